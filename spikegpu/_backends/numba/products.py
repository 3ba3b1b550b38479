"""The Gram matrix's skyline from the atoms themselves, a stretch of time at a go."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .jit import compiled
from .simd import LANES, Pointer, Vector, aligned, at, load, splat, store
from .taps import Taps

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

_STRETCH = 256
_ROW = _STRETCH + 8  # Rows a power of two apart would fight over the same lines of the cache.

_compiled = compiled(fastmath={"contract"})


def skyline(taps: Taps, atoms: Any, first: Ints, before: Any = None) -> tuple[Floats, Ints]:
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
        work = aligned((most + 4) * _ROW + 12 * LANES, np.zeros)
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
    taps: Taps,
    atoms: Any,
    first: Ints,
    arrivals: Ints,
    places: Ints,
    work: Floats,
) -> None:
    last, count = atoms[0], len(first)
    sums, rows = at(work, 0), at(work, 12 * LANES)
    # The new atoms come first among those that sound in the stretch.
    active, size, new, arrived, start = np.empty(count, np.int64), 0, 0, 0, 0
    while arrived < count or size:
        start = start + _STRETCH if size else first[arrivals[arrived]] // _STRETCH * _STRETCH
        while arrived < count and first[arrivals[arrived]] < start + _STRETCH:
            atom = active[size] = arrivals[arrived]
            if places[atom] < 0:
                active[size], active[new], new = active[new], atom, new + 1
            size, arrived = size + 1, arrived + 1
        for a in range(size if new else 0):
            _draw(at(rows, a * _ROW), start, taps, atoms, first, active[a])
        for a in range(0, new, 3):
            for b in range(a, size, 4):
                _products(sums, at(rows, a * _ROW), at(rows, b * _ROW))
                for p in range(min(3, new - a)):
                    for q in range(max(0, a + p - b), min(4, size - b)):
                        i, j = max(active[a + p], active[b + q]), min(active[a + p], active[b + q])
                        total = 0.0
                        for lane in range(LANES):
                            total += sums[(4 * p + q) * LANES + lane]
                        if last[j] >= first[i]:
                            values[diagonals[i] - i + j] += total
        kept = kept_new = 0
        for a in range(size):
            if last[active[a]] >= start + _STRETCH:
                active[kept], kept, kept_new = active[a], kept + 1, kept_new + (a < new)
        size, new = kept, kept_new


@_compiled
def _draw(row: Pointer, start: int, taps: Taps, atoms: Any, first: Ints, atom: int) -> None:
    low, high = max(first[atom] - start, 0), min(atoms[0][atom] + 1 - start, _STRETCH)
    if high - low < _STRETCH:
        for i in range(0, _STRETCH, LANES):
            store(row, i, splat(0.0))
    shape = at(taps.values, taps.starts[atoms[2][atom]] + start + low - first[atom])
    out, whole, s = at(row, low), (high - low) & -LANES, atoms[1][atom]
    for i in range(0, whole, LANES):
        store(out, i, splat(s) * load(shape, i) + splat(1 - s) * load(shape, i + 1))
    for i in range(whole, high - low):
        out[i] = s * shape[i] + (1 - s) * shape[i + 1]


@_compiled
def _products(sums: Pointer, left: Pointer, right: Pointer) -> None:
    """Three rows by four, each product left as a vector to add up."""
    a = b = c = d = (splat(0.0), splat(0.0), splat(0.0))
    for i in range(0, _STRETCH, LANES):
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
