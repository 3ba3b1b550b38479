"""The line that stands for one curve of a table: medians over clips, where they were measured."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._metrics.curves import Floats, clip_names, interpolate, is_between, runs_by_clip, setting_ids
from .._metrics.reconstruction import Scale


class MedianCurve(NamedTuple):
    """A line with its quartiles, and the settings that were run.

    Attributes:
        quartiles: [3, rates], of which the middle row is the line.
        dots: for each setting on the line, the index of its median rate in `rates`.
        is_partial: for each dot, whether some clips have no measured run of that setting.
        strays: [settings, 2], the own medians of those that too few clips have for a dot.
    """

    rates: Floats
    quartiles: Floats
    dots: NDArray[np.intp]
    is_partial: NDArray[np.bool_]
    strays: Floats
    clips: int

    def spans(self, rate: float) -> bool:
        return bool(is_between(self.rates, rate))

    def at(self, rates: Floats) -> Floats:
        """The line's height, or NaN outside it."""
        return interpolate(self.rates, self.quartiles[1], rates, None)


def median_curve(rows: pd.DataFrame, x: str, y: str, scale: Scale, rate: float) -> MedianCurve:
    """The line from the median rate of the sparsest setting to that of the densest.

    Its height is the median over clips at equal rate, as in the ranking. That is worked out only
    at each setting's median rate, and at `rate` if half of the clips were measured there.
    """
    runs = list(runs_by_clip(rows, x, y))
    place = {clip: index for index, (clip, _, _) in enumerate(runs)}
    rates, values = (rows[name].to_numpy(float, na_value=np.nan) for name in (x, y))
    is_measured = (np.asarray(rows["status"]) == "ok") & (rates > 0) & np.isfinite(values)
    clips = np.array([place.get(name, -1) for name in clip_names(rows)])
    ids = setting_ids(rows)
    settings, strays = [], []
    ends = np.array([(r[0], r[-1]) for _, r, _ in runs if len(r)]).reshape(-1, 2)
    for each in sorted(set(ids[is_measured])):
        chosen = is_measured & (ids == each)
        centre = np.median(rates[chosen])
        # Past the rate that half of the clips reach, the median would be a filled-in value.
        reach = min(np.sum(ends[:, 0] <= centre), np.sum(ends[:, 1] >= centre))
        if 2 * reach >= len(runs) and 2 * len(set(clips[chosen])) >= len(runs):
            settings.append(chosen)
        else:
            strays.append((centre, np.median(values[chosen])))
    centres = np.array([np.median(rates[chosen]) for chosen in settings])
    at = centres
    if len(centres) and centres.min() < rate < centres.max():
        both = np.array([rate, centres.max()])
        here, last = np.median([interpolate(r, v, both, scale) for _, r, v in runs], axis=0)
        # Equal heights would be one clip's last value, held flat.
        if here != last and 2 * sum(is_between(r, rate) for _, r, _ in runs) >= len(runs):
            at = np.append(centres, rate)
    heights = np.array([interpolate(r, v, at, scale) for _, r, v in runs])
    if len(set(centres)) == 1:
        # With no second rate there is nothing to interpolate between.
        for index, chosen in enumerate(settings):
            heights[clips[chosen], index] = values[chosen]
    order = np.argsort(at, kind="stable")
    dots = np.flatnonzero(order < len(settings))
    is_partial = [len(set(clips[settings[index]])) < len(runs) for index in order[dots]]
    return MedianCurve(
        at[order],
        np.percentile(heights[:, order], [25, 50, 75], axis=0).reshape(3, -1),
        dots,
        np.array(is_partial, dtype=bool),
        np.array(strays).reshape(-1, 2),
        len(runs),
    )
