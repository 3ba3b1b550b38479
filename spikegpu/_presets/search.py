"""Finding, for every row at once, the setting that gives a wanted result."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

Trial = tuple[float, float]  # A knob, and how far above the target it came out.

_MOST_TRIALS = 16


class Knob(NamedTuple):
    """A setting on a scale along which the result rises roughly in a straight line."""

    start: float
    low: float
    high: float
    slope: float  # The expected rise in the result for one unit.
    resolution: Callable[[float], float] = float  # Snaps to the values that can be set.


def solve(
    knobs: Sequence[Knob | None],
    measure: Callable[[list[float | None]], Sequence[float]],
    window: tuple[float, float],
) -> list[list[Trial]]:
    """Turn each row's knob until its excess lies in `window`; return each row's trials.

    `measure` gets None for the rows that are done. It gives NaN for a knob that costs too much.
    """
    trials: list[list[Trial]] = [[] for _ in knobs]
    while True:
        asked = [
            None if knob is None else _next(knob, tried, window)
            for knob, tried in zip(knobs, trials, strict=True)
        ]
        if all(value is None for value in asked):
            return trials
        for tried, value, excess in zip(trials, asked, measure(asked), strict=True):
            if value is not None:
                tried.append((value, float(excess)))


def _next(knob: Knob, trials: list[Trial], window: tuple[float, float]) -> float | None:
    if not trials:
        return knob.resolution(min(max(knob.start, knob.low), knob.high))
    if len(trials) >= _MOST_TRIALS or window[0] <= trials[-1][1] <= window[1]:
        return None
    aim = sum(window) / 2
    over = min((trial for trial in trials if not trial[1] < aim), default=None)
    under = max(
        (t for t in trials if t[1] < aim and (over is None or t[0] < over[0])), default=None
    )
    if over is not None and under is not None:
        # Trials next to the cost limit are the dearest, so do not creep up on it.
        if math.isnan(over[1]) and over[0] - under[0] < 0.4:
            return None
        share = (aim - under[1]) / (over[1] - under[1])
        # Staying off the ends keeps a bent curve from stalling the interpolation.
        margin = min(0.5, 0.03 * len(trials))
        share = min(max(share, margin), 1 - margin) if math.isfinite(share) else 0.5
        value = under[0] + share * (over[0] - under[0])
        if knob.resolution(value) in (under[0], over[0]):
            value = (under[0] + over[0]) / 2
    else:
        value, excess = trials[-1]
        step = (aim - excess) / knob.slope * 1.5 ** (len(trials) - 1)
        if math.isnan(step):
            step = -1.0
        # Cost rises steeply with the knob, so go up with care.
        step = min(max(step, -3.0), 0.7)
        while knob.resolution(value + step) == value and abs(step) < 1:
            step *= 2
        value += step
    value = knob.resolution(min(max(value, knob.low), knob.high))
    return None if any(value == tried for tried, _ in trials) else value
