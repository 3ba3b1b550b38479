"""What the claims share: intervals over clips, and pairing another decoder with the main run."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from spikegpu.figures._statistics import measured

RESAMPLES = 2000
PAPER_THRESHOLD = (1.05e-3, 0.105)

Claim = dict[str, Any]


def estimate(name: str, per_clip: Any, statistic: Callable[[Any], Any] = np.median) -> Claim:
    """`per_clip` has a row for each clip, so that a clip's runs are resampled together."""
    values = np.asarray(per_clip.dropna(), dtype=float)
    if not len(values):
        return {"measure": name, "clips": 0}
    draws = np.random.default_rng(0).integers(len(values), size=(RESAMPLES, len(values)))
    with np.errstate(invalid="ignore", divide="ignore"):
        value, resampled = statistic(values), np.array([statistic(values[d]) for d in draws])
    resampled = resampled[~np.isnan(resampled)]
    # No interpolation: a clip that misses a target counts as an infinite rate.
    low, high = (
        np.quantile(resampled, [0.025, 0.975], method="nearest") if len(resampled) else [np.nan] * 2
    )
    return {"measure": name, "value": value, "low": low, "high": high, "clips": len(values)}


def paired_with_exact(other: pd.DataFrame, main: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The runs that both another decoder and the main run measured, row for row."""
    keys = ["clip", "audio", "refractory"]
    both = [measured(table[table["method"] == "spikes"]).set_index(keys) for table in (other, main)]
    common = both[0].index.intersection(both[1].index)
    return both[0].loc[common].reset_index(), both[1].loc[common].reset_index()
