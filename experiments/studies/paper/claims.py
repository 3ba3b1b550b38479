"""The numbers behind each of the paper's claims, with 95% bootstrap intervals over clips."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from spikegpu._metrics.curves import rate_for_snr, snr_at_rate
from spikegpu.figures._grid import grid_scores
from spikegpu.figures._statistics import measured, snr_bins
from spikegpu.figures._windows import window_losses

from .estimates import PAPER_THRESHOLD, Claim, estimate, paired_with_exact
from .refined_claims import refined_claims, threshold_claims

RATE, SNR = 0.2, 20.0
LONGEST_PUBLISHED_PERIOD = 0.0227
COMPARED_RATES = (0.01, 0.02, 0.05, 0.1, 0.2)


def published_runs(table: pd.DataFrame) -> pd.DataFrame:
    """Without the spike code's extra, longer refractory periods."""
    return table[~(table["refractory"] > LONGEST_PUBLISHED_PERIOD)]


def _ratio(sums: Any) -> float:
    return sums[:, 0].sum() / sums[:, 1].sum()


def _line_at_snr(sums: Any) -> float:
    count, x, y, xx, xy = sums.sum(0)
    return (y + (count * xy - x * y) / (count * xx - x * x) * (count * SNR - x)) / count


def _bin_claims(name: str, rows: pd.DataFrame, top: int, claimed: str) -> Iterator[Claim]:
    bins = snr_bins(rows["snr_db"], top)
    fullest = bins.value_counts().idxmax()
    for label in dict.fromkeys([claimed, fullest]):
        sums = (100.0 * (bins == label)).groupby(rows["clip"]).agg(["sum", "size"])
        note = ", the fullest bin" if label == fullest else ""
        yield estimate(f"{name}: % of runs at {label} dB{note}", sums, _ratio)


def main_claims(table: pd.DataFrame) -> Iterator[Claim]:
    rows = measured(published_runs(table[table["method"] == "spikes"]))
    x, y, clips = rows["snr_db"], rows["spike_rate"], rows["clip"]
    near = x.between(18, 21, inclusive="left")
    in_bin = y[near].groupby(clips).agg(["sum", "size"])
    yield estimate("spikes: mean rate of the runs at 18–21 dB", in_bin, _ratio)
    moments = pd.DataFrame({"n": 1.0, "x": x, "y": y, "xx": x * x, "xy": x * y})
    moments = moments[x.between(0, 30, inclusive="left")].groupby(clips).sum()
    yield estimate("spikes: regression line's rate at 20 dB", moments, _line_at_snr)
    yield from _bin_claims("spikes", rows, 30, "18–21")
    yield estimate("spikes: median of each clip's best SNR, dB", x.groupby(clips).max())
    for method, runs in table.groupby("method"):
        needed = rate_for_snr(runs, SNR)
        yield estimate(f"{method}: median SNR at rate 0.2, dB", snr_at_rate(runs, RATE, fill=True))
        yield estimate(f"{method}: median rate for 20 dB", needed)
        yield estimate(
            f"{method}: % of clips at 20 dB by rate 0.2", 100 * (needed <= RATE), np.mean
        )
        yield estimate(f"{method}: % of clips that reach 20 dB", 100 * (needed < np.inf), np.mean)


def grid_claims(table: pd.DataFrame) -> Iterator[Claim]:
    groups = table.groupby(["baseline", "jump"])
    best = grid_scores(table, RATE).idxmax()
    paper, top = (
        snr_at_rate(groups.get_group(k), RATE, fill=True) for k in (PAPER_THRESHOLD, best)
    )
    yield estimate("paper's threshold: median SNR at rate 0.2, dB", paper)
    yield estimate(f"baseline {best[0]:g}, jump {best[1]:g} (the best): the same", top)
    yield estimate("median gain of the best, dB", top - paper)


def window_claims(table: pd.DataFrame) -> Iterator[Claim]:
    rows = window_losses(table)
    for (period, window), part in rows[rows["window"] >= 5000].groupby(["refractory", "window"]):
        name = f"window {window:.0f} at {1000 * period:g} ms"
        yield estimate(f"{name}: median loss, dB", part["loss_db"])
        yield {
            "measure": f"{name}: worst loss, dB",
            "value": part["loss_db"].max(),
            "clips": len(part),
        }


def rule_claims(table: pd.DataFrame, main: pd.DataFrame) -> Iterator[Claim]:
    windowed, exact = paired_with_exact(table, main)
    if windowed.empty:
        return
    for name, runs in (("paper's window rule", windowed), ("exact, the same runs", exact)):
        yield estimate(f"{name}: median SNR at rate 0.2, dB", snr_at_rate(runs, RATE, fill=True))
        yield estimate(f"{name}: median rate for 20 dB", rate_for_snr(runs, SNR))
        near = published_runs(runs[runs["snr_db"].between(18, 21, inclusive="left")])
        in_bin = near.groupby("clip")["spike_rate"].agg(["sum", "size"])
        yield estimate(f"{name}: mean rate of the runs at 18–21 dB", in_bin, _ratio)
    at_rate = snr_at_rate(exact, RATE, fill=True) - snr_at_rate(windowed, RATE, fill=True)
    yield estimate("the rule's loss at rate 0.2: mean, dB", at_rate, np.mean)
    # A thinned run's SNR is only a lower bound, so it cannot show a loss.
    losses = (exact["snr_db"] - windowed["snr_db"])[exact["spikes_used"] == exact["n_spikes"]]
    sums = (100.0 * (losses > 0.01)).groupby(exact["clip"]).agg(["sum", "size"])
    yield estimate("the rule's loss: % of unthinned runs that lose over 0.01 dB", sums, _ratio)
    yield {"measure": "the rule's loss: worst, dB", "value": losses.max(), "clips": len(sums)}


def comparison_claims(table: pd.DataFrame) -> Iterator[Claim]:
    """Only clips that both methods measured on both sides of a rate count at that rate."""
    methods = dict(list(table.groupby("method")))
    ours = methods.pop("spikes")
    for name, theirs in methods.items():
        for rate in COMPARED_RATES:
            lead = snr_at_rate(ours, rate) - snr_at_rate(theirs, rate)
            if lead.notna().any():
                yield estimate(f"spikes minus {name} at rate {rate:g}: median, dB", lead)
    if "cbpdn_paper" in methods:
        yield from _bin_claims("spikes", measured(published_runs(ours)), 36, "15–18")
        yield from _bin_claims("cbpdn_paper", measured(methods["cbpdn_paper"]), 36, "9–12")


def runtime_claims(table: pd.DataFrame) -> Iterator[Claim]:
    rows = measured(table)
    rows["time"] = rows["encode_s"] + rows["decode_s"]
    times = rows.groupby(["method", "clip", "seconds"])["time"].mean().unstack()
    lengths = times.columns.to_numpy(float)

    def power(values: Any) -> float:
        return np.polyfit(np.log(lengths), np.log(values.mean(0)), 1)[0]

    ours = times.loc["spikes"].sum(axis=1)
    for method in times.index.unique("method"):
        total = times.loc[method].sum(axis=1)
        yield estimate(f"{method}: seconds per second of audio", total / lengths.sum(), np.mean)
        yield estimate(f"{method}: power of the length that time follows", times.loc[method], power)
        if method != "spikes":
            yield estimate(
                f"{method}: time over the spike code's", pd.concat([total, ours], axis=1), _ratio
            )


def claims(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """A row for each measure that the given stages' tables support."""
    sources: dict[str, Callable[[pd.DataFrame], Iterable[Claim]]] = {
        "grid": grid_claims,
        "window": window_claims,
        "main": main_claims,
        "rule": lambda table: rule_claims(table, tables["main"]) if "main" in tables else [],
        "cbpdn": comparison_claims,
        "comp": comparison_claims,
        "runtime": runtime_claims,
        "refined": lambda table: refined_claims(table, tables["main"]) if "main" in tables else [],
        "regrid": threshold_claims,
        "retest": threshold_claims,
    }
    found = []
    for stage, table in tables.items():
        found += [{"stage": stage, **claim} for claim in sources[stage](table)]
        if stage == "main" and table["split"].nunique() > 1:
            test = table[table["split"] == "test"]
            found += [{"stage": "main, test only", **claim} for claim in main_claims(test)]
    return pd.DataFrame(found, columns=["stage", "measure", "value", "low", "high", "clips"])
