"""Which curve of a table is best. The summary, the figures and a sweeper all go by this."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .curves import (
    Curve,
    clip_names,
    curves,
    interpolate,
    is_between,
    runs_by_clip,
    setting_columns,
    setting_ids,
    split,
)
from .reconstruction import SCALES, Scale

# The SNR at which the error is down to the rounding of double precision.
_EXACT_DB = 320.0


@dataclass(frozen=True)
class Goal:
    """The best median of `column` at the spike rate `rate`; `sign` is -1 if lower is better."""

    rate: float
    column: str = "snr_db"
    sign: int = 1

    @property
    def worst(self) -> float:
        """What a clip counts as where there is nothing better to say of it."""
        scale = SCALES.get(self.column, Scale(self.column))
        is_known = scale.floor is not None and scale.sign == self.sign
        return float(scale.floor or 0) if is_known else -self.sign * math.inf

    def text(self, value: float) -> str:
        return f"SNR {value:.1f} dB" if self.column == "snr_db" else f"{self.column} {value:.4g}"


@dataclass(frozen=True)
class ScoredCurve:
    """One curve at the goal's rate.

    Attributes:
        values: each clip's, with a cautious value for a clip that was not measured there.
        measured: how many clips had runs on both sides of that rate.
        rows: those of the curve's one setting that is nearest to that rate.
    """

    curve: Curve
    values: pd.Series
    measured: int
    rows: pd.DataFrame

    @property
    def score(self) -> float:
        return float(np.median(self.values))

    @property
    def clips(self) -> int:
        return len(self.values)


def with_finite_best(table: pd.DataFrame, goal: Goal) -> pd.DataFrame:
    """An infinitely good value, as of an exact copy, becomes one that can be interpolated.

    That is the table's best finite value, and at least 320 dB for SNR. A clip without any finite
    value, such as a silent one, gets NaN and so is left out.
    """
    gains = goal.sign * table[goal.column].to_numpy(float, na_value=np.nan)
    if not (gains == np.inf).any():
        return table
    clips, is_finite = pd.Series(clip_names(table)), np.isfinite(gains)
    is_snr = goal.column == "snr_db" and goal.sign > 0
    best = gains[is_finite].max(initial=_EXACT_DB if is_snr else -np.inf)
    stand_in = np.where(clips.isin(clips[is_finite]), best, np.nan)
    return table.assign(**{goal.column: goal.sign * np.where(gains == np.inf, stand_in, gains)})


def rank_curves(table: pd.DataFrame, goal: Goal) -> list[ScoredCurve]:
    """The curves that have a score, from the best median at the goal's rate to the worst.

    Every clip counts for every curve, so that none gains by failing on the hard ones. Where a
    key of `data` is swept, each of its values has its own clips.
    """
    if goal.column not in table:
        return []
    keys = [name for name in setting_columns(table) if name.startswith("data.")]
    parts = split(table if table.index.is_unique else table.reset_index(drop=True), keys)
    found = (each for part in parts for each in _scored(part, goal) if math.isfinite(each.score))
    return sorted(found, key=lambda each: -goal.sign * each.score)


def find_best(table: pd.DataFrame, goal: Goal) -> ScoredCurve | None:
    return next(iter(rank_curves(table, goal)), None)


def _scored(table: pd.DataFrame, goal: Goal) -> Iterator[ScoredCurve]:
    y, at = goal.column, np.array([goal.rate])
    fill = Scale(y, goal.sign, goal.worst)
    finite = with_finite_best(table, goal)
    clips = sum(1 for _ in runs_by_clip(finite, "spike_rate", y))
    for curve in curves(finite) if clips else []:
        nearest = _nearest_setting(curve.rows, goal)
        if nearest is None:
            continue
        runs = list(runs_by_clip(curve.rows, "spike_rate", y))
        scores = {clip: interpolate(rates, ys, at, fill)[0] for clip, rates, ys in runs}
        values = pd.Series(scores, dtype=float, name=y)
        if clips > len(values):
            values = pd.concat([values, pd.Series(goal.worst, range(clips - len(values)), float)])
        measured = sum(is_between(rates, goal.rate) for _, rates, _ in runs)
        yield ScoredCurve(curve, values, int(measured), table.loc[nearest.index])


def _nearest_setting(rows: pd.DataFrame, goal: Goal) -> pd.DataFrame | None:
    """The measured rows of the setting whose median rate is nearest to the goal's, if any."""
    rates, values = (rows[n].to_numpy(float, na_value=np.nan) for n in ("spike_rate", goal.column))
    # Opus and MP3 have no events to count.
    is_ok = (np.asarray(rows["status"]) == "ok") & np.isfinite(values) & ~np.isnan(rates)
    if not is_ok.any():
        return None
    ids = setting_ids(rows)
    settings = [is_ok & (ids == each) for each in sorted(set(ids[is_ok]))]
    medians = np.maximum([np.median(rates[chosen]) for chosen in settings], 1e-12)
    return rows[settings[np.abs(np.log(medians / goal.rate)).argmin()]]
