"""What our decoder with a prior adds to the paper's code. None of this is a claim of the paper."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from spikegpu._metrics.curves import rate_for_snr, snr_at_rate

from .estimates import PAPER_THRESHOLD, Claim, estimate, paired_with_exact

# The grid searches for this decoder rank here, among the sparse codes on which it gains most.
SEARCH_RATE = 0.05


def refined_claims(table: pd.DataFrame, main: pd.DataFrame) -> Iterator[Claim]:
    refined, exact = paired_with_exact(table, main)
    if refined.empty:
        return
    for name, runs in (("refined", refined), ("exact, the same runs", exact)):
        yield estimate(f"{name}: median SNR at rate 0.08, dB", snr_at_rate(runs, 0.08, fill=True))
        yield estimate(f"{name}: median rate for 20 dB", rate_for_snr(runs, 20.0))
    gains = refined["snr_db"] - exact["snr_db"]
    yield estimate("gain: mean over runs, dB", gains.groupby(exact["clip"]).mean(), np.mean)
    yield {"measure": "gain: worst run, dB", "value": gains.min(), "clips": exact["clip"].nunique()}


def threshold_claims(table: pd.DataFrame) -> Iterator[Claim]:
    """For each decoder, the threshold with the best median gain over the paper's."""
    for decoder, rows in table.groupby("decoding"):
        values = {
            threshold: snr_at_rate(runs, SEARCH_RATE, fill=True)
            for threshold, runs in rows.groupby(["baseline", "jump"])
        }
        paper = values.pop(PAPER_THRESHOLD)
        (baseline, jump), rival = max(values.items(), key=lambda item: (item[1] - paper).median())
        name = f"{decoder}, baseline {baseline:g}, jump {jump:g} (the best other)"
        yield estimate(f"{decoder}, paper's threshold: median SNR at rate 0.05, dB", paper)
        yield estimate(f"{name}: the same", rival)
        yield estimate(f"{name}: median gain, dB", rival - paper)
