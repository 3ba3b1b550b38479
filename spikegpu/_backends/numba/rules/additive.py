"""`Threshold`; the torch version says what its clock holds."""

from typing import Any

import numpy as np

from ...._model.arrays import Floats, Ints
from ...torch.rules.additive import TICKS
from ..crossing import crossing, first_above, rounded
from ..jit import compiled
from ..simd import Pointer


@compiled(error_model="numpy")
def scan_lane(stretch: Any, rule: Any, clock: Any, times: Pointer, capacity: int) -> Any:
    response, width, readable, start = stretch
    baseline, jump, refractory, step = rule[0], rule[1], rule[2], rule[-1]
    now, anchor, load, last, oldest, filled = clock
    now = max(now, start)
    end = float(start + width - 1)
    per_sample = min(1 / refractory, 1e308)  # Finite, so that no active spike means no fall.
    while now < end and filled < capacity:
        fall = (filled - oldest) * per_sample
        expiry = max(times[oldest] + refractory, now) if filled > oldest else np.inf
        limit = min(expiry, end)
        level, slope, origin = baseline + jump * load, jump * fall, anchor - start

        first, stop = int(now - start) + 1, int(limit - start) + 1
        index = first_above(response, readable, first, width, level, slope, origin)
        # An expiry only slows the fall, so nothing crosses before `index`, whatever expires.
        if first < stop and expiry <= start + index - 1:
            now = float(start + index - 1)
            while expiry <= now:
                load -= fall * (expiry - anchor) + (1 - (expiry - times[oldest]) * per_sample)
                anchor, oldest = expiry, oldest + 1
                fall = (filled - oldest) * per_sample
                expiry = times[oldest] + refractory if filled > oldest else np.inf
            load = load if filled > oldest else 0.0
            continue

        index = min(index, stop)
        low, high = max(now, float(start + index - 1)), min(limit, float(start + index))
        left = min(index, width - 1) - 1
        base, rise = response[left], response[left + 1] - response[left]
        below = base + rise * (low - (start + left)) - (level - slope * (low - anchor))
        above = base + rise * (high - (start + left)) - (level - slope * (high - anchor))
        if index < stop or above >= 0:
            now = crossing(low, high, below, above)
            last = rounded(now, last, step)
            times[filled] = last
            filled += 1
            load += 1 - (now - last) * per_sample - fall * (now - anchor)
            anchor = now
        else:
            now = limit
            if limit == expiry:
                load -= fall * (now - anchor) + (1 - (now - times[oldest]) * per_sample)
                anchor = now
                oldest += 1
                if oldest == filled:
                    load = 0.0
    return now, anchor, load, last, oldest, filled


@compiled(boundscheck=True, error_model="numpy")
def replay(table: Floats, lanes: Ints, position: Floats) -> tuple[Floats, Floats]:
    """Exact sums of ages, kept for a queue of recent spikes in each lane."""
    samples = np.floor(position).astype(np.int64)
    ticks = np.rint((position - samples) * TICKS).astype(np.int64)
    level, fall, following = np.empty_like(position), np.empty_like(position), np.empty_like(lanes)
    state = np.zeros((table.shape[1], 5), np.int64)
    for i, lane in enumerate(lanes):
        baseline, jump, refractory = table[0, lane], table[1, lane], table[2, lane]
        oldest, newest, active = state[lane, 0], state[lane, 1], state[lane, 2]
        whole, part = state[lane, 3], state[lane, 4]
        if active:
            following[newest] = i
        else:
            oldest = i
        while active and position[i] - position[oldest] > refractory:
            whole, part = whole - samples[oldest], part - ticks[oldest]
            oldest, active = following[oldest], active - 1
        age = (active * samples[i] - whole) + (active * ticks[i] - part) / TICKS
        level[i], fall[i] = (
            baseline + jump * (active - age / refractory),
            jump * active / refractory,
        )
        state[lane, 0], state[lane, 1], state[lane, 2] = oldest, i, active + 1
        state[lane, 3], state[lane, 4] = whole + samples[i], part + ticks[i]
    return level, fall
