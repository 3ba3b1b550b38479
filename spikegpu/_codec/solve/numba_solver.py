"""Blocked skyline Cholesky on a CPU: one thread a front, and two fronts a clip.

Atoms are intervals in time, so they can be eliminated without fill from either end. A large span
is eliminated from both ends at once, and the fronts meet in one small dense system.
"""

from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from scipy.linalg import cho_solve

from ..devices import usable_memory
from ..gram import gram_table
from ..threads import run_tasks
from .blas import cholesky, single_threaded
from .front import add_front, add_gram, eliminate, substitute_back
from .system import Solution, Spans, System, span_costs

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

_FLOPS_WORTH_TWO_FRONTS = 2e7
_SPANS_AT_ONCE = 256


def solve(system: System, spans: Spans, *, in_time_order: bool = False) -> Solution:
    cpu, atoms = system.values.device, system.atoms
    table = tuple(part.numpy() for part in gram_table(system.bank, cpu))
    fields = (atoms.sample, atoms.fraction, atoms.kernel, atoms.first_sample(system.bank))
    arrays = [part.contiguous().numpy() for part in (*fields, *system[2:])]
    memory = span_costs(system.heights, spans)[1].max()
    threads = int(max(1, min(torch.get_num_threads(), usable_memory(cpu) // memory)))
    spare = max(1, torch.get_num_threads() // len(spans.row))
    coefficients, pivots = np.zeros(len(atoms)), np.zeros(len(atoms))
    failed = np.zeros(len(spans.row), bool)

    def solve_span(index: int) -> tuple[Floats, Floats] | None:
        first, new, stop = spans.first[index], spans.new[index], spans.stop[index]
        one_front = in_time_order or new > first
        return _solve_span([a[first:stop] for a in arrays], table, new - first, one_front, spare)

    with single_threaded:
        for start in range(0, len(failed), _SPANS_AT_ONCE):
            count = min(_SPANS_AT_ONCE, len(failed) - start)
            results = run_tasks(lambda i, start=start: solve_span(start + i), count, threads)  # type: ignore[misc]
            # Summed in order, so that the bits do not depend on the threads.
            for index, result in enumerate(results, start):
                first, new, stop = spans.first[index], spans.new[index], spans.stop[index]
                failed[index] = result is None
                if result is not None:
                    coefficients[first:stop] += result[0]
                    pivots[new:stop] = result[1][new - first :]
    return Solution(torch.from_numpy(coefficients), torch.from_numpy(pivots), failed)


def _solve_span(
    arrays: list[Any], table: Any, old: int, one_front: bool, threads: int
) -> tuple[Floats, Floats] | None:
    sample, fraction, kernel, first, values, ridge, heights = arrays
    atoms, size = (sample, fraction, kernel), len(sample)
    work = np.cumsum((heights + 64.0) ** 2)
    block = 32 if work[-1] < size * 400**2 else 64 if work[-1] < size * 1200**2 else 128
    diagonal, alpha = np.empty(size), np.zeros(size)
    if one_front or work[-1] < _FLOPS_WORTH_TWO_FRONTS:
        cut, sides = sample[-1] + 1, [(first, sample, sample[-1] + 1)]
    else:
        cut = sample[np.searchsorted(work, work[-1] / 2)]
        sides = [(first, sample, cut), (-sample, -first, 1 - cut)]

    def forward(side: int) -> "_Half | None":
        half = _Half(*sides[side], block, values, diagonal)
        is_done = eliminate(atoms, table, ridge, half.plan, half.store, half.front, half.values)
        return half if is_done else None

    halves = [half for half in run_tasks(forward, len(sides), threads) if half is not None]
    if len(halves) < len(sides):
        return None
    middle = np.flatnonzero((first < cut) & (sample >= cut))
    if len(middle):
        matrix, rest = np.diag(ridge[middle]), values[middle]
        add_gram(matrix, middle, middle, atoms, table)
        for half in halves:
            half.add_updates(matrix, middle)
            rest += half.values[middle] - values[middle]
        if not cholesky(matrix):
            return None
        diagonal[middle] = matrix.diagonal() ** 2
        alpha[middle] = cho_solve((matrix.T, False), rest, check_finite=False)
    halves[0].values[:old] = 0

    def backward(side: int) -> None:
        substitute_back(halves[side].plan, halves[side].store, halves[side].values, alpha)

    run_tasks(backward, len(halves), threads)
    return (alpha, diagonal) if np.isfinite(alpha).all() else None


class _Half:
    """The plan and the storage for eliminating the atoms that end before `cut`.

    Step s eliminates `order[bounds[s]:bounds[s + 1]]`. Atoms `arrivals[arrived[s]:arrived[s + 1]]`
    join the front then, which leaves `widths[s]` atoms in it: `members[s]`. The step's diagonal
    block is `factors[s]`, and its panel starts at `panels[offsets[s]]`.
    """

    def __init__(
        self, begin: Ints, end: Ints, cut: int, block: int, values: Floats, diagonal: Floats
    ) -> None:
        order = np.flatnonzero(end < cut)
        order = order[np.argsort(end[order], kind="stable")]
        arrivals = np.flatnonzero(begin < cut)
        arrivals = arrivals[np.argsort(begin[arrivals], kind="stable")]
        bounds = np.append(np.arange(0, len(order), block), len(order))
        begun = np.searchsorted(begin[arrivals], end[order[bounds[1:] - 1]], side="right")
        widths = begun - bounds[1:]
        offsets = np.append(0, np.cumsum(widths * np.diff(bounds)))
        widest = int(widths.max(initial=0))
        self.plan = (order, bounds, arrivals, np.append(0, begun), widths, offsets)
        self.store = (
            np.empty((len(widths), block * block)),
            np.empty(offsets[-1] + widest * block),
            np.empty((len(widths), widest), np.int32),
            diagonal,
        )
        # Rows a power of two apart would compete for the same cache sets.
        self.front = np.zeros((widest, widest + (8 - widest) % 16))
        self.values = values.copy()

    def add_updates(self, matrix: Floats, middle: Ints) -> None:
        """Add what is left in the front to the lower triangle of the middle atoms' matrix."""
        widths = self.plan[4]
        if len(widths):
            places = np.searchsorted(middle, self.store[2][-1, : widths[-1]])
            add_front(matrix, places, self.front)
