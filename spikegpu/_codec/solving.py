"""Solving for atoms' coefficients: within the cost limits, at the least ridge that works."""

import math
from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from .._backends import backend
from .._backends.memory import usable_memory
from .._backends.system import Factor, Solution, Spans, System
from .._errors import CostLimitError, DecodeError, SpikeGPUError
from .._model.arrays import Floats
from .._model.atoms import Atoms, atoms_of
from .._model.kernels import KernelBank
from .._model.spikes import Spikes
from .skyline import column_heights, plan_spans

RIDGE = 1e-12
MAX_RIDGE = 1e-2


class FittedCoefficients(NamedTuple):
    """The atoms' coefficients, and how each row's solve went."""

    coefficients: Tensor  # Zero in a row that failed.
    ridges: NDArray[np.float64]  # The ridge that each row ended with.
    errors: list[SpikeGPUError | None]


class Factorisation(NamedTuple):
    """The Cholesky factors of each row's P + ridge, kept for many right-hand sides."""

    factors: list[Factor]
    ridges: NDArray[np.float64]  # The ridge that each row ended with.
    errors: list[SpikeGPUError | None]

    def solve(self, values: Tensor) -> Tensor:
        """(P + ridge)⁻¹ `values`, which is float64 [..., atoms]; zero in a row that failed.

        No gradient flows through it.
        """
        sides = values.detach().reshape(math.prod(values.shape[:-1]), values.shape[-1])
        solutions = sides.new_zeros(sides.shape)
        for factor in self.factors:
            factor.solve(sides, solutions)
        return solutions.view(values.shape)


def factorise(
    bank: KernelBank,
    atoms: Atoms,
    counts: list[int],
    ridge: float,
    *,
    noise: Tensor | float = 0.0,
    max_flops: float = math.inf,
) -> Factorisation:
    """The factorisation that `fit` would make for the exact decoder, kept for other values.

    All rows' factors are held at once, so a row that does not fit beside the earlier ones is
    refused too.
    """
    system, spans = pose(bank, atoms, torch.zeros_like(atoms.fraction), counts)
    room = usable_memory(system.values.device)
    errors = refusals(spans, len(counts), max_flops, room)
    held = 0.0
    for row, memory in zip(spans.row, spans.memory, strict=True):
        if errors[row] is None and held + memory > room:
            errors[row] = CostLimitError(
                f"the factors of this row and those before it need {(held + memory) / 2**30:.1f} "
                f"GiB, past the cost limit of {room / 2**30:.1f} GiB; take fewer rows at a time"
            )
        if errors[row] is None:
            held += memory
    fitted, factors = solve_spans(system, spans, errors, ridge, noise, keep=True)
    return Factorisation(factors, fitted.ridges, fitted.errors)


def fit(
    bank: KernelBank,
    atoms: Atoms,
    values: Tensor,
    counts: list[int],
    ridge: float,
    *,
    noise: Tensor | float = 0.0,
    max_flops: float = math.inf,
) -> FittedCoefficients:
    """The coefficients of the signal whose inner products with the atoms are `values`.

    Atoms are ordered by row and time, with `counts` in each row. `noise` is a further ridge for
    each. Where a factorisation fails, that row's ridge goes up tenfold.
    """
    system, spans = pose(bank, atoms, values, counts)
    errors = refusals(spans, len(counts), max_flops, usable_memory(values.device))
    return solve_spans(system, spans, errors, ridge, noise)[0]


def solve_spans(
    system: System,
    spans: Spans,
    errors: list[SpikeGPUError | None],
    ridge: float,
    noise: Tensor | float,
    *,
    keep: bool = False,
) -> tuple[FittedCoefficients, list[Factor]]:
    """Solve each row that has no error yet, raising its ridge until its factorisation works."""
    atoms, values, rows, factors = system.atoms, system.values, len(errors), []
    ridges, coefficients = np.full(rows, float(ridge)), torch.zeros_like(values)
    pending = np.array([error is None for error in errors])
    most = rows
    while pending.any():
        tried = pending & (pending.cumsum() <= most)
        todo = spans.take(tried[spans.row])
        diagonal = values.new_tensor(ridges).index_select(0, atoms.row) + noise
        try:
            solution = solve_once(system._replace(ridge=diagonal), todo, keep=keep)
        except CostLimitError as error:
            # Some row does not fit the device after all. Go one by one, so that it fails alone.
            if tried.sum() == 1:
                errors[tried.argmax()], pending = error.with_traceback(None), pending & ~tried
            most = 1
            continue
        factors += solution.factors
        failed = np.bincount(todo.row[solution.failed], minlength=rows) > 0
        if tried.all() and not failed.any():
            return FittedCoefficients(solution.coefficients, ridges, errors), factors
        is_solved = torch.as_tensor(tried & ~failed, device=values.device).take(atoms.row)
        coefficients = torch.where(is_solved, solution.coefficients, coefficients)
        again = failed & (ridges < MAX_RIDGE)
        for row in np.flatnonzero(failed & ~again):
            errors[row] = DecodeError(f"the factorisation failed even at ridge {ridges[row]:g}")
        ridges[again] = np.maximum(10 * ridges[again], RIDGE)
        pending = pending & ~tried | again
    return FittedCoefficients(coefficients, ridges, errors), factors


def pose(
    bank: KernelBank,
    atoms: Atoms,
    values: Tensor,
    counts: list[int],
    window: int | None = None,
    block: int = 1,
) -> tuple[System, Spans]:
    """The system, with no ridge yet, and the spans of it that a decoder solves."""
    first = atoms.first_sample(bank)
    heights = column_heights(atoms, first)
    system = System(bank, atoms, first, values, torch.zeros_like(values), heights)
    return system, plan_spans(heights, counts, window, block)


def decoding_flops(spikes: Spikes) -> list[float]:
    """The arithmetic that decoding each row exactly would take; it is what `max_flops` limits."""
    counts = spikes.counts.tolist()
    _, spans = pose(spikes.bank, atoms_of(spikes), spikes.times, counts)
    return np.bincount(spans.row, spans.flops, len(counts)).tolist()


def coefficients(spikes: Spikes, values: Tensor, ridge: float) -> Tensor:
    """Solve (P + ridge I) α = values, with exactly this ridge."""
    return _solve_rows(spikes, values, ridge, in_time_order=False).coefficients


def pivots(spikes: Spikes, ridge: float) -> Tensor:
    """The squared Cholesky pivots of P + ridge I, in time order."""
    return _solve_rows(spikes, torch.zeros_like(spikes.times), ridge, in_time_order=True).pivots


def _solve_rows(spikes: Spikes, values: Tensor, ridge: float, *, in_time_order: bool) -> Solution:
    system, spans = pose(spikes.bank, atoms_of(spikes), values, spikes.counts.tolist())
    solution = solve_once(
        system._replace(ridge=torch.full_like(values, ridge)), spans, in_time_order
    )
    if solution.failed.any():
        raise DecodeError(f"the Gram matrix is not positive definite with ridge {ridge:g}")
    return solution


def solve_once(
    system: System, spans: Spans, in_time_order: bool = False, keep: bool = False
) -> Solution:
    if len(spans.row) == 0:
        zeros = torch.zeros_like(system.values)
        return Solution(zeros, zeros, zeros, spans.row.astype(bool), [])
    return backend(system.values.device).solve(system, spans, in_time_order, keep)


def refusals(
    spans: Spans, rows: int, max_flops: float, room: int, spent: Floats | float = 0.0
) -> list[SpikeGPUError | None]:
    """An error for each row that is past the limit on arithmetic, with `spent`, or memory."""
    flops, memory = np.bincount(spans.row, spans.flops, rows) + spent, np.zeros(rows)
    np.maximum.at(memory, spans.row, spans.memory)
    errors: list[SpikeGPUError | None] = [None] * rows
    for row in np.flatnonzero((flops > max_flops) | (memory > room)):
        if flops[row] > max_flops:
            need = f"{flops[row]:.1e} flops, past the cost limit max_flops={max_flops:g}"
        else:
            need = f"{memory[row] / 2**30:.1f} GiB, past the cost limit of {room / 2**30:.1f} GiB"
        errors[row] = CostLimitError(
            f"decoding needs {need}; use fewer spikes, a larger block for the windowed decoder, "
            "or StreamDecoder for a long recording"
        )
    return errors
