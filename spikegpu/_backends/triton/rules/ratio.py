"""`RatioThreshold`; the torch version says what its clock holds."""

import triton
import triton.language as tl

from ...._model.threshold import HIGHEST_EXPONENT
from ..crossing import SIZES, crossing, response_at, rounded

_HIGHEST = tl.constexpr(HIGHEST_EXPONENT)


@triton.jit
def _level(sample, floor, raised, last, leak):  # type: ignore[no-untyped-def]
    leaked = raised * tl.exp(tl.minimum(last - sample, 1.0) / leak)
    return tl.exp(tl.minimum(floor + leaked, _HIGHEST))


@triton.jit(do_not_specialize=SIZES)
def scan_kernel(  # type: ignore[no-untyped-def]
    responses,
    floors,
    nepers,
    leaks,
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
    floor, neper = tl.load(floors + lane), tl.load(nepers + lane)
    leak, step = tl.load(leaks + lane), tl.load(steps + lane)
    now, load = tl.load(nows + lane), tl.load(loads + lane)
    last, filled = tl.load(lasts + lane), tl.load(fills + lane)
    end = (start.to(tl.int64) + width - 1).to(tl.float64)
    ahead = tl.arange(0, AHEAD)

    while (now < end) & (filled < capacity):
        origin, raised = tl.floor(now), neper * load
        knots = tl.minimum(origin + 1 + ahead.to(tl.float64), end)
        gaps = response_at(response, start, end, knots) - _level(knots, floor, raised, last, leak)
        first = tl.min(tl.where(gaps >= 0, ahead, AHEAD), 0)
        if first < AHEAD:
            left = origin + first.to(tl.float64)
            low, high = tl.maximum(left, now), left + 1
            before = response_at(response, start, end, left)
            before -= _level(left, floor, raised, last, leak)
            above = response_at(response, start, end, high)
            above -= _level(high, floor, raised, last, leak)
            now = crossing(low, high, before + (above - before) * (low - left), above)
            time = rounded(now, last, step)
            load = 1 + load * tl.exp((last - time) / leak)
            last = time
            tl.store(times + filled, time)
            filled += 1
        else:
            now = tl.minimum(origin + AHEAD, end)

    tl.store(nows + lane, now)
    tl.store(loads + lane, load)
    tl.store(lasts + lane, last)
    tl.store(olds + lane, filled)
    tl.store(fills + lane, filled)
