"""The scan as a threaded Numba kernel: the default on a CPU."""

from typing import Any

import numpy as np
from numba import njit
from numpy.typing import NDArray
from torch import Tensor

from ..lanes import Lanes
from ..threads import run_tasks, thread_count
from .simd import LANES, Pointer, at, lanes_at_least, lowest_bit, splat, where_less
from .simd import load as load_vector

Floats = NDArray[np.float64]

_AHEAD = 32
_STRETCH = 4096
_RAMP = np.arange(LANES, dtype=np.float64)
# Less work than this is done before another thread has woken up.
_VALUES_PER_TASK = 2**19


def scan(responses: Tensor, start: int, lanes: Lanes) -> None:
    sources, width = responses.shape
    # Flat, so that one compiled version serves every stride.
    flat = responses.as_strided(((sources - 1) * responses.stride(0) + width,), (1,)).numpy()
    stride, state = responses.stride(0), tuple(field.numpy() for field in lanes)
    tasks = min(sources, 1 + len(lanes.now) * width // _VALUES_PER_TASK, 3 * thread_count())
    run_tasks(lambda i: _scan_sources(flat, stride, sources, width, start, state, i, tasks), tasks)


@njit(nogil=True, cache=True)
def _scan_sources(
    flat: Floats,
    stride: int,
    sources: int,
    width: int,
    start: int,
    state: Any,
    first: int,
    hop: int,
) -> None:
    baselines, jumps, refractories, steps, nows, anchors, loads, lasts, olds, fills, spikes = state
    for source in range(first, sources, hop):
        lanes = range(source, len(nows), sources)
        # Copied, since neighbouring lanes share cache lines and belong to other threads.
        rules = [(baselines[i], jumps[i], refractories[i], steps[i]) for i in lanes]
        clocks = [(nows[i], anchors[i], loads[i], lasts[i], olds[i], fills[i]) for i in lanes]
        # All settings take their turn while a stretch of this response is in the nearest cache.
        for done in range(0, width - 1, _STRETCH):
            response, size = at(flat, source * stride + done), min(_STRETCH + 1, width - done)
            stretch = response, size, width - done, start + done
            for k, i in enumerate(lanes):
                times, capacity = at(spikes, i * spikes.shape[1]), spikes.shape[1]
                if clocks[k][-1] < capacity:
                    clocks[k] = _scan_lane(stretch, rules[k], clocks[k], times, capacity)
        for k, i in enumerate(lanes):
            nows[i], anchors[i], loads[i], lasts[i], olds[i], fills[i] = clocks[k]


@njit(nogil=True, cache=True, inline="always")
def _first_above(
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


@njit(nogil=True, cache=True, error_model="numpy")
def _scan_lane(stretch: Any, rule: Any, clock: Any, times: Pointer, capacity: int) -> Any:
    """Return the lane's clock at the end of the stretch, or where `times` filled up."""
    response, width, readable, start = stretch
    baseline, jump, refractory, step = rule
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
        index = _first_above(response, readable, first, width, level, slope, origin)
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
            now = low + (high - low) * (below / (below - max(above, 0.0))) if below < 0 else low
            if step > 0:
                last = step * max(np.floor(now / step + 0.5), np.floor(last / step + 1.5))
            else:
                last = now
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
