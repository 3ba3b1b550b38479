"""For each threshold rule, the scan of one lane and the replay."""

from typing import Any

from ..jit import compiled
from ..simd import Pointer
from . import additive, ratio

KINDS = ("additive", "ratio")
REPLAYS = {"additive": additive.replay, "ratio": ratio.replay}


@compiled(inline="always")
def scan_lane(kind: int, stretch: Any, rule: Any, clock: Any, times: Pointer, capacity: int) -> Any:
    """Return the lane's clock at the end of the stretch, or where `times` filled up.

    `rule` is the lane's `lane_settings`, followed by the step of its time grid.
    """
    if kind == 0:
        return additive.scan_lane(stretch, rule, clock, times, capacity)
    return ratio.scan_lane(stretch, rule, clock, times, capacity)
