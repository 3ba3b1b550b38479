"""What each spike would cost to lose, once its closest neighbours had made up for it."""

import numpy as np
from numpy.typing import NDArray

from ..._model.arrays import Floats, Ints
from ..pursuit import CLOSE, NEIGHBOURS, RIDGE
from .jit import compiled

_compiled = compiled(error_model="numpy", fastmath={"contract"})


@_compiled
def independence(values: Floats, diagonals: Ints) -> tuple[Floats, Ints]:
    """From a `Skyline`: the energy of each atom that its neighbours do not span, and those."""
    count = len(diagonals)
    lows, free = np.empty(count, np.int64), np.empty(count)
    for i in range(count):
        lows[i] = i + 1 - (diagonals[i] - (diagonals[i - 1] if i else -1))
    near = _neighbours(values, diagonals, lows)
    factor, inverses = np.empty((NEIGHBOURS + 1, NEIGHBOURS + 1)), np.empty(NEIGHBOURS + 1)
    for i in range(count):
        # Cholesky with the atom itself last: its pivot is the answer.
        for p in range(NEIGHBOURS + 1):
            a = near[i, p] if near[i, p] >= 0 else i
            for q in range(p + 1):
                b = near[i, q] if q < p else a
                late, early = max(a, b), min(a, b)
                entry = values[diagonals[late] - late + early] if early >= lows[late] else 0.0
                for r in range(q):
                    entry -= factor[p, r] * factor[q, r]
                if q < p:
                    factor[p, q] = entry * inverses[q]
                else:
                    free[i] = max(entry, 0.0) + RIDGE
                    inverses[p] = 1 / np.sqrt(free[i])
            if a == i:
                break
    return free, near


@_compiled
def _neighbours(values: Floats, diagonals: Ints, lows: Ints) -> Ints:
    """[atoms, NEIGHBOURS + 1], closest first, and then -1."""
    near = np.full((len(lows), NEIGHBOURS + 1), -1)
    closeness = np.full((len(lows), NEIGHBOURS), CLOSE)
    for i in range(len(lows)):
        row = values[diagonals[i] - i + lows[i] : diagonals[i]]
        for j in range(len(row)):
            size = abs(row[j])
            for side in range(2 if size > CLOSE else 0):
                a, b = (lows[i] + j, i) if side else (i, lows[i] + j)
                slot = NEIGHBOURS - 1
                if size > closeness[a, slot]:
                    while slot > 0 and closeness[a, slot - 1] < size:
                        near[a, slot] = near[a, slot - 1]
                        closeness[a, slot], slot = closeness[a, slot - 1], slot - 1
                    near[a, slot], closeness[a, slot] = b, size
    return near


@_compiled
def droppable(loss: Floats, near: Ints, cell: Ints, by_cell: Ints) -> NDArray[np.bool_]:
    """Which spikes could go, and lose no more than any neighbour that could.

    A pair's first spike goes only with its second, and then they share their `loss`, in place.
    """
    count = len(loss)
    price, mates = np.empty(count), np.arange(count)
    for i in range(count):
        price[i] = loss[i] if cell[i] >= 0 else np.inf
    for i in range(count - 1):
        first, second = by_cell[i], by_cell[i + 1]
        if cell[first] == cell[second] >= 0:
            price[first] = np.inf
            if loss[first] < loss[second]:
                shared = (loss[first] + loss[second]) / 2
                loss[first] = loss[second] = price[first] = price[second] = shared
                mates[first], mates[second] = second, first
    may_go = np.ones(count, np.bool_)
    for i in range(count):
        is_barred = price[i] == np.inf
        for j in near[i]:
            is_barred |= j >= 0 and price[j] < price[i]
        if is_barred:
            may_go[i] = may_go[mates[i]] = False
    return may_go
