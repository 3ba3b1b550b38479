"""`RatioThreshold`; the torch version says what its clock holds."""

import triton
import triton.language as tl

from ...._model.threshold import HIGHEST_EXPONENT
from ..crossing import SIZES, crossing, response_at, rounded

_HIGHEST = tl.constexpr(HIGHEST_EXPONENT)


@triton.jit
def _level(  # type: ignore[no-untyped-def]
    sample, floor, fast, slow, rise, last, leak, slow_leak
):
    ahead = tl.minimum(last - sample, 1.0)
    raised = fast * tl.exp(ahead / leak)
    settled = slow * tl.exp(ahead / slow_leak) + rise * tl.exp(-tl.maximum(sample, 0.0) / slow_leak)
    return tl.exp(tl.minimum(floor + raised + settled, _HIGHEST))


@triton.jit(do_not_specialize=SIZES)
def scan_kernel(  # type: ignore[no-untyped-def]
    responses,
    floors,
    fast_steps,
    leaks,
    slow_steps,
    slow_leaks,
    rises,
    steps,
    nows,
    anchors,
    loads,
    lasts,
    olds,
    fills,
    spikes,
    stride,
    sources,
    width,
    start,
    capacity,
    AHEAD: tl.constexpr,
):
    lane = tl.program_id(0).to(tl.int64)
    response, times = responses + (lane % sources) * stride, spikes + lane * capacity
    floor, rise, step = tl.load(floors + lane), tl.load(rises + lane), tl.load(steps + lane)
    fast_step, leak = tl.load(fast_steps + lane), tl.load(leaks + lane)
    slow_step, slow_leak = tl.load(slow_steps + lane), tl.load(slow_leaks + lane)
    now, load, slow_load = tl.load(nows + lane), tl.load(loads + lane), tl.load(anchors + lane)
    last, filled = tl.load(lasts + lane), tl.load(fills + lane)
    end = (start.to(tl.int64) + width - 1).to(tl.float64)
    ahead = tl.arange(0, AHEAD)

    while (now < end) & (filled < capacity):
        origin, fast, slow = tl.floor(now), fast_step * load, slow_step * slow_load
        knots = tl.minimum(origin + 1 + ahead.to(tl.float64), end)
        gaps = response_at(response, start, end, knots)
        gaps -= _level(knots, floor, fast, slow, rise, last, leak, slow_leak)
        first = tl.min(tl.where(gaps >= 0, ahead, AHEAD), 0)
        if first < AHEAD:
            left = origin + first.to(tl.float64)
            low, high = tl.maximum(left, now), left + 1
            before = response_at(response, start, end, left)
            before -= _level(left, floor, fast, slow, rise, last, leak, slow_leak)
            above = response_at(response, start, end, high)
            above -= _level(high, floor, fast, slow, rise, last, leak, slow_leak)
            now = crossing(low, high, before + (above - before) * (low - left), above)
            time = rounded(now, last, step)
            load = 1 + load * tl.exp((last - time) / leak)
            slow_load = 1 + slow_load * tl.exp((last - time) / slow_leak)
            last = time
            tl.store(times + filled, time)
            filled += 1
        else:
            now = tl.minimum(origin + AHEAD, end)

    tl.store(nows + lane, now)
    tl.store(loads + lane, load)
    tl.store(anchors + lane, slow_load)
    tl.store(lasts + lane, last)
    tl.store(olds + lane, filled)
    tl.store(fills + lane, filled)
