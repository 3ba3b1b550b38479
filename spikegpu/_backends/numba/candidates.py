"""The pairs of crossings among which the pursuit chooses."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .jit import compiled

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

_MOST_ZEROS = 5
_BIT_WORTH = 0.1


class Pairs(NamedTuple):
    """Ordered by kernel, then time. A pair with no second spike repeats its first."""

    kernel: Ints
    times: Floats  # [pairs, 2], in samples
    responses: Floats  # [pairs, 2]: the signal's true inner products with the atoms
    thresholds: Floats  # [pairs, 2]: what the decoder will take them to be

    def take(self, index: Any) -> "Pairs":
        return Pairs(*(field[index] for field in self))

    @staticmethod
    def join(parts: Iterable["Pairs"]) -> "Pairs":
        """Within a kernel, the parts must be in time order."""
        pairs = Pairs(*map(np.concatenate, zip(*parts, strict=True)))
        return pairs.take(np.argsort(pairs.kernel, kind="stable"))


def stride(taps: Floats) -> float:
    """Neighbouring cycles of a narrow kernel are nearly the same atom, so most can be left out."""
    time = np.arange(len(taps))
    spread = np.sqrt(taps**2 @ (time - taps**2 @ time) ** 2)
    return max(2.0, min(len(taps) / 8, 1.25 * float(spread)))


def find_pairs(
    tiles: Iterable[tuple[int, Floats]], settings: Floats, strides: Floats, rested: Floats
) -> Pairs:
    """Find pairs in one row's responses.

    Args:
        tiles: (start, [kernels, n]), in time order.
        settings: [4, kernels]: baseline, jump, refractory period and time step, in samples.
        strides: [kernels]: one pair is kept in each stretch of this many samples.
        rested: [kernels]: the time from which each kernel's threshold is at its baseline.
    """
    rested, parts = rested.copy(), []
    for start, tile in tiles:
        kernel, found = _search(tile, start, settings, strides, rested)
        parts.append(Pairs(kernel, found[:, 0], found[:, 1], found[:, 2]))
    return Pairs.join(parts)


@compiled(error_model="numpy")
def _search(
    tile: Floats, start: int, settings: Floats, strides: Floats, rested: Floats
) -> tuple[Ints, Floats]:
    width = tile.shape[1]
    capacity = int((width / strides + 2).sum())
    kernels, found, count = np.empty(capacity, np.int64), np.empty((capacity, 3, 2)), 0
    for kernel in range(len(tile)):
        response, hop = tile[kernel], strides[kernel]
        baseline, jump, refractory, step = settings[:, kernel]
        reach = step * 2 ** (_MOST_ZEROS - 1)
        last, stop = int(width - 3 - refractory - step - reach), 0.0
        # In squared error: the size of a second spike's own rounding sets the rate of exchange.
        bit_worth = _BIT_WORTH * (jump * step / refractory) ** 2
        while stop < last:
            stop += hop
            least_cost = np.inf
            first = max(stop - hop, rested[kernel] - start + reach, reach)
            for n in range(int(np.ceil(first)), min(int(np.ceil(stop)), last)):
                if not response[n] < baseline <= response[n + 1]:
                    continue
                exact = start + n + (baseline - response[n]) / (response[n + 1] - response[n])
                # With rounding, try every crossing, and coarser grids, whose ticks take fewer bits.
                for zeros in range(_MOST_ZEROS + 1 if step > 0 else 1):
                    rise = _rounded(exact, step * 2**zeros)
                    at_rise = _at(response, rise - start)
                    cost = (at_rise - baseline) ** 2 - zeros * bit_worth
                    if cost >= least_cost or rise < 0:
                        continue
                    meet = _meet(response, start, rise, baseline, jump, refractory)
                    level = baseline
                    if meet > rise:
                        meet = max(_rounded(meet, step), rise + step)
                        level += jump * max(0.0, 1 - (meet - rise) / refractory)
                    at_meet = _at(response, meet - start)
                    cost += (at_meet - level) ** 2
                    if cost < least_cost:
                        least_cost, pair = cost, found[count]
                        pair[0, 0], pair[1, 0], pair[2, 0] = rise, at_rise, baseline
                        pair[0, 1], pair[1, 1], pair[2, 1] = meet, at_meet, level
                if step == 0 and least_cost < np.inf:
                    break
            if least_cost < np.inf:
                kernels[count], rested[kernel] = kernel, found[count, 0, 1] + refractory
                count += 1
    return kernels[:count], found[:count]


@compiled(inline="always")
def _rounded(time: float, step: float) -> float:
    return step * np.floor(time / step + 0.5) if step > 0 else time


@compiled(inline="always")
def _at(response: Floats, time: float) -> float:
    n = int(time)
    return response[n] + (response[n + 1] - response[n]) * (time - n)


@compiled(inline="always")
def _meet(
    response: Floats, start: int, rise: float, baseline: float, jump: float, refractory: float
) -> float:
    """When the response meets the threshold that a spike at `rise` raised; `rise` if never."""
    low = origin = rise - start
    below, slope = min(_at(response, low) - baseline - jump, -1e-300), jump / refractory
    while low < origin + refractory:
        high = min(np.floor(low) + 1, origin + refractory)
        above = _at(response, high) - (baseline + jump - slope * (high - origin))
        if above >= 0:
            return start + low + (high - low) * (below / (below - above))
        low, below = high, above
    return rise
