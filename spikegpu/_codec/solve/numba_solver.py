"""Blocked skyline Cholesky on a CPU: one thread a front, and two fronts a clip.

Atoms are intervals in time, so they can be eliminated without fill from either end. A large span
is eliminated from both ends at once, and the fronts meet in one small dense system.
"""

from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray

from ..devices import usable_memory
from ..gram import gram_table
from ..simd import LANES, aligned
from ..threads import run_tasks, thread_count
from .entries import FIELDS
from .front import Elimination, absorb, eliminate, substitute_back
from .system import Solution, Spans, System, span_costs

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

_FLOPS_WORTH_TWO_FRONTS = 5e7
_SPANS_AT_ONCE = 256
# A column's gathering and bookkeeping cost as much as this many more rows would.
_OVERHEAD = 128.0


def solve(system: System, spans: Spans, *, in_time_order: bool = False) -> Solution:
    cpu, atoms = system.values.device, system.atoms
    table = tuple(part.numpy() for part in gram_table(system.bank, cpu))
    fields = (atoms.sample, atoms.fraction, atoms.kernel, atoms.first_sample(system.bank))
    arrays = [part.contiguous().numpy() for part in (*fields, *system[2:])]
    memory = span_costs(system.heights, spans)[1].max()
    threads = int(max(1, min(thread_count(), usable_memory(cpu) // memory)))
    spare = max(1, thread_count() // len(spans.row))
    coefficients, pivots = np.zeros(len(atoms)), np.zeros(len(atoms))
    failed = np.zeros(len(spans.row), bool)

    def solve_span(index: int) -> tuple[Floats, Floats] | None:
        first, new, stop = spans.first[index], spans.new[index], spans.stop[index]
        one_front = in_time_order or new > first
        return _solve_span([a[first:stop] for a in arrays], table, new - first, one_front, spare)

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
    work = np.cumsum((heights + _OVERHEAD) ** 2)
    depth = LANES if size <= LANES else 32 if work[-1] < size * 800**2 else 64
    by_time, by_first = np.arange(size), _argsort(first)
    head = int(np.searchsorted(work, work[-1] / 2)) // depth
    cut = sample[head * depth - 1] + 1
    early = int(np.searchsorted(first[by_first], cut))
    if one_front or work[-1] < _FLOPS_WORTH_TWO_FRONTS or head == 0 or early == size:
        head, sides = 0, [(by_time, by_first, first, sample)]
    else:
        late = by_time[np.searchsorted(sample, cut) :][::-1]
        sides = [
            (by_time[first < cut], by_first[:early], first, sample),
            (by_first[early:][::-1], late, -sample, -first),
        ]

    def forward(side: int) -> Elimination | None:
        plan = _plan(*sides[side], depth, values)
        steps = head if side == 0 else len(plan.widths)
        return plan if eliminate(plan, 0, steps, atoms, table, ridge) else None

    plans = [plan for plan in run_tasks(forward, len(sides), threads) if plan is not None]
    if len(plans) < len(sides):
        return None
    main, solution, pivots = plans[0], np.zeros(size + 1), np.empty(size)
    if head:
        absorb(main, plans[1], values)
    if not eliminate(main, head, len(main.widths), atoms, table, ridge):
        return None
    main.values[1 : old + 1] = 0
    substitute_back(main, head, len(main.widths), solution)
    if head:
        stops = (head, len(plans[1].widths))
        run_tasks(lambda side: substitute_back(plans[side], 0, stops[side], solution), 2, threads)
    for plan in plans:
        pivots[plan.order] = plan.pivots[: len(plan.order)]
    return (solution[1:], pivots) if np.isfinite(solution).all() else None


def _argsort(keys: Ints) -> Ints:
    """Stable. NumPy sorts values several times faster than it sorts indexes."""
    bits = len(keys).bit_length()
    return np.sort((keys - keys.min()) << bits | np.arange(len(keys))) & ((1 << bits) - 1)


def _plan(
    order: Ints, arrivals: Ints, begin: Ints, end: Ints, depth: int, values: Floats
) -> Elimination:
    """Atoms in `order` are sorted by `end`, and `arrivals`, which include them, by `begin`."""
    done = np.minimum(np.arange(depth, len(order) + depth, depth), len(order))
    arrived, offsets = np.zeros((2, len(done) + 1), np.int64)
    arrived[1:] = np.searchsorted(begin[arrivals], end[order[done - 1]], side="right")
    widths = arrived[1:] - done
    rows = depth + widths + -widths % LANES
    np.cumsum(rows, out=offsets[1:])
    most = int(rows.max())
    return Elimination(
        depth=depth,
        order=np.ascontiguousarray(order),
        arrivals=np.ascontiguousarray(arrivals),
        arrived=arrived,
        widths=widths,
        offsets=offsets,
        members=np.empty(offsets[-1], np.int32),
        # A step starts with the rows of the one before, which may be more than its own.
        panels=aligned((offsets[-1] + most) * depth),
        front=aligned((most - depth) * (most - depth + LANES) // 2, np.zeros),
        scratch=aligned(most * FIELDS + depth * LANES),
        indexes=np.empty(depth * LANES, np.int32),
        slots=np.full(len(values), -1),
        occupants=np.full(most, -1),
        values=np.append(0.0, values),
        pivots=np.empty(len(done) * depth),
    )
