"""The objective that ranks settings, and the winner as a config."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..figures._rate import curves, setting_columns, snr_at_rate
from .launch import as_yaml


@dataclass(frozen=True)
class Best:
    """
    Attributes:
        score: the curve's median SNR at the objective's rate, in dB.
        measured: how many of the `clips` had runs on both sides of that rate.
        rows: those of the one setting chosen from the curve.
    """

    score: float
    clips: int
    measured: int
    rows: pd.DataFrame


def find_best(table: pd.DataFrame, rate: float) -> Best | None:
    """The curve with the highest median SNR at `rate`, and its setting nearest to that rate.

    Every clip counts for every curve, so that none gains by failing on the hard ones. Where a
    key of `data` is swept, each of its values has its own clips.
    """
    keys = [name for name in setting_columns(table) if name.startswith("data.")]
    parts = [part for _, part in table.groupby(keys, dropna=False)] if keys else [table]
    found = (best for part in parts for best in _scored(part, rate))
    return max(found, key=lambda best: best.score, default=None)


def _scored(table: pd.DataFrame, rate: float) -> Iterator[Best]:
    clips = len(snr_at_rate(table, rate))
    for curve in curves(table) if clips else []:
        ok = curve.rows[(curve.rows["status"] == "ok") & np.isfinite(curve.rows["snr_db"])]
        ok = ok[ok["spike_rate"].notna()]  # Opus and MP3 have no events to count.
        if ok.empty:
            continue
        snrs = snr_at_rate(curve.rows, rate, fill=True).to_numpy()
        score = float(np.median(np.pad(snrs, (0, max(0, clips - len(snrs))))))
        rates = ok.groupby("setting")["spike_rate"].median().clip(lower=1e-12)
        nearest = np.log(rates / rate).abs().idxmin()
        measured = int(snr_at_rate(curve.rows, rate).notna().sum())
        yield Best(score, clips, measured, ok[ok["setting"] == nearest])


def best_config(best: Best, rate: float, config: dict[str, dict[str, Any]]) -> str:
    """The text of a primary config that runs `config`, the best setting's groups."""
    choices = [{f"override {group}": v["name"].split("_")[0]} for group, v in config.items()]
    return (
        f"# The best curve has a median SNR of {best.score:.2f} dB at spike rate {rate:g}, over "
        f"{best.clips} clips.\n"
        f"# This is its setting nearest to that rate: median rate "
        f"{best.rows['spike_rate'].median():.3g}, median SNR {best.rows['snr_db'].median():.2f} dB."
        "\n# Run it with: spikegpu-run --config-dir THIS_FOLDER --config-name best\n"
    ) + as_yaml({"defaults": ["config", *choices, "_self_"], **config})
