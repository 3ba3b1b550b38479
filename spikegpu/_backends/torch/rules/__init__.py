"""For each threshold rule, one step of its scan and its replay."""

from . import additive, ratio

STEPS = {"additive": additive.step, "ratio": ratio.step}
REPLAYS = {"additive": additive.replay, "ratio": ratio.replay}
# The threshold of each `lane` at the sample `at`, from the spikes of `history` before `stop`.
LEVELS = {"additive": additive.levels, "ratio": ratio.levels}
