"""For each threshold rule, one step of its scan and its replay."""

from . import additive, ratio

STEPS = {"additive": additive.step, "ratio": ratio.step}
REPLAYS = {"additive": additive.replay, "ratio": ratio.replay}
LEVELS = {"additive": additive.levels, "ratio": ratio.levels}
