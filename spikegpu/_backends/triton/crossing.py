"""What the rules' scans share: reading a response, and placing and rounding a crossing."""

import triton
import triton.language as tl

# So that one compiled version serves every tile.
SIZES = ["stride", "sources", "width", "start", "capacity"]


@triton.jit
def response_at(response, start, end, time):  # type: ignore[no-untyped-def]
    left = tl.minimum(tl.floor(time), end - 1)
    address = response + (left.to(tl.int64) - start)
    base = tl.load(address)
    return base + (tl.load(address + 1) - base) * (time - left)


@triton.jit
def crossing(low, high, below, above):  # type: ignore[no-untyped-def]
    time = low
    if below < 0:
        time = low + (high - low) * (below / (below - tl.maximum(above, 0.0)))
    return time


@triton.jit
def rounded(time, last, step):  # type: ignore[no-untyped-def]
    if step > 0:
        time = step * tl.maximum(tl.floor(time / step + 0.5), tl.floor(last / step + 1.5))
    return time
