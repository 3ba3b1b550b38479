"""`RatioThreshold`; the torch version says what its clock holds."""

from typing import Any

import numpy as np

from ...._model.arrays import Floats, Ints
from ...._model.threshold import HIGHEST_EXPONENT
from ..crossing import crossing, first_above, rounded
from ..jit import compiled
from ..simd import Pointer

_SHORT = 1 - 1e-9  # Keeps rounding from lifting a tangent above its curve.


@compiled(inline="always")
def _at(rule: Any, load: float, last: float, sample: float) -> tuple[float, float]:
    """The threshold at a sample, and how fast it is falling there."""
    raised = rule[1] * load * np.exp(min(last - sample, 1.0) / rule[2])
    level = np.exp(min(rule[0] + raised, HIGHEST_EXPONENT))
    return level, level * min(raised / rule[2], 1.0)


@compiled(error_model="numpy")
def scan_lane(stretch: Any, rule: Any, clock: Any, times: Pointer, capacity: int) -> Any:
    response, width, readable, start = stretch
    now, anchor, load, last, _, filled = clock
    now = max(now, start)
    index = int(now - start) + 1
    while index < width and filled < capacity:
        high = float(start + index)
        level, fall = _at(rule, load, last, high)
        above = response[index] - level
        if above < 0:
            # The threshold is convex, so nothing meets it before meeting its tangent.
            index = first_above(response, readable, index + 1, width, _SHORT * level, fall, index)
            now = float(start + index - 1)
            continue
        before = response[index - 1] - _at(rule, load, last, high - 1)[0]
        now = crossing(now, high, before + (above - before) * (now - (high - 1)), above)
        time = rounded(now, last, rule[3])
        load, last = 1 + load * np.exp((last - time) / rule[2]), time
        times[filled] = time
        filled += 1
        index += now == high
    return now, anchor, load, last, filled, filled


@compiled(boundscheck=True, error_model="numpy")
def replay(table: Floats, lanes: Ints, position: Floats) -> tuple[Floats, Floats]:
    level, fall = np.empty_like(position), np.empty_like(position)
    loads, lasts = np.zeros(table.shape[1]), np.full(table.shape[1], -np.inf)
    for i, lane in enumerate(lanes):
        rule, time = (table[0, lane], table[1, lane], table[2, lane]), position[i]
        load, last, sample = loads[lane], lasts[lane], np.floor(time)
        before, after = _at(rule, load, last, sample)[0], _at(rule, load, last, sample + 1)[0]
        level[i], fall[i] = before + (after - before) * (time - sample), before - after
        loads[lane], lasts[lane] = 1 + load * np.exp((last - time) / rule[2]), time
    return level, fall
