"""The objective that ranks settings, and the winner as a config."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..._metrics.curves import curves, setting_columns, snr_at_rate
from ..._metrics.reconstruction import SCALES, Scale
from ..config.writing import as_yaml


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
class Best:
    """The winning curve.

    Attributes:
        score: the curve's median at the goal's rate.
        measured: how many of the `clips` had runs on both sides of that rate.
        rows: those of the one setting chosen from the curve.
    """

    score: float
    clips: int
    measured: int
    rows: pd.DataFrame


def find_best(table: pd.DataFrame, goal: Goal) -> Best | None:
    """The curve with the best median at the goal's rate, and its setting nearest to that rate.

    Every clip counts for every curve, so that none gains by failing on the hard ones. Where a
    key of `data` is swept, each of its values has its own clips.
    """
    if goal.column not in table:
        return None
    keys = [name for name in setting_columns(table) if name.startswith("data.")]
    parts = [part for _, part in table.groupby(keys, dropna=False)] if keys else [table]
    found = (best for part in parts for best in _scored(part, goal) if math.isfinite(best.score))
    return max(found, key=lambda best: goal.sign * best.score, default=None)


def _scored(table: pd.DataFrame, goal: Goal) -> Iterator[Best]:
    rate, y = goal.rate, goal.column
    clips = len(snr_at_rate(table, rate, y=y))
    for curve in curves(table) if clips else []:
        ok = curve.rows[(curve.rows["status"] == "ok") & np.isfinite(curve.rows[y])]
        ok = ok[ok["spike_rate"].notna()]  # Opus and MP3 have no events to count.
        if ok.empty:
            continue
        scale = Scale(y, goal.sign, goal.worst)
        values = snr_at_rate(curve.rows, rate, fill=scale, y=y).to_numpy()
        absent = max(0, clips - len(values))
        score = float(np.median(np.pad(values, (0, absent), constant_values=goal.worst)))
        rates = ok.groupby("setting")["spike_rate"].median().clip(lower=1e-12)
        nearest = np.log(rates / rate).abs().idxmin()
        measured = int(snr_at_rate(curve.rows, rate, y=y).notna().sum())
        yield Best(score, clips, measured, ok[ok["setting"] == nearest])


def best_config(best: Best, goal: Goal, setting: dict[str, Any]) -> str:
    """The text of a primary config that runs `setting`, as its journal describes it."""
    config = dict(setting["config"])
    choices = {group: values["name"].split("_")[0] for group, values in config.items()}
    if setting.get("target"):
        del choices["method"]
        config["method"] = {"_target_": setting["target"], **config["method"]}
    defaults = ["config", *({f"override {group}": n} for group, n in choices.items()), "_self_"]
    medians = best.rows[["spike_rate", goal.column]].median()
    return (
        f"# The best curve has a median {goal.text(best.score)} at spike rate {goal.rate:g}, over "
        f"{best.clips} clips.\n"
        f"# This is its setting nearest to that rate: median rate {medians.iloc[0]:.3g}, "
        f"median {goal.text(medians.iloc[1])}.\n"
        "# Run it with: spikegpu-run --config-dir THIS_FOLDER --config-name best\n"
    ) + as_yaml({"defaults": defaults, **config})
