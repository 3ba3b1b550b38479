"""The scan as a threaded Numba kernel: the default on a CPU."""

from typing import Any

import numpy as np
from numba import njit
from numpy.typing import NDArray
from torch import Tensor

from ..threads import run_tasks
from .lanes import Lanes

Floats = NDArray[np.float64]

_BLOCK_BITS = 4
_BLOCK = 1 << _BLOCK_BITS
# Less work than this is done before another thread has woken up.
_VALUES_PER_TASK = 2**21


def scan(responses: Tensor, start: int, lanes: Lanes) -> None:
    sources, width = responses.shape
    # Flat, so that one compiled version serves every stride.
    flat = responses.as_strided(((sources - 1) * responses.stride(0) + width,), (1,)).numpy()
    stride, state = responses.stride(0), tuple(field.numpy() for field in lanes)
    tasks = min(sources, 1 + len(lanes.now) * width // _VALUES_PER_TASK, 64)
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
    peaks = np.full(width // _BLOCK + 1, np.inf)
    for source in range(first, sources, hop):
        response = flat[source * stride : source * stride + width]
        if state[4][source::sources].min() >= start + width - 1:
            continue
        _block_peaks(response.view(np.int64), peaks.view(np.int64))
        # All settings take their turn while this response is in the cache.
        for lane in range(source, len(state[0]), sources):
            _scan_lane(response, peaks, start, state, lane)


@njit(nogil=True, cache=True)
def _block_peaks(response: NDArray[np.int64], peaks: NDArray[np.int64]) -> None:
    """Positive floats are ordered like their bits, and an integer maximum vectorises."""
    for block in range(len(peaks) - 1):
        base, peak = np.uint64(block * _BLOCK), 0
        for offset in range(_BLOCK):
            peak = max(peak, response[base + np.uint64(offset)])
        peaks[block] = peak


@njit(nogil=True, cache=True, error_model="numpy")
def _scan_lane(response: Floats, peaks: Floats, start: int, state: Any, lane: int) -> None:
    baselines, jumps, refractories, steps, nows, anchors, loads, lasts, olds, fills, spikes = state
    baseline, jump, refractory, step = baselines[lane], jumps[lane], refractories[lane], steps[lane]
    now, anchor, load, last = max(nows[lane], start), anchors[lane], loads[lane], lasts[lane]
    oldest, filled, times = olds[lane], fills[lane], spikes[lane]
    end = float(start + len(response) - 1)
    while now < end and filled < len(times):
        fall = (filled - oldest) / refractory
        expiry = max(times[oldest] + refractory, now) if filled > oldest else np.inf
        limit = min(expiry, end)
        level, slope, origin = baseline + jump * load, jump * fall, anchor - start

        index, stop = int(now - start) + 1, int(limit - start) + 1
        while index < stop:
            block = index >> _BLOCK_BITS
            block_end = min((block + 1) * _BLOCK, stop)
            # The threshold only falls, so it is lowest at the block's end.
            if peaks[block] < level - slope * (block_end - origin):
                index = block_end
                continue
            while index < block_end and response[index] < level - slope * (index - origin):
                index += 1
            if index < block_end:
                break

        low, high = max(now, float(start + index - 1)), min(limit, float(start + index))
        left = min(index, len(response) - 1) - 1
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
            load += 1 - (now - last) / refractory - fall * (now - anchor)
            anchor = now
        else:
            now = limit
            if limit == expiry:
                load -= fall * (now - anchor) + (1 - (now - times[oldest]) / refractory)
                anchor = now
                oldest += 1
                if oldest == filled:
                    load = 0.0
    nows[lane], anchors[lane], loads[lane], lasts[lane] = now, anchor, load, last
    olds[lane], fills[lane] = oldest, filled
