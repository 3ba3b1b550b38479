"""The Gram matrix's skyline from the atoms themselves, a stretch of time at a go."""

from typing import Any

import numpy as np

from ..._model.arrays import Floats, Ints
from .jit import compiled
from .simd import LANES, Pointer, Vector, aligned, at, load, splat, store
from .taps import ReversedTaps

_STRETCH = 512
_BAND = 24  # New atoms whose samples stay in the cache while the others' stream past.
_ROW = _STRETCH + 8  # Rows a power of two apart would fight over the same lines of the cache.
_SUMS = 12 * LANES  # Scratch, ahead of the rows.

_compiled = compiled(fastmath={"contract"})


def skyline(taps: ReversedTaps, atoms: Any, first: Ints, before: Any = None) -> tuple[Floats, Ints]:
    """The `Skyline` of one row's atoms (sample, fraction, kernel), which begin at `first`.

    `before` is an earlier skyline and each atom's place in it (-1 if none), to copy entries from.
    """
    count = len(first)
    diagonals = np.cumsum(np.arange(1, count + 1) - atoms[0].searchsorted(first)) - 1
    values = np.zeros(diagonals[-1] + 1 if count else 0)
    if count:
        places = np.full(count, -1) if before is None else before[2]
        if before is not None:
            _copy(values, diagonals, *before)
        arrivals = np.argsort(first, kind="stable")
        begun = first[arrivals].searchsorted(atoms[0] + _STRETCH, side="right")
        most = int((begun - np.arange(count)).max())
        work = aligned((most + 4) * _ROW + _SUMS, np.zeros)
        _fill(values, diagonals, taps, atoms, first, arrivals, places, work)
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
    # The new atoms come first among those that sound in the stretch.
    active, size, new, arrived, start = np.empty(count, np.int64), 0, 0, 0, 0
    facts = np.empty((count, 4), np.int64)
    while arrived < count or size:
        start = start + _STRETCH if size else first[arrivals[arrived]] // _STRETCH * _STRETCH
        while arrived < count and first[arrivals[arrived]] < start + _STRETCH:
            atom = active[size] = arrivals[arrived]
            if places[atom] < 0:
                active[size], active[new], new = active[new], atom, new + 1
            size, arrived = size + 1, arrived + 1
        for a in range(size if new else 0):
            atom = active[a]
            low, high = max(first[atom] - start, 0), min(last[atom] + 1 - start, _STRETCH)
            _draw(at(work, _SUMS + a * _ROW), taps, atoms, atom, start - first[atom], low, high)
            facts[a, 0], facts[a, 1], facts[a, 2], facts[a, 3] = (
                low,
                high,
                atom,
                diagonals[atom] - atom,
            )
        _multiply(at(values, 0), at(work, 0), at(facts, 0), new, size)
        kept = kept_new = 0
        for a in range(size):
            if last[active[a]] >= start + _STRETCH:
                active[kept], kept, kept_new = active[a], kept + 1, kept_new + (a < new)
        size, new = kept, kept_new


@_compiled
def _draw(
    row: Pointer, taps: ReversedTaps, atoms: Any, atom: int, age: int, low: int, high: int
) -> None:
    """The atom sounds from `low` to `high` of a stretch that begins `age` samples after it."""
    if high - low < _STRETCH:
        for i in range(0, _STRETCH, LANES):
            store(row, i, splat(0.0))
    shape = at(taps.values, taps.starts[atoms[2][atom]] + age + low)
    out, whole, s = at(row, low), (high - low) & -LANES, atoms[1][atom]
    for i in range(0, whole, LANES):
        store(out, i, splat(s) * load(shape, i) + splat(1 - s) * load(shape, i + 1))
    for i in range(whole, high - low):
        out[i] = s * shape[i] + (1 - s) * shape[i + 1]


@_compiled
def _multiply(values: Pointer, work: Pointer, facts: Pointer, new: int, size: int) -> None:
    """Add the products of the first `new` rows with all `size`.

    Each row has four `facts`: where it sounds from and to, its atom, and its place in `values`.
    """
    rows = at(work, _SUMS)
    for band in range(0, new, _BAND):
        for b in range(band, size, 4):
            right, width = at(facts, 4 * b), min(4, size - b)
            right_low, right_high = _extent(right, width)
            for a in range(band, min(band + _BAND, new, b + 4), 3):
                left, height = at(facts, 4 * a), min(3, new - a)
                low, high = _extent(left, height)
                low, high = max(low, right_low), min(high, right_high)
                if low >= high:
                    continue
                _products(work, at(rows, a * _ROW), at(rows, b * _ROW), low & -LANES, high)
                for p in range(height):
                    for q in range(max(0, a + p - b), width):
                        x, y, total = at(left, 4 * p), at(right, 4 * q), 0.0
                        for lane in range(LANES):
                            total += work[(4 * p + q) * LANES + lane]
                        if x[0] < y[1] and y[0] < x[1]:
                            values[x[3] + y[2] if x[2] > y[2] else y[3] + x[2]] += total


@_compiled
def _extent(facts: Pointer, rows: int) -> tuple[int, int]:
    low, high = facts[0], facts[1]
    for row in range(4, 4 * rows, 4):
        low, high = min(low, facts[row]), max(high, facts[row + 1])
    return low, high


@_compiled
def _products(sums: Pointer, left: Pointer, right: Pointer, low: int, high: int) -> None:
    """Three rows by four, each product left as a vector to add up."""
    a = b = c = d = (splat(0.0), splat(0.0), splat(0.0))
    for i in range(low, high, LANES):
        three = load(left, i), load(left, _ROW + i), load(left, 2 * _ROW + i)
        a, b = _plus(a, three, load(right, i)), _plus(b, three, load(right, _ROW + i))
        c, d = (
            _plus(c, three, load(right, 2 * _ROW + i)),
            _plus(d, three, load(right, 3 * _ROW + i)),
        )
    for q, three in enumerate((a, b, c, d)):
        for p in range(3):
            store(sums, (4 * p + q) * LANES, three[p])


@_compiled
def _plus(totals: Any, three: Any, factor: Vector) -> Any:
    return (
        totals[0] + three[0] * factor,
        totals[1] + three[1] * factor,
        totals[2] + three[2] * factor,
    )
