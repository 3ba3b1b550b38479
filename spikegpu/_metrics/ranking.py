"""Which curve of a table is best. The summary, the figures and a sweeper all go by this."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .curves import Curve, curves, setting_columns, snr_at_rate
from .reconstruction import SCALES, Scale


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


def rank_curves(table: pd.DataFrame, goal: Goal) -> list[ScoredCurve]:
    """The curves that have a score, from the best median at the goal's rate to the worst.

    Every clip counts for every curve, so that none gains by failing on the hard ones. Where a
    key of `data` is swept, each of its values has its own clips.
    """
    if goal.column not in table:
        return []
    keys = [name for name in setting_columns(table) if name.startswith("data.")]
    parts = [part for _, part in table.groupby(keys, dropna=False)] if keys else [table]
    found = (each for part in parts for each in _scored(part, goal) if math.isfinite(each.score))
    return sorted(found, key=lambda each: -goal.sign * each.score)


def find_best(table: pd.DataFrame, goal: Goal) -> ScoredCurve | None:
    return next(iter(rank_curves(table, goal)), None)


def _scored(table: pd.DataFrame, goal: Goal) -> Iterator[ScoredCurve]:
    rate, y = goal.rate, goal.column
    clips = len(snr_at_rate(table, rate, y=y))
    for curve in curves(table) if clips else []:
        ok = curve.rows[(curve.rows["status"] == "ok") & np.isfinite(curve.rows[y])]
        ok = ok[ok["spike_rate"].notna()]  # Opus and MP3 have no events to count.
        if ok.empty:
            continue
        values = snr_at_rate(curve.rows, rate, fill=Scale(y, goal.sign, goal.worst), y=y)
        absent = pd.Series(goal.worst, range(max(0, clips - len(values))), float)
        rates = ok.groupby("setting")["spike_rate"].median().clip(lower=1e-12)
        nearest = np.log(rates / rate).abs().idxmin()
        measured = int(snr_at_rate(curve.rows, rate, y=y).notna().sum())
        values = pd.concat([values, absent]) if len(absent) else values
        yield ScoredCurve(curve, values, measured, ok[ok["setting"] == nearest])
