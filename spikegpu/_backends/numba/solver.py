"""Blocked skyline Cholesky on a CPU: one thread a front, and two fronts a clip.

Atoms are intervals in time, so they can be eliminated without fill from either end. A large span
is eliminated from both ends at once, and one front takes over the other's updates where they meet.
"""

from functools import lru_cache
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ..._model.arrays import Floats, Ints
from ..._model.gram import wants_table
from ..memory import usable_memory
from ..system import Factor, Solution, Spans, System
from ..threads import run_tasks, thread_count
from .entries import host_table
from .factor import KeptFactors, SpanFactor, factor_span
from .jit import compiled
from .pieces import pieces_of
from .products import skyline

_SPANS_AT_ONCE = 256
# Smaller spans are mostly Python, and threads would only queue for its lock.
_ATOMS_WORTH_THREADS = 150


def overlaps(begins: Tensor, ends: Tensor) -> Tensor:
    return torch.from_numpy(later_and_begun(np.sort(begins.numpy()), ends.numpy()))


@compiled()
def later_and_begun(begins: Ints, ends: Ints) -> Ints:
    """Merge two sorted arrays, without a branch to mispredict."""
    heights, begun, ended = np.empty_like(ends), 0, 0
    while ended < len(ends):
        heights[ended] = begun - ended - 1
        has_begun = (begun < len(begins)) & (begins[min(begun, len(begins) - 1)] <= ends[ended])
        begun, ended = begun + has_begun, ended + 1 - has_begun
    return heights


def solve(system: System, spans: Spans, in_time_order: bool, keep: bool) -> Solution:
    cpu, atoms = system.values.device, system.atoms
    table = host_table(system.bank) if wants_table(system.bank, system.heights) else None
    cuts = pieces_of(system.bank) if table is None else []  # Here, or each thread would cut anew.
    fields = (atoms.sample, atoms.fraction, atoms.kernel)
    arrays = [part.contiguous().numpy() for part in (*fields, *system[2:])]
    threads = int(max(1, min(thread_count(), usable_memory(cpu) // spans.memory.max())))
    if (spans.stop - spans.first).max() < _ATOMS_WORTH_THREADS:
        threads = 1
    spare = max(1, thread_count() // len(spans.row))
    coefficients, pivots, innovations = np.zeros((3, len(atoms)))
    failed, kept = np.zeros(len(spans.row), bool), {}

    def row_skyline(row: int) -> tuple[int, Floats, Ints]:
        first, stop = spans.first[spans.row == row].min(), spans.stop[spans.row == row].max()
        *own, begins = (part[first:stop] for part in arrays[:4])
        return first, *skyline(cuts, tuple(own), begins, threads=spare)

    if (spans.row[1:] == spans.row[:-1]).any():
        # The windowed decoder's spans share most of their entries.
        row_skyline = lru_cache(threads)(row_skyline)

    def solve_one(index: int) -> Floats | None:
        first, new, stop = spans.first[index], spans.new[index], spans.stop[index]
        one_front = in_time_order or new > first
        if (entries := table) is None:
            origin, values, diagonals = row_skyline(spans.row[index])
            entries = values, diagonals[first - origin : stop - origin]
        own = [array[first:stop] for array in arrays]
        solved = solve_span(own, entries, new - first, one_front, spare)
        if solved is None:
            return None
        solution, factor = solved
        if in_time_order:
            pivots[new:stop] = factor.pivots()[new - first :]
            innovations[new:stop] = factor.plans[0].values[0, new - first + 1 :]
        if keep:
            kept[first] = factor
        return solution

    for start in range(0, len(failed), _SPANS_AT_ONCE):
        count = min(_SPANS_AT_ONCE, len(failed) - start)
        results = run_tasks(lambda i, start=start: solve_one(start + i), count, threads)  # type: ignore[misc]
        # Summed in order, so that the bits do not depend on the threads.
        for index, result in enumerate(results, start):
            failed[index] = result is None
            if result is not None:
                coefficients[spans.first[index] : spans.stop[index]] += result
    factors: list[Factor] = [KeptFactors(kept)] if kept else []
    found = [torch.from_numpy(array) for array in (coefficients, pivots, innovations)]
    return Solution(found[0], found[1], found[2], failed, factors)


def solve_span(
    arrays: list[Any], table: Any, old: int, one_front: bool, threads: int = 1
) -> tuple[Floats, SpanFactor] | None:
    """`table` is a `GramTable` or a `Skyline`, and `arrays` are the fields of a `System`."""
    factor = factor_span(arrays, table, one_front, threads)
    if factor is None:
        return None
    forwarded = [plan.values for plan in factor.plans]
    forwarded[0][:, 1 : old + 1] = 0
    solution = factor.back(forwarded, threads)[0]
    return (solution, factor) if np.isfinite(solution).all() else None
