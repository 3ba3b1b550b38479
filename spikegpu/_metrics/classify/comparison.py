"""Two codes on the same clips: by how much one is ahead, and whether that may be chance."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..._errors import InputError
from ..._io.wording import plural
from .intervals import NO_INTERVAL, difference_interval

_CLIP = ["fold", "clip"]
_NEEDED = (*_CLIP, "audio", "label", "group", "unit", "seed", "correct")


@dataclass(frozen=True)
class Comparison:
    """What `compare_codes` found. Accuracies are shares, from 0 to 1.

    Attributes:
        difference: the first code's accuracy less the second's, each a mean over its seeds.
        low, high: its 95% interval. They are NaN if there is none, and `str()` then says why.
        unit: what is taken to be drawn at random: "fold", "group", "recording" or "clip".
        units: how many of those there are.
        seeds: of the code that has fewer.
    """

    difference: float
    low: float
    high: float
    clips: int
    unit: str
    units: int
    seeds: int

    @property
    def is_clear(self) -> bool:
        """Whether the interval leaves out zero."""
        return self.low > 0 or self.high < 0

    def __str__(self) -> str:
        if not math.isnan(self.low):
            spread = (
                f"95% interval {100 * self.low:+.1f} to {100 * self.high:+.1f}, over "
                f"{plural(self.units, self.unit)} and {plural(self.seeds, 'seed')}"
            )
        else:
            spread = f"one {self.unit if self.units < 2 else 'seed'}, so no interval"
        return f"{100 * self.difference:+.1f} points on {plural(self.clips, 'clip')} ({spread})"


def compare_codes(first: pd.DataFrame, second: pd.DataFrame) -> Comparison:
    """The first code's lead in accuracy over the second's, clip by clip.

    The 95% interval covers both the seeds and the choice of speakers. A speaker's clips tend to
    go right or wrong together, so it is the data set's groups that count as independent. Without
    groups, the recordings count, or else the clips. Under cross-validation the folds count, and
    each has the same weight. An interval needs two of these, and two seeds unless there are folds.

    Args:
        first, second: each is what `load_predictions` gives for one row of the table, or for one
            row of each fold. Both must have been scored on the same clips.

    Returns:
        An object with the `difference`, its interval from `low` to `high`, and `is_clear`, which
        says whether that leaves out zero. It prints as a sentence.

    Example:
        >>> import pandas as pd, spikegpu
        >>> runs = [(f"word{n}", f"speaker{n % 8}", seed) for n in range(80) for seed in (0, 1)]
        >>> clips = pd.DataFrame(runs, columns=["clip", "group", "seed"])
        >>> clips = clips.assign(fold="", audio="", label="yes", unit="group")
        >>> first, second = clips.assign(correct=True), clips.assign(correct=clips.index >= 40)
        >>> print(spikegpu.compare_codes(first, second))
        +25.0 points on 80 clips (95% interval +18.9 to +31.1, over 8 groups and 2 seeds)
    """
    (clips, ours), (others, theirs) = _scores(first, "first"), _scores(second, "second")
    if not clips[["audio", "label"]].equals(others[["audio", "label"]]):
        raise InputError(
            f"the two were not scored on the same clips with the same labels ({len(clips):,} and "
            f"{len(others):,} clips); take rows that agree in dataset and split"
        )
    folds = clips.index.get_level_values("fold")
    if folds.nunique() > 1:
        unit, groups = "fold", folds.to_numpy()
    else:
        # The command that made one of the rows may have known groups that the other did not.
        coarser = min(clips, others, key=lambda each: each["group"].nunique())
        unit, groups = coarser["unit"].iloc[0], coarser["group"].to_numpy()
    means = [each.groupby(groups).mean().to_numpy() for each in (ours, theirs)]
    sizes = np.ones(len(means[0])) if unit == "fold" else ours.groupby(groups).size().to_numpy()
    weights, differences = sizes / sizes.sum(), means[0].mean(1) - means[1].mean(1)
    seeds = min(each.shape[1] for each in means)
    low, high = NO_INTERVAL
    if seeds > 1 or unit == "fold":  # Each fold is a training of its own.
        by_seed = [weights @ each for each in means]
        low, high = difference_interval(differences, weights, by_seed, len(clips))
    return Comparison(float(weights @ differences), low, high, len(clips), unit, len(sizes), seeds)


def _scores(predictions: pd.DataFrame, name: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    """What is known of each clip, and its score from each seed as [clips, seeds]."""
    if not isinstance(predictions, pd.DataFrame) or not set(_NEEDED) <= set(predictions):
        raise InputError(f"{name} must be a table from spikegpu.load_predictions")
    if predictions.empty:
        raise InputError(f"{name} holds no predictions")
    of_rows = predictions.drop(columns=[*_NEEDED, "predicted", "dataset"], errors="ignore")
    varying = [column for column in of_rows if of_rows[column].nunique() > 1]
    if varying or predictions.duplicated(["clip", "seed"]).any():
        raise InputError(
            f"{name} holds the predictions of several rows, which differ in "
            f"{', '.join(varying) or 'dataset'}; choose one"
        )
    rows = predictions[list(_NEEDED)].astype(dict.fromkeys(_NEEDED[:-2], str))
    scores = rows.pivot(index=_CLIP, columns="seed", values="correct").astype(float)
    if (scores := scores.dropna(axis="columns")).empty:
        raise InputError(f"no seed of {name} has a prediction for each of its clips")
    return rows.drop_duplicates(_CLIP).set_index(_CLIP).loc[scores.index], scores
