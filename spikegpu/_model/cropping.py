"""Atoms cut off at the ends of their clip, for a solver that knows only whole kernels."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from .atoms import Atoms
from .kernels import KernelBank


class _ExtendedBank(KernelBank):
    """A bank followed by further kernels, which are taken as they are and not normalised."""

    def __init__(self, bank: KernelBank, further: list[Tensor]) -> None:
        self.sample_rate = bank.sample_rate
        self.kernels = (*bank.kernels, *further)
        self.lengths = (*bank.lengths, *map(len, further))
        self.centres = (*bank.centres, *[0.0] * len(further))
        self._recipe, self._cache = None, {}


def cropped(bank: KernelBank, atoms: Atoms, lengths: Sequence[int]) -> tuple[KernelBank, Atoms]:
    """The same atoms in the same order, but zero outside their rows.

    What is left of each atom that crosses an end of its row becomes a kernel of its own.
    """
    ends = atoms.sample.new_tensor(lengths).take(atoms.row)
    first = atoms.first_sample(bank)
    index = ((first < 0) | (atoms.sample >= ends)).nonzero()[:, 0]
    if len(index) == 0:
        return bank, atoms
    cut, further = atoms[index], []
    fields = (cut.sample, cut.fraction, cut.kernel, ends[index])
    for sample, fraction, kernel, end in zip(*(field.tolist() for field in fields), strict=True):
        # Tap u of a kernel weighs the signal at `sample - u`.
        taps = bank.kernels[kernel].numpy()[max(sample + 1 - end, 0) : max(sample + 2, 0)]
        inside = np.zeros(max(len(taps), 2) + 1)
        inside[1 : len(taps)] = (1 - fraction) * taps[:-1] + fraction * taps[1:]
        further.append(torch.from_numpy(inside))
    # A kernel's first tap is zero. So a new one lies a whole sample late, and ends where it did.
    own = len(bank) + torch.arange(len(index), device=index.device)
    return _ExtendedBank(bank, further), Atoms(
        torch.minimum(atoms.sample, ends - 1),
        atoms.fraction.index_fill(0, index, 1.0),
        atoms.kernel.index_copy(0, index, own),
        atoms.row,
    )
