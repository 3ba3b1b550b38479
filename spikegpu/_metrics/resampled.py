"""How far a result over clips can be trusted, from drawing those clips again and again.

The draws are seeded, so one table always gives the same figures.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import bdtr

from .curves import Floats

# Five clips all fall on one side of their true median one time in 16, which is more than 5%.
FEWEST_FOR_AN_INTERVAL = 6
FEWEST_TO_HOLD_OUT = 4
_BOOTSTRAPS = 2000
_SPLITS = 100
# Values that differ by less than this share of their size differ by rounding alone.
_ROUNDING = 1e-9


class Lead(NamedTuple):
    """By how much one curve beats another on the same clips. A lead above 0 is for the first.

    Attributes:
        median: of the clips' own leads.
        interval: holds the true median at least 95% of the time. None if there are too few clips.
        ahead: the number of clips on which the first curve is better.
        behind: the number on which it is worse.
    """

    median: float
    interval: tuple[float, float] | None
    ahead: int
    behind: int
    clips: int


class HeldOut(NamedTuple):
    """What comes of choosing a curve on half the clips and scoring it on the other half.

    Attributes:
        score: the median over clips, each scored by the curve that the other half chose.
        agreement: the share of the halves that choose the first curve.
        lead: of the chosen curve over a given rival, on the clips that did not choose it.
    """

    score: float
    agreement: float
    lead: float | None


def differences(first: Floats, second: Floats) -> Floats:
    """`first - second`, which is 0 where they agree to rounding or are the same infinity."""
    with np.errstate(invalid="ignore"):
        return np.where(np.isclose(first, second, rtol=_ROUNDING, atol=0), 0.0, first - second)


def paired_lead(first: Floats, second: Floats, sign: int = 1) -> Lead:
    """From each clip's value under two curves. `sign` is -1 if lower is better."""
    leads = differences(sign * first, sign * second)
    interval = _interval(leads) if len(leads) >= FEWEST_FOR_AN_INTERVAL else None
    ahead, behind = int((leads > 0).sum()), int((leads < 0).sum())
    return Lead(_median(leads), interval, ahead, behind, len(leads))


def held_out(values: Floats, sign: int = 1, rival: int | None = None) -> HeldOut | None:
    """From [curves, clips], over many random halves. None if there is too little to split.

    The best of many curves owes part of its score to luck, and luck does not carry over to the
    other half.
    """
    curves, clips = values.shape
    if curves < 2 or clips < FEWEST_TO_HOLD_OUT:
        return None
    gains, random = sign * values, np.random.default_rng(0)
    scores, leads, agreement = [], [], []
    for _ in range(_SPLITS):
        halves = np.array_split(random.permutation(clips), 2)
        unseen = np.empty(clips)
        for choosing, scoring in (halves, halves[::-1]):
            medians = np.median(gains[:, choosing], axis=1)
            tied = np.flatnonzero(differences(medians, medians.max()) == 0)
            # Not the first of them: all the clips, the scoring ones too, put the curves in order.
            unseen[scoring] = gains[random.choice(tied), scoring]
            agreement.append(0 in tied)
        scores.append(_median(unseen))
        if rival is not None:
            leads.append(_median(differences(unseen, gains[rival])))
    lead = _median(np.array(leads)) if leads else None
    return HeldOut(sign * _median(np.array(scores)), float(np.mean(agreement)), lead)


def _interval(values: Floats) -> tuple[float, float]:
    """The bootstrap's percentiles of the median, widened where the sign test asks for more.

    Alone, the bootstrap's 95% interval misses the true median of seven clips one time in eight.
    """
    random, count = np.random.default_rng(0), len(values)
    medians = np.sort([_median(random.choice(values, count)) for _ in range(_BOOTSTRAPS)])
    tail, ordered = _BOOTSTRAPS // 40, np.sort(values)
    outside = int((bdtr(np.arange(count), count, 0.5) <= 0.025).sum())
    low, high = ordered[outside - 1], ordered[-outside]
    return float(min(medians[tail - 1], low)), float(max(medians[-tail], high))


def _median(values: Floats) -> float:
    """Halfway between the two infinities is 0."""
    with np.errstate(invalid="ignore"):
        median = float(np.median(values))
    return 0.0 if np.isnan(median) else median
