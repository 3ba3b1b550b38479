"""95% intervals for an accuracy, and for the difference between two on the same clips."""

import math
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
NO_INTERVAL = (math.nan, math.nan)


def interval(accuracies: Sequence[float] | Floats) -> tuple[float, float]:
    """Student's interval for the mean over seeds or folds, within 0 to 1; NaN for one value."""
    if len(accuracies) < 2:
        return NO_INTERVAL
    mean, reach = float(np.mean(accuracies)), _reach([_of_a_mean(np.asarray(accuracies))])
    return max(0.0, mean - reach), min(1.0, mean + reach)


def difference_interval(
    differences: Floats, weights: Floats, by_seed: Iterable[Floats], clips: int
) -> tuple[float, float]:
    """For the weighted mean of some groups' differences in accuracy. NaN for a single group.

    Other groups would give another mean, and so would other seeds. The two variances are added.
    Chance on single clips is part of both, so the interval errs on the wide side.

    Args:
        differences: for each group of clips, between the two codes' means over seeds.
        weights: each group's share of the accuracy. They add up to 1.
        by_seed: for each of the two codes, the accuracy of each seed.
    """
    if len(differences) < 2:
        return NO_INTERVAL
    mean = float(weights @ differences)
    # The jackknife: how far the mean moves without each group in turn.
    moves = weights * (differences - mean) / (1 - weights)
    variance = float(np.square(moves).sum()) * (len(weights) - 1) / len(weights)
    # As if one more clip had favoured each code: a few clips that all agree prove little.
    variance += 2 / clips**2
    # Where a few groups hold most of the clips, the others say little about the spread.
    freedom = max(1.0, 1 / float(np.square(weights).sum()) - 1)
    reach = _reach([(variance, freedom), *(_of_a_mean(each) for each in by_seed if len(each) > 1)])
    return max(-1.0, mean - reach), min(1.0, mean + reach)


def _of_a_mean(values: Floats) -> tuple[float, float]:
    """The variance of these values' mean, and its degrees of freedom."""
    return float(np.var(values, ddof=1)) / len(values), len(values) - 1


def _reach(parts: Sequence[tuple[float, float]]) -> float:
    """Half of Welch's interval, from independent variances, each with its degrees of freedom."""
    from scipy.special import stdtrit

    if not (total := sum(variance for variance, _ in parts)):
        return 0.0
    freedom = 1 / sum((variance / total) ** 2 / own for variance, own in parts)
    return float(stdtrit(freedom, 0.975)) * math.sqrt(total)
