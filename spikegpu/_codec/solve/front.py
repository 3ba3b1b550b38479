"""Frontal elimination, compiled: a block of atoms at a time against those that overlap it.

The *front* holds only the updates that eliminated atoms have made to the atoms still open, in the
lower triangle of its leading corner. Gram entries are gathered once, straight into each panel.
"""

from typing import Any

import numpy as np
from numba import njit
from numpy.typing import NDArray

from .blas import cholesky, divide, downdate

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

_FAST = {"contract", "reassoc"}


@njit(nogil=True, cache=True, fastmath={"contract"})
def add_gram(out: Floats, rows: Ints, columns: Ints, atoms: Any, table: Any) -> None:
    """out[i, k] += <atom rows[i], atom columns[k]>."""
    sample, fraction, kernel = atoms
    values, offsets, lengths = table
    samples, fractions, kernels = sample[columns], fraction[columns], kernel[columns]
    column_lengths, column_offsets = lengths[kernels], offsets[kernels]
    index = np.empty(len(columns), np.uint64)
    before, after = np.empty(len(columns)), np.empty(len(columns))
    one = np.uint64(1)
    for i in range(len(rows)):
        n, s, a = sample[rows[i]], fraction[rows[i]], kernel[rows[i]]
        length, offset = lengths[a], offsets[a]
        # Two loops: the first vectorises, and the second keeps many cache misses in flight.
        for k in range(len(columns)):
            lag = n - samples[k]
            own = offset + kernels[k] * (length + 2) + min(lag, length - 1)
            other = column_offsets[k] + a * (column_lengths[k] + 2)
            other += min(-lag, column_lengths[k] - 1)
            ahead, behind = s * (1 - fractions[k]), fractions[k] * (1 - s)
            index[k] = own if lag >= 0 else other
            before[k] = behind if lag >= 0 else ahead
            after[k] = ahead if lag >= 0 else behind
        target = out[i]
        for k in range(len(columns)):
            at = index[k]
            target[k] += (
                before[k] * values[at]
                + (1 - before[k] - after[k]) * values[at + one]
                + after[k] * values[at + one + one]
            )


@njit(nogil=True, cache=True)
def _take_pivots(front: Floats, used: int, slots: Ints, pivot: Floats, panel: Floats) -> None:
    """Move the updates of the atoms in `slots` out of the front; -1 is an atom that has none."""
    pivot[:] = 0
    panel[:] = 0
    present = np.flatnonzero(slots >= 0)
    present = present[np.argsort(slots[present])]
    ordered, below = slots[present], 0
    for slot in range(used):
        while below < len(ordered) and ordered[below] <= slot:
            below += 1
        row, target = front[slot], panel[slot]
        for k in range(below):
            target[present[k]] = row[ordered[k]]
            row[ordered[k]] = 0
        for k in range(below, len(ordered)):
            target[present[k]] = front[ordered[k], slot]
    for i in present:
        for j in present:
            pivot[i, j] = panel[max(slots[i], slots[j]), i if slots[i] < slots[j] else j]
    for slot in ordered:
        front[slot, : slot + 1] = 0
        panel[slot] = 0


@njit(nogil=True, cache=True)
def _move_last(front: Floats, panel: Floats, last: int, hole: int) -> None:
    for slot in range(last):
        if slot != hole:
            front[max(slot, hole), min(slot, hole)] = front[last, slot]
    front[hole, hole] = front[last, last]
    front[last, : last + 1] = 0
    for k in range(panel.shape[1]):
        panel[hole, k] = panel[last, k]


@njit(nogil=True, cache=True, fastmath=_FAST)
def eliminate(
    atoms: Any, table: Any, ridge: Floats, plan: Any, store: Any, front: Floats, values: Floats
) -> bool:
    """Factor, and substitute forward in `values`. Return False at a pivot that is not positive.

    See `numba_solver._Half` for `plan` and `store`.
    """
    order, bounds, arrivals, arrived, widths, offsets = plan
    factors, panels, members, diagonal = store
    slot_of = np.full(len(ridge), -1)
    occupant = np.empty(len(front), np.int64)
    used = 0
    for step in range(len(widths)):
        pivots, width = order[bounds[step] : bounds[step + 1]], widths[step]
        size, room = len(pivots), max(used, width)
        pivot = factors[step, : size * size].reshape(size, size)
        panel = panels[offsets[step] : offsets[step] + room * size].reshape(room, size)
        slots = slot_of[pivots]
        _take_pivots(front, used, slots, pivot, panel)
        slot_of[pivots] = -2

        # Newcomers take the freed slots; the last occupants fill any that are left.
        holes, taken = np.sort(slots[slots >= 0]), 0
        occupant[holes] = -1
        for atom in arrivals[arrived[step] : arrived[step + 1]]:
            if slot_of[atom] == -1:
                if taken < len(holes):
                    slot_of[atom], taken = holes[taken], taken + 1
                else:
                    slot_of[atom], used = used, used + 1
                occupant[slot_of[atom]] = atom
        while used > width:
            used -= 1
            if occupant[used] >= 0:
                hole, taken = holes[taken], taken + 1
                _move_last(front, panel, used, hole)
                occupant[hole] = occupant[used]
                slot_of[occupant[hole]] = hole

        rows, panel = occupant[:width], panel[:width]
        members[step, :width] = rows
        add_gram(pivot, pivots, pivots, atoms, table)
        for k in range(size):
            pivot[k, k] += ridge[pivots[k]]
        if not cholesky(pivot):
            return False
        solved = values[pivots]
        for k in range(size):
            for j in range(k):
                solved[k] -= pivot[k, j] * solved[j]
            solved[k] /= pivot[k, k]
            values[pivots[k]], diagonal[pivots[k]] = solved[k], pivot[k, k] ** 2
        if width:
            add_gram(panel, rows, pivots, atoms, table)
            divide(panel, pivot)
            for i in range(width):
                total = 0.0
                for k in range(size):
                    total += panel[i, k] * solved[k]
                values[rows[i]] -= total
            downdate(front, panel)
    return True


@njit(nogil=True, cache=True, fastmath=_FAST)
def substitute_back(plan: Any, store: Any, values: Floats, alpha: Floats) -> None:
    """Fill `alpha` for the eliminated atoms, given its entries for the atoms left open."""
    order, bounds, _, _, widths, offsets = plan
    factors, panels, members, _ = store
    for step in range(len(widths) - 1, -1, -1):
        pivots, width = order[bounds[step] : bounds[step + 1]], widths[step]
        size, rest = len(pivots), values[pivots]
        pivot = factors[step, : size * size].reshape(size, size)
        panel = panels[offsets[step] : offsets[step] + width * size].reshape(width, size)
        for i in range(width):
            weight = alpha[members[step, i]]
            for k in range(size):
                rest[k] -= panel[i, k] * weight
        for k in range(size - 1, -1, -1):
            weight = rest[k] / pivot[k, k]
            alpha[pivots[k]] = weight
            for j in range(k):
                rest[j] -= pivot[k, j] * weight


@njit(nogil=True, cache=True)
def add_front(matrix: Floats, places: Ints, front: Floats) -> None:
    """Add the front to the lower triangle of `matrix`, where slot i belongs at `places[i]`."""
    for i in range(len(places)):
        for k in range(i + 1):
            matrix[max(places[i], places[k]), min(places[i], places[k])] += front[i, k]
