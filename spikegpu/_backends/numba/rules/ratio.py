"""`RatioThreshold`; the torch version says what its clock holds."""

from typing import Any

import numpy as np

from ...._model.arrays import Floats, Ints
from ...._model.threshold import HIGHEST_EXPONENT
from ..crossing import crossing, first_above, lane_settings, rounded
from ..jit import compiled
from ..simd import Pointer

_SHORT = 1 - 1e-9  # Keeps rounding from lifting a tangent above its curve.


@compiled(inline="always")
def threshold_at(
    rule: Any, fast: float, slow: float, last: float, sample: float
) -> tuple[float, float, float]:
    """The threshold at a sample, and the nepers that the fast and the slow load add to it."""
    log_baseline, fast_step, leak, slow_step, slow_leak, start = rule[:6]
    ahead, settled = min(last - sample, 1.0), 0.0
    raised = fast_step * fast * np.exp(ahead / leak)
    if slow_step > 0:
        settled = slow_step * slow * np.exp(ahead / slow_leak)
    if start > 0:
        settled += start * np.exp(-max(sample, 0.0) / slow_leak)
    return np.exp(min(log_baseline + raised + settled, HIGHEST_EXPONENT)), raised, settled


@compiled(inline="always")
def _at(rule: Any, fast: float, slow: float, last: float, sample: float) -> tuple[float, float]:
    """The threshold at a sample, and how fast it is falling there."""
    level, raised, settled = threshold_at(rule, fast, slow, last, sample)
    return level, level * min(raised / rule[2] + settled / rule[4], 1.0)


@compiled(inline="always")
def _after_spike(rule: Any, fast: float, slow: float, gap: float) -> tuple[float, float]:
    """The two loads just after a spike that comes `gap` samples after the last."""
    if rule[3] > 0:
        slow = 1 + slow * np.exp(-gap / rule[4])
    return 1 + fast * np.exp(-gap / rule[2]), slow


@compiled(error_model="numpy")
def scan_lane(stretch: Any, rule: Any, clock: Any, times: Pointer, capacity: int) -> Any:
    response, width, readable, start = stretch
    now, slow, fast, last, _, filled = clock
    now = max(now, start)
    index = int(now - start) + 1
    while index < width and filled < capacity:
        high = float(start + index)
        level, fall = _at(rule, fast, slow, last, high)
        above = response[index] - level
        if above < 0:
            # The threshold is convex, so nothing meets it before meeting its tangent.
            index = first_above(response, readable, index + 1, width, _SHORT * level, fall, index)
            now = float(start + index - 1)
            continue
        before = response[index - 1] - _at(rule, fast, slow, last, high - 1)[0]
        now = crossing(now, high, before + (above - before) * (now - (high - 1)), above)
        time = rounded(now, last, rule[-1])
        fast, slow = _after_spike(rule, fast, slow, time - last)
        times[filled] = last = time
        filled += 1
        index += now == high
    return now, slow, fast, last, filled, filled


@compiled(boundscheck=True, error_model="numpy")
def replay(table: Floats, lanes: Ints, position: Floats) -> tuple[Floats, Floats]:
    level, fall = np.empty_like(position), np.empty_like(position)
    fasts, slows = np.zeros(table.shape[1]), np.zeros(table.shape[1])
    lasts = np.full(table.shape[1], -np.inf)
    for i, lane in enumerate(lanes):
        rule, time = lane_settings(table, lane), position[i]
        fast, slow, last, sample = fasts[lane], slows[lane], lasts[lane], np.floor(time)
        before = _at(rule, fast, slow, last, sample)[0]
        after = _at(rule, fast, slow, last, sample + 1)[0]
        level[i], fall[i] = before + (after - before) * (time - sample), before - after
        fasts[lane], slows[lane] = _after_spike(rule, fast, slow, time - last)
        lasts[lane] = time
    return level, fall
