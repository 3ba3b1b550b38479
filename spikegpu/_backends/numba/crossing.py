"""What the rules' scans share: finding where a response meets a line, and rounding the time."""

import numpy as np

from ..._model.arrays import Floats
from .jit import compiled
from .simd import LANES, Pointer, at, lanes_at_least, lowest_bit, splat, where_less
from .simd import load as load_vector

_AHEAD = 32
_RAMP = np.arange(LANES, dtype=np.float64)


@compiled(inline="always")
def lane_settings(table: Floats, lane: int) -> tuple[float, float, float, float, float, float]:
    """A lane's column of `table`, filled up with zeros so that every rule's has one type."""
    first = table[0, lane], table[1, lane], table[2, lane]
    if len(table) == 3:
        return (*first, 0.0, 0.0, 0.0)
    return (*first, table[3, lane], table[4, lane], table[5, lane])


@compiled(inline="always")
def first_above(
    response: Pointer,
    readable: int,
    index: int,
    stop: int,
    level: float,
    slope: float,
    origin: float,
) -> int:
    """The first sample in `index:stop` that meets the falling line, or else `stop`."""
    # Vectors start at multiples of their width, where they do not straddle cache lines.
    place, wanted, last = index & -LANES, -1 << (index & (LANES - 1)), min(stop, readable - _AHEAD)
    ages = splat(place - origin) + load_vector(at(_RAMP, 0), 0)
    line = splat(level) - splat(slope) * ages
    while place < last:
        top = load_vector(response, place)
        for ahead in range(LANES, _AHEAD, LANES):
            raised = load_vector(response, place + ahead) + splat(slope * ahead)
            top = where_less(raised, top, top, raised)
        if lanes_at_least(top, line):
            above = 0
            for ahead in range(0, _AHEAD, LANES):
                raised = load_vector(response, place + ahead) + splat(slope * ahead)
                above |= lanes_at_least(raised, line) << ahead
            if above & wanted:
                return min(stop, place + lowest_bit(above & wanted))
        place, wanted, line = place + _AHEAD, -1, line - splat(slope * _AHEAD)
    index = max(index, place)
    while index < stop and response[index] < level - slope * (index - origin):
        index += 1
    return min(index, stop)


@compiled(inline="always")
def crossing(low: float, high: float, below: float, above: float) -> float:
    """Where a gap that goes straight from `below` at `low` to `above` at `high` is zero."""
    return low + (high - low) * (below / (below - max(above, 0.0))) if below < 0 else low


@compiled(inline="always")
def rounded(time: float, last: float, step: float) -> float:
    """The nearest tick that is later than `last`; the time itself if `step` is 0."""
    if step > 0:
        return step * max(np.floor(time / step + 0.5), np.floor(last / step + 1.5))
    return time
