"""A complex FFT for convolution alone, in vector registers. Sizes are powers of two.

A convolution needs its spectra in no particular order, so nothing is reordered. Data is `count`
*items*: `LANES` real parts, then their imaginary parts. Each lane is transformed over the items;
a twiddle and a transpose of each tile then let the same butterflies run across the lanes.
"""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from .jit import compiled
from .simd import LANES, Pointer, Vector, aligned, at, load, load_tile, splat, store, store_tile
from .simd import transposed as transposed_tile

Complex = tuple[Vector, Vector]

ITEM = 2 * LANES
_CACHED = 128  # Items that go through their early passes together, in the nearest cache.

_compiled, _inline = compiled(), compiled(inline="always")


@cache
def twiddles(size: int) -> NDArray[np.float64]:
    """One item for each item of the data, then the roots of unity of order `size / LANES`."""
    count, order = size // LANES, np.zeros(1)
    while len(order) < count:
        order = np.append(2 * order, 2 * order + 1)
    across = np.exp(-2j * np.pi * np.outer(order, np.arange(LANES)) / size)
    roots = np.exp(-2j * np.pi * np.arange(count) / count)
    table = aligned(2 * size + 2 * count)
    table[: 2 * size] = np.stack([across.real, across.imag], 1).ravel()
    table[2 * size :] = roots.view(np.float64)
    return table


@_compiled
def forward(data: Pointer, count: int, table: Pointer) -> None:
    """Transform in place."""
    roots = at(table, count * ITEM)
    _split(data, count, count, roots, count)
    for i in range(0, count * ITEM, ITEM):
        _put(data, i, _times(_get(data, i), _get(table, i)))
    _transpose(data, count)
    _split(data, count, LANES, roots, count)


@_compiled
def inverse_of_product(out: Pointer, a: Pointer, b: Pointer, count: int, table: Pointer) -> None:
    """The inverse transform of a * b, times the size."""
    roots, chunk = at(table, count * ITEM), count
    while chunk > _CACHED:
        chunk //= 4
    for first in range(0, count * ITEM, chunk * ITEM):
        data = at(out, first)
        for i in range(first, first + chunk * ITEM, LANES * ITEM):
            _across_lanes(at(out, i), at(a, i), at(b, i), at(table, i), roots, count)
        _merge(data, chunk, 1, chunk, roots, count)
    _merge(out, count, chunk, count, roots, count)


@_inline
def _across_lanes(
    tile: Pointer, a: Pointer, b: Pointer, turns: Pointer, roots: Pointer, order: int
) -> None:
    """The inverse's first passes, on `LANES` items of a * b while they are in registers."""
    for i in range(0, LANES * ITEM, ITEM):
        _put(tile, i, _times(_get(a, i), _get(b, i)))
    if LANES == 4:
        _four(tile, ITEM, _get(tile, ITEM), _get(tile, 2 * ITEM), _get(tile, 3 * ITEM))
    else:
        _merge(tile, LANES, 1, LANES, roots, order)
    real = transposed_tile(load_tile(tile, ITEM))
    imaginary = transposed_tile(load_tile(at(tile, LANES), ITEM))
    for k in range(LANES):
        _put(tile, k * ITEM, _times_conjugate((real[k], imaginary[k]), _get(turns, k * ITEM)))


@_compiled
def _split(data: Pointer, count: int, size: int, roots: Pointer, order: int) -> None:
    """Transform each run of `size` items, by decimation in frequency."""
    while size >= 4:
        gap, step = size // 4 * ITEM, order // size
        for run in range(0, count * ITEM, 4 * gap):
            for j in range(size // 4):
                x = at(data, run + j * ITEM)
                even, even_less = _butterfly(_get(x, 0), _get(x, 2 * gap))
                odd, odd_less = _butterfly(_get(x, gap), _get(x, 3 * gap))
                (a, b), (d, c) = _butterfly(even, odd), _butterfly_times_i(even_less, odd_less)
                _put(x, 0, a)
                _put(x, gap, _times(b, _root(roots, 2 * j * step)))
                _put(x, 2 * gap, _times(c, _root(roots, j * step)))
                _put(x, 3 * gap, _times(d, _root(roots, 3 * j * step)))
        size //= 4
    if size == 2:
        _pairs(data, count)


@_compiled
def _merge(data: Pointer, count: int, done: int, size: int, roots: Pointer, order: int) -> None:
    """Undo `_split`, from runs of `done` items up to runs of `size`."""
    if (size // done) & 0xAAAAAAAA:  # An odd power of two.
        _pairs(data, count)
        done = 2
    while done < size:
        gap, step = done * ITEM, order // (4 * done)
        for run in range(0, count * ITEM, 4 * gap):
            for j in range(done):
                x = at(data, run + j * ITEM)
                b = _times_conjugate(_get(x, gap), _root(roots, 2 * j * step))
                c = _times_conjugate(_get(x, 2 * gap), _root(roots, j * step))
                d = _times_conjugate(_get(x, 3 * gap), _root(roots, 3 * j * step))
                _four(x, gap, b, c, d)
        done *= 4


@_compiled
def _four(x: Pointer, gap: int, b: Complex, c: Complex, d: Complex) -> None:
    """Merge the item at `x` with three others that have been twiddled."""
    (even, odd), (even_less, odd_less) = _butterfly(_get(x, 0), b), _butterfly(c, d)
    (a, c), (b, d) = _butterfly(even, even_less), _butterfly_times_i(odd, odd_less)
    _put(x, 0, a)
    _put(x, gap, b)
    _put(x, 2 * gap, c)
    _put(x, 3 * gap, d)


@_compiled
def _pairs(data: Pointer, count: int) -> None:
    for i in range(0, count * ITEM, 2 * ITEM):
        total, difference = _butterfly(_get(data, i), _get(data, i + ITEM))
        _put(data, i, total)
        _put(data, i + ITEM, difference)


@_compiled
def _transpose(data: Pointer, count: int) -> None:
    for i in range(0, count * ITEM, LANES * ITEM):
        for part in (at(data, i), at(data, i + LANES)):
            store_tile(part, ITEM, transposed_tile(load_tile(part, ITEM)))


@_compiled
def _get(data: Pointer, offset: int) -> Complex:
    return load(data, offset), load(data, offset + LANES)


@_compiled
def _put(data: Pointer, offset: int, value: Complex) -> None:
    store(data, offset, value[0])
    store(data, offset + LANES, value[1])


@_compiled
def _root(roots: Pointer, power: int) -> Complex:
    return splat(roots[2 * power]), splat(roots[2 * power + 1])


@_compiled
def _times(a: Complex, b: Complex) -> Complex:
    return a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]


@_compiled
def _times_conjugate(a: Complex, b: Complex) -> Complex:
    return a[0] * b[0] + a[1] * b[1], a[1] * b[0] - a[0] * b[1]


@_compiled
def _butterfly(a: Complex, b: Complex) -> tuple[Complex, Complex]:
    """a + b and a - b."""
    return (a[0] + b[0], a[1] + b[1]), (a[0] - b[0], a[1] - b[1])


@_compiled
def _butterfly_times_i(a: Complex, b: Complex) -> tuple[Complex, Complex]:
    """a + ib and a - ib."""
    return (a[0] - b[1], a[1] + b[0]), (a[0] + b[1], a[1] - b[0])
