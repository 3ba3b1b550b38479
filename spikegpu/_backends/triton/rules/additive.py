"""`Threshold`; the torch version says what its clock holds."""

import triton
import triton.language as tl

from ..crossing import SIZES, crossing, response_at, rounded


@triton.jit
def _gap(response, start, end, time, level, slope, anchor):  # type: ignore[no-untyped-def]
    """Response minus threshold."""
    return response_at(response, start, end, time) - (level - slope * (time - anchor))


@triton.jit(do_not_specialize=SIZES)
def scan_kernel(  # type: ignore[no-untyped-def]
    responses,
    baselines,
    jumps,
    refractories,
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
    baseline, jump = tl.load(baselines + lane), tl.load(jumps + lane)
    refractory, step = tl.load(refractories + lane), tl.load(steps + lane)
    now, anchor = tl.load(nows + lane), tl.load(anchors + lane)
    load, last = tl.load(loads + lane), tl.load(lasts + lane)
    oldest, filled = tl.load(olds + lane), tl.load(fills + lane)
    end = (start.to(tl.int64) + width - 1).to(tl.float64)
    ahead = tl.arange(0, AHEAD)

    while (now < end) & (filled < capacity):
        is_raised = filled > oldest
        fall = (filled - oldest).to(tl.float64) / refractory
        oldest_time = tl.load(times + oldest, mask=is_raised, other=0.0)
        expiry = tl.where(is_raised, tl.maximum(oldest_time + refractory, now), end + 1)
        limit = tl.minimum(expiry, end)
        level, slope, origin = baseline + jump * load, jump * fall, tl.floor(now)

        knots = tl.minimum(origin + 1 + ahead.to(tl.float64), limit)
        gaps = _gap(response, start, end, knots, level, slope, anchor)
        first = tl.min(tl.where(gaps >= 0, ahead, AHEAD), 0)
        if first < AHEAD:
            low = tl.maximum(origin + first.to(tl.float64), now)
            high = tl.minimum(origin + 1 + first.to(tl.float64), limit)
            below = _gap(response, start, end, low, level, slope, anchor)
            above = _gap(response, start, end, high, level, slope, anchor)
            now = crossing(low, high, below, above)
            last = rounded(now, last, step)
            tl.store(times + filled, last)
            # One thread stores the time, and all of them read it back when it expires.
            tl.debug_barrier()
            filled += 1
            load += 1 - (now - last) / refractory - fall * (now - anchor)
            anchor = now
        else:
            now = tl.minimum(origin + AHEAD, limit)
            if now == expiry:
                load -= fall * (now - anchor) + (1 - (now - oldest_time) / refractory)
                anchor = now
                oldest += 1
                load = tl.where(oldest == filled, 0.0, load)

    tl.store(nows + lane, now)
    tl.store(anchors + lane, anchor)
    tl.store(loads + lane, load)
    tl.store(lasts + lane, last)
    tl.store(olds + lane, oldest)
    tl.store(fills + lane, filled)
