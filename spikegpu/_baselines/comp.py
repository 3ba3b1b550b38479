"""Convolutional orthogonal matching pursuit (COMP)."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
import torch
from scipy.linalg.blas import dtpsv

from .._errors import CostLimitError, InputError
from .._model.arrays import Floats
from .._model.atoms import Atoms
from .._model.gram import gram_entries
from .._model.kernels import KernelBank
from .dictionary import Dictionary
from .events import Approximation, event_budget, one_signal

# Time grows with the cube of the atoms, and memory with the square: 1 GB at this limit.
MAX_ATOMS = 16_000
# Below these, the best atom adds only rounding error.
_LEAST_MATCH = 1e-10
_LEAST_PIVOT = 1e-12


def matching_pursuit(
    audio: Floats, bank: KernelBank, rates: Sequence[float]
) -> Iterator[Approximation]:
    """The approximation at each of the rising `rates` (atoms per sample), from one pursuit.

    Each step takes the atom most like the residual, then refits every amplitude.
    """
    audio = one_signal(audio)
    budgets = [event_budget(rate, len(audio)) for rate in rates]
    if budgets != sorted(budgets):
        raise InputError(f"rates must rise, got {list(rates)}")
    pursuit = _Pursuit(audio, bank, min(max(budgets, default=0), MAX_ATOMS))
    for budget in budgets:
        check_atoms(budget)
        while pursuit.count < budget and pursuit.step():
            pass
        yield Approximation(pursuit.fit[: len(audio)], pursuit.count)


def check_atoms(atoms: int) -> None:
    """Refuse a pursuit that would run for hours."""
    if atoms > MAX_ATOMS:
        raise CostLimitError(
            f"matching pursuit of {atoms} atoms is past the limit of {MAX_ATOMS}; "
            "use shorter snippets or a lower rate"
        )


class _Pursuit:
    """The state of orthogonal matching pursuit.

    It grows the Cholesky factor of the chosen atoms' Gram matrix by one row a step.
    """

    def __init__(self, audio: Floats, bank: KernelBank, capacity: int) -> None:
        self.dictionary = Dictionary(bank, len(audio))
        self.target = np.pad(audio, (0, self.dictionary.size - len(audio)))
        self.responses = self.dictionary.analyse(audio)
        self.floor = _LEAST_MATCH * np.abs(self.responses).max()
        self.fit = np.zeros_like(self.target)
        self.count = 0
        self.kernels = np.zeros(capacity, dtype=np.int64)
        self.positions = np.zeros(capacity, dtype=np.int64)
        kernels, positions = torch.from_numpy(self.kernels), torch.from_numpy(self.positions)
        # Views of the two arrays above, so they fill as atoms are chosen.
        fractions = torch.from_numpy(np.zeros(capacity))
        self.atoms = Atoms(positions, fractions, kernels, torch.zeros_like(kernels))
        # Packed rows: a new row is appended, and BLAS reads the rest without a copy.
        self.factor = np.zeros(capacity * (capacity + 1) // 2)
        self.whitened = np.zeros(capacity)

    def step(self) -> bool:
        """Add one atom; False if none helps."""
        matches = np.abs(self.dictionary.analyse(self.target - self.fit))
        best = np.unravel_index(matches.argmax(), matches.shape)
        if matches[best] <= self.floor:
            return False
        n = self.count
        self.kernels[n], self.positions[n] = best
        row = gram_entries(self.dictionary.bank, self.atoms[n : n + 1], self.atoms[:n]).numpy()
        if n:
            row = dtpsv(n, self.factor, row, trans=1)
        pivot = 1 - row @ row
        if pivot < _LEAST_PIVOT:
            return False
        start, self.count = n * (n + 1) // 2, n + 1
        self.factor[start : start + n] = row
        self.factor[start + n] = math.sqrt(pivot)
        self.whitened[n] = (self.responses[best] - row @ self.whitened[:n]) / math.sqrt(pivot)
        amplitudes = dtpsv(n + 1, self.factor, self.whitened[: n + 1])
        self.fit = self.dictionary.synthesise(
            self.kernels[: n + 1], self.positions[: n + 1], amplitudes
        )
        return True
