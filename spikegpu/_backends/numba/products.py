"""The Gram matrix's skyline from the atoms themselves, a stretch of time at a go.

The atoms that sound in a stretch are drawn in panels of `LANES` atoms, with one vector a sample.
A panel holds atoms that sound at much the same time, and two panels are multiplied only where both
sound. Each entry is summed in time order, so its bits do not depend on the other atoms.
"""

from typing import Any

import numpy as np

from ..._model.arrays import Floats, Ints
from ..threads import run_tasks
from .jit import compiled
from .simd import (
    LANES,
    Pointer,
    aligned,
    at,
    less_outer,
    load,
    load_tile,
    splat,
    store,
    store_tile,
    transposed,
)
from .taps import ReversedTaps

_STRETCH = 512
_TILE = LANES * LANES
_PANEL = _STRETCH * LANES + _TILE  # Panels a power of two apart would fight over the cache.
_SUMS = 4 * _TILE  # Scratch, ahead of the panels: a tile of zeros, and three of sums.
_MOMENTS, _DURATIONS = 16, 5  # A stretch's atoms are sorted into this many classes of each.
_CLASSES = _MOMENTS * _DURATIONS
_ENTRIES_A_THREAD = 8000  # Fewer are summed before another thread has woken up.

_compiled = compiled(fastmath={"contract"})


def skyline(
    taps: ReversedTaps, atoms: Any, first: Ints, before: Any = None, threads: int = 1
) -> tuple[Floats, Ints]:
    """The `Skyline` of one row's atoms (sample, fraction, kernel), which begin at `first`.

    `before` is an earlier skyline and each atom's place in it (-1 if none), to copy entries from.
    """
    count, earliest = len(first), atoms[0].searchsorted(first)
    diagonals = np.cumsum(np.arange(1, count + 1) - earliest) - 1
    values = np.zeros(diagonals[-1] + 1 if count else 0)
    if count == 0:
        return values, diagonals
    places = np.full(count, -1) if before is None else before[2]
    parts = max(1, min(threads, len(values) // _ENTRIES_A_THREAD))
    if before is not None:
        _copy(values, diagonals, *before)
        parts = 1  # A part could not tell its earlier atoms from those that were copied.
    edges = np.unique([*diagonals.searchsorted(np.arange(parts) * len(values) // parts), count])

    def fill_part(part: int) -> None:
        """The entries of some atoms with all earlier ones, which count as known."""
        start, stop = edges[part : part + 2]
        low = earliest[start:stop].min()
        own, begins = tuple(field[low:stop] for field in atoms), first[low:stop]
        known = places[low:stop].copy()
        known[: start - low] = 0
        arrivals = np.argsort(begins, kind="stable")
        begun = begins[arrivals].searchsorted(own[0] + _STRETCH, side="right")
        most = int((begun - np.arange(stop - low)).max())
        work = aligned(_SUMS + (most // LANES + 2) * _PANEL)
        _fill(values, diagonals[low:stop], taps, own, begins, arrivals, known, work)

    run_tasks(fill_part, len(edges) - 1, threads)
    return values, diagonals


@_compiled
def _copy(values: Floats, diagonals: Ints, known: Floats, theirs: Ints, places: Ints) -> None:
    for i, place in enumerate(places):
        if place >= 0:
            row, source = at(values, diagonals[i] - i), at(known, theirs[place] - place)
            for j in range(i + 1 - (diagonals[i] - (diagonals[i - 1] if i else -1)), i + 1):
                if places[j] >= 0:
                    row[j] = source[places[j]]


@_compiled
def _fill(
    values: Floats,
    diagonals: Ints,
    taps: ReversedTaps,
    atoms: Any,
    first: Ints,
    arrivals: Ints,
    places: Ints,
    work: Floats,
) -> None:
    last, count = atoms[0], len(first)
    active, size, arrived, start = np.empty(count, np.int64), 0, 0, 0
    members, rows = np.empty(count + 2 * LANES, np.int64), np.empty(count + 2 * LANES, np.int64)
    extents = np.empty((count // LANES + 2, 2), np.int64)
    work[:_TILE] = 0
    while arrived < count or size:
        start = start + _STRETCH if size else first[arrivals[arrived]] // _STRETCH * _STRETCH
        while arrived < count and first[arrivals[arrived]] < start + _STRETCH:
            active[size], size, arrived = arrivals[arrived], size + 1, arrived + 1
        new, panels = _arrange(members, extents, active[:size], first, last, places, start)
        if new:
            for i in range(panels * LANES):
                rows[i] = diagonals[members[i]] - members[i]
            # Panels are multiplied three at a time, counted from the last.
            for stop in range(panels, 0, -3):
                low, high = _extent(extents, max(stop - 3, 0), stop)
                for panel in range(max(stop - 3, 0), stop):
                    out, own = at(work, _SUMS + panel * _PANEL), at(members, panel * LANES)
                    _draw(out, own, taps, atoms, start, low, high)
            _multiply(at(values, 0), at(work, 0), at(members, 0), at(rows, 0), extents, new, panels)
        kept = 0
        for atom in active[:size]:
            active[kept] = atom
            kept += last[atom] >= start + _STRETCH
        size = kept


@_compiled
def _arrange(
    members: Ints, extents: Ints, active: Ints, first: Ints, last: Ints, places: Ints, start: int
) -> tuple[int, int]:
    """Sort atoms into panels, padded with -1: new before known, then brief before long.

    `extents` gets the part of the stretch in which each panel sounds. Returns how many panels hold
    new atoms, and how many there are in all.
    """
    classes, slots = np.empty(len(active), np.int64), np.zeros(2 * _CLASSES, np.int64)
    known = 0  # Counted here, since an array's `sum` would load much more of Numba.
    for i, atom in enumerate(active):
        low, high = max(first[atom] - start, 0), min(last[atom] + 1 - start, _STRETCH)
        duration = 0
        for least in (_STRETCH // 16, _STRETCH // 4, _STRETCH // 2, _STRETCH):
            duration += high - low >= least
        moment = (low + high) * _MOMENTS // (2 * _STRETCH + 1)
        classes[i] = (places[atom] >= 0) * _CLASSES + duration * _MOMENTS + moment
        slots[classes[i]] += 1
        known += places[atom] >= 0
    size = new = 0
    for begin, count in ((0, len(active) - known), (_CLASSES, known)):
        new, padding = size // LANES, -count % LANES
        members[size : size + padding] = -1
        size += padding
        for each in range(begin, begin + _CLASSES):
            slots[each], size = size, size + slots[each]
    for panel in range(size // LANES):
        extents[panel, 0], extents[panel, 1] = _STRETCH, 0
    for i, atom in enumerate(active):
        slot = slots[classes[i]]
        members[slot], slots[classes[i]], panel = atom, slot + 1, slot // LANES
        extents[panel, 0] = min(extents[panel, 0], max(first[atom] - start, 0))
        extents[panel, 1] = max(extents[panel, 1], min(last[atom] + 1 - start, _STRETCH))
    return new, size // LANES


@_compiled
def _extent(extents: Ints, begin: int, stop: int) -> tuple[int, int]:
    """From where to where any of these panels sounds."""
    low, high = _STRETCH, 0
    for panel in range(begin, stop):
        low, high = min(low, extents[panel, 0]), max(high, extents[panel, 1])
    return low, high


@_compiled
def _draw(
    panel: Pointer,
    members: Pointer,
    taps: ReversedTaps,
    atoms: Any,
    start: int,
    low: int,
    high: int,
) -> None:
    """Draw samples `low` to `high` of the stretch that begins at `start`."""
    times = range(low & -LANES, high, LANES)
    for lane in range(LANES):
        atom = max(members[lane], 0)
        kernel, late, early = atoms[2][atom], splat(atoms[1][atom]), splat(1 - atoms[1][atom])
        shape, length = at(taps.values, taps.starts[kernel]), taps.lengths[kernel]
        # Outside the atom, and for padding, the zeros around the kernel are read.
        age = start - (atoms[0][atom] + 2 - length) if members[lane] >= 0 else length
        for time in times:
            tap = min(max(age + time, -LANES - 1), length)
            samples = late * load(shape, tap) + early * load(shape, tap + 1)
            store(panel, (time + lane) * LANES, samples)
    for time in times:
        tile = at(panel, time * LANES)
        store_tile(tile, LANES, transposed(load_tile(tile, LANES)))


@_compiled
def _multiply(
    values: Pointer,
    work: Pointer,
    members: Pointer,
    rows: Pointer,
    extents: Ints,
    new: int,
    panels: int,
) -> None:
    """Add the products of the first `new` panels with all of them.

    The entry of member i with an earlier atom j is `values[rows[i] + j]`. A later atom's
    `rows` is never smaller.
    """
    sums = at(work, _TILE)
    for stop in range(panels, 0, -3):
        for a in range(min(new, stop)):
            width = 3 if a <= stop - 3 else 1
            for b in range(max(a, stop - 3), stop, width):
                low, high = _extent(extents, b, b + width)
                low, high = max(low, extents[a, 0]), min(high, extents[a, 1])
                if low < high:
                    left, right = at(work, _SUMS + a * _PANEL), at(work, _SUMS + b * _PANEL)
                    _negated_products(sums, work, left, right, width, low, high)
                    _subtract(values, sums, members, rows, a * LANES, b * LANES, width * LANES)


@_compiled
def _negated_products(
    sums: Pointer, zeros: Pointer, left: Pointer, right: Pointer, width: int, low: int, high: int
) -> None:
    """One panel by `width` panels, which is 1 or 3: a row of `sums` for each atom of `left`."""
    zero = load_tile(zeros, LANES)
    if width == 1:
        one = (zero,)
        for i in range(low * LANES, high * LANES, LANES):
            one = less_outer(one, at(left, i), (load(right, i),))
        store_tile(sums, LANES, one[0])
        return
    three = zero, zero, zero
    for i in range(low * LANES, high * LANES, LANES):
        vectors = load(right, i), load(right, _PANEL + i), load(right, 2 * _PANEL + i)
        three = less_outer(three, at(left, i), vectors)
    store_tile(sums, 3 * LANES, three[0])
    store_tile(at(sums, LANES), 3 * LANES, three[1])
    store_tile(at(sums, 2 * LANES), 3 * LANES, three[2])


@_compiled
def _subtract(
    values: Pointer, sums: Pointer, members: Pointer, rows: Pointer, a: int, b: int, columns: int
) -> None:
    """Take `sums` from the entries of a panel's members, from `a`, with those from `b`."""
    for i in range(a, a + LANES):
        atom, row, own = members[i], rows[i], at(sums, (i - a) * columns - b)
        for j in range(max(i, b), b + columns):
            # Padding, and atoms that do not overlap, have no entry. Their sums are exactly zero.
            if own[j] != 0:
                values[max(row, rows[j]) + min(atom, members[j])] -= own[j]
