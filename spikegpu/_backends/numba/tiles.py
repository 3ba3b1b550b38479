"""Dense kernels on the solver's two layouts, both of which take rows `LANES` at a time.

A *panel* of `depth` columns keeps entry (i, k) at `panel_index(i, k, depth)`, so a vector holds
one column of a group of rows. A *front* is a lower triangle of square tiles, and keeps entry (i, j)
at `front_index(i, j)`; its diagonal tiles are whole.

BLAS would repack these small operands at every call, and reaches half the rate on them.
"""

import numpy as np

from .jit import compiled
from .simd import LANES, Pointer, at, less_outer, load, load_tile, store_tile, substituted

_AREA = LANES * LANES
# This many panel entries stay in a core's cache while the front streams past them.
_CACHED = 24_576

_inline = compiled(error_model="numpy", fastmath={"contract"})


@_inline
def panel_index(i: int, k: int, depth: int) -> int:
    return (i & -LANES) * depth + k * LANES + (i & (LANES - 1))


@_inline
def front_index(i: int, j: int) -> int:
    """For i >= j, or any entry of a diagonal tile."""
    top = i & -LANES
    return (top * (top + LANES) >> 1) + ((j & -LANES) + i - top) * LANES + (j & (LANES - 1))


@_inline
def factor_panel(panel: Pointer, rows: int, depth: int, pivots: Pointer) -> bool:
    """Cholesky of the top square, and the rows below it divided by that factor's transpose.

    The diagonal is left inverted, and its squares go to `pivots`. False if one is not positive.
    """
    for k in range(0, depth, LANES):
        head, diagonal = at(panel, k * depth), at(panel, k * depth + k * LANES)
        tile = load_tile(diagonal, LANES)
        for j in range(0, k * LANES, LANES):
            (tile,) = less_outer((tile,), at(head, j), (load(head, j),))
        store_tile(diagonal, LANES, tile)
        if not _factor_tile(diagonal, at(pivots, k)):
            return False
        for i in range(k + LANES, rows, LANES):
            group = at(panel, i * depth)
            tile = load_tile(at(group, k * LANES), LANES)
            for j in range(0, k * LANES, LANES):
                (tile,) = less_outer((tile,), at(head, j), (load(group, j),))
            store_tile(at(group, k * LANES), LANES, substituted(tile, diagonal))
    return True


@_inline
def _factor_tile(tile: Pointer, pivots: Pointer) -> bool:
    for k in range(LANES):
        pivots[k] = tile[k * LANES + k]
        if not pivots[k] > 0:
            return False
        inverse = tile[k * LANES + k] = 1 / np.sqrt(pivots[k])
        for i in range(k + 1, LANES):
            tile[k * LANES + i] *= inverse
            for j in range(k + 1, i + 1):
                tile[j * LANES + i] -= tile[k * LANES + i] * tile[k * LANES + j]
    return True


@_inline
def downdate(front: Pointer, panel: Pointer, rows: int, depth: int) -> None:
    """Subtract panel @ panel.T from the front."""
    band, size = _CACHED // depth // (3 * LANES) * 3 * LANES, depth * LANES
    for first in range(0, rows, band):
        for i in range(first, rows, LANES):
            left, j, stop = at(panel, i * depth), first, min(first + band, i + LANES)
            while j + 3 * LANES <= stop:
                out, right = at(front, front_index(i, j)), at(panel, j * depth)
                a, b = load_tile(out, LANES), load_tile(at(out, _AREA), LANES)
                c = load_tile(at(out, 2 * _AREA), LANES)
                for k in range(0, size, LANES):
                    vectors = load(right, k), load(right, size + k), load(right, 2 * size + k)
                    a, b, c = less_outer((a, b, c), at(left, k), vectors)
                store_tile(out, LANES, a)
                store_tile(at(out, _AREA), LANES, b)
                store_tile(at(out, 2 * _AREA), LANES, c)
                j += 3 * LANES
            while j < stop:
                out, right = at(front, front_index(i, j)), at(panel, j * depth)
                a = load_tile(out, LANES)
                for k in range(0, size, LANES):
                    (a,) = less_outer((a,), at(left, k), (load(right, k),))
                store_tile(out, LANES, a)
                j += LANES
