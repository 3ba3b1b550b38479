"""Frontal elimination, compiled: a block of atoms at a time against those that overlap it.

The *front* holds only the updates that eliminated atoms have made to the atoms still open, each in
a slot. Gram entries are gathered once, straight into each step's *panel*. A panel's first `depth`
rows are the atoms that it eliminates, and the others are the slots. `tiles` has the layouts.
"""

from ..._model.arrays import Floats, Ints
from .entries import add_gram, add_skyline, describe
from .jit import compiled
from .plan import EliminationPlan
from .simd import LANES, Pointer, at, load, splat, store
from .substitution import forward_panel
from .tiles import downdate, factor_panel, front_index, panel_index

_compiled = compiled(error_model="numpy", fastmath={"contract"})
_EMPTY, _GONE = -1, -2


@_compiled
def eliminate(
    plan: EliminationPlan, first: int, stop: int, atoms: tuple, table: tuple, ridge: Floats
) -> bool:
    """Take steps `first:stop`. Return False at a pivot that is not positive.

    `table` is a `GramTable`, or a `Skyline` followed by no lengths.
    """
    depth, front, described = plan.depth, at(plan.front, 0), at(plan.scratch, 0)
    for step in range(first, stop):
        offset, used = plan.offsets[step], plan.widths[step - 1] if step else 0
        rows, members = plan.offsets[step + 1] - offset, at(plan.members, offset)
        panel, pivots = at(plan.panels, offset * depth), plan.order[step * depth :][:depth]
        for i in range(0, max(rows, depth + used + -used % LANES) * depth, LANES):
            store(panel, i, splat(0.0))
        _take_pivots(front, used, panel, depth, pivots, at(plan.slots, 0), at(plan.occupants, 0))
        _reseat(plan, step, used, at(panel, depth * depth))
        for k in range(depth):
            members[k] = pivots[k] if k < len(pivots) else _EMPTY
            panel[panel_index(k, k, depth)] += ridge[pivots[k]] if k < len(pivots) else 1.0
        for i in range(rows - depth):
            members[depth + i] = plan.occupants[i]
        if len(table[2]):
            describe(described, members, rows, atoms, table)
            add_gram(panel, rows, depth, described, at(table[0], 0), at(plan.indexes, 0))
        else:
            add_skyline(panel, rows, depth, members, table, described)
        if not factor_panel(panel, rows, depth, at(plan.pivots, step * depth)):
            return False
        forward_panel(panel, rows, depth, members, at(plan.values, 1), described)
        downdate(front, at(panel, depth * depth), rows - depth, depth)
    return True


@_compiled
def _take_pivots(
    front: Pointer,
    used: int,
    panel: Pointer,
    depth: int,
    pivots: Ints,
    slots: Pointer,
    occupants: Pointer,
) -> None:
    """Move the pivots' updates out of the front, into their columns of the panel."""
    below = at(panel, depth * depth)
    for k in range(len(pivots)):
        slot = slots[pivots[k]]
        if slot >= 0:
            _take_column(front, used, slot, at(below, k * LANES), depth)
            for i in range(k, len(pivots)):
                if slots[pivots[i]] >= 0:
                    index = panel_index(slots[pivots[i]], k, depth)
                    panel[panel_index(i, k, depth)], below[index] = below[index], 0.0
            occupants[slot] = _EMPTY
        slots[pivots[k]] = _GONE


@_compiled
def _take_column(front: Pointer, used: int, slot: int, column: Pointer, depth: int) -> None:
    """Move a slot's row and column of the front to a column of a panel, leaving zeros."""
    top, row = slot & -LANES, at(front, front_index(slot, 0))
    for i in range(0, top + LANES, LANES):
        store(column, i * depth, load(row, i * LANES))
        store(row, i * LANES, splat(0.0))
    for lane in range(LANES):
        front[front_index(top, slot) + lane * LANES] = 0.0
    for i in range(top + LANES, used, LANES):
        source, target = at(front, front_index(i, slot)), at(column, i * depth)
        for lane in range(LANES):
            target[lane], source[lane * LANES] = source[lane * LANES], 0.0


@_compiled
def _reseat(plan: EliminationPlan, step: int, used: int, panel: Pointer) -> None:
    """Newcomers take the lowest free slots; the last occupants fill any that are left."""
    slots, occupants, arrivals = at(plan.slots, 0), at(plan.occupants, 0), at(plan.arrivals, 0)
    front, column, depth, hole = at(plan.front, 0), at(plan.scratch, 0), plan.depth, 0
    for index in range(plan.arrived[step], plan.arrived[step + 1]):
        if slots[arrivals[index]] != _GONE:
            while occupants[hole] != _EMPTY:
                hole += 1
            occupants[hole], slots[arrivals[index]] = arrivals[index], hole
    for last in range(used - 1, plan.widths[step] - 1, -1):
        if occupants[last] != _EMPTY:
            while occupants[hole] != _EMPTY:
                hole += 1
            _take_column(front, last + 1, last, column, 1)
            column[hole] = column[last]
            for slot in range(last):
                _add(front, slot, hole, column[slot])
            for k in range(depth):
                panel[panel_index(hole, k, depth)] = panel[panel_index(last, k, depth)]
                panel[panel_index(last, k, depth)] = 0.0
            occupants[hole], slots[occupants[last]] = occupants[last], hole
            occupants[last] = _EMPTY


@_compiled
def _add(front: Pointer, i: int, j: int, value: float) -> None:
    front[front_index(max(i, j), min(i, j))] += value
    if 0 < i ^ j < LANES:
        front[front_index(min(i, j), max(i, j))] += value


@_compiled
def absorb(plan: EliminationPlan, other: EliminationPlan) -> None:
    """Add the updates in another front, all of whose atoms are open in this one."""
    front, theirs, slots = at(plan.front, 0), at(other.front, 0), at(plan.slots, 0)
    occupants = at(other.occupants, 0)
    width = other.widths[-1]
    # Tile by tile: the order of memory, which another core has just written.
    for top in range(0, width, LANES):
        for left in range(0, top + LANES, LANES):
            for i in range(top, min(top + LANES, width)):
                slot, row = slots[occupants[i]], at(theirs, front_index(i, left))
                for j in range(min(LANES, i + 1 - left)):
                    _add(front, slot, slots[occupants[left + j]], row[j])
