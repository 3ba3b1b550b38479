"""The summaries and figures of experiments/lean.py, from its tables alone."""

from pathlib import Path

import numpy as np
import pandas as pd

from spikegpu._baselines.mdct import HOP
from spikegpu._metrics.curves import rate_for_snr
from spikegpu.figures import snr_vs_rate
from spikegpu.figures._style import new_figure, save, style

from .robustness import DAMAGES, damage_runs, robustness

TARGET_DB = 20.0


def rates_needed(table: pd.DataFrame, by: str = "method", x: str = "spike_rate") -> pd.DataFrame:
    """Clips by groups: the rate for 20 dB, or inf for a clip that never got there."""
    groups = table.groupby(by)
    return pd.DataFrame({name: rate_for_snr(rows, TARGET_DB, x=x) for name, rows in groups})


def summary(rates: pd.DataFrame) -> pd.DataFrame:
    """Medians, with 95% bootstrap intervals over clips."""
    draws = np.random.default_rng(0).integers(len(rates), size=(2000, len(rates)))
    medians = np.median(rates.to_numpy()[draws], axis=1)
    low, high = np.quantile(medians, [0.025, 0.975], axis=0, method="nearest")
    columns = {"median": rates.median(), "low": low, "high": high}
    return pd.DataFrame({"clips": len(rates), **columns, "misses": np.isinf(rates).sum()})


def _headline(table: pd.DataFrame) -> str:
    is_mdct = table["method"] == "mdct"
    rates = rates_needed(table[~is_mdct | (table["method.hop"] == HOP)])
    rates["mdct, best hop for each clip"] = rates_needed(table[is_mdct], "method.hop").min(axis=1)
    lines = [f"Spike rate for {TARGET_DB:g} dB", _text(summary(rates))]
    for other in rates.columns.drop("lean"):
        lines.append(
            f"lean / {other}: {rates['lean'].median() / rates[other].median():.2f} of the median; "
            f"leaner on {(rates['lean'] < rates[other]).sum()} of {len(rates)} clips"
        )
    return "\n".join(lines)


def _bits(table: pd.DataFrame) -> str:
    rows = table[(table["method"] == "lean") & (table["method.snr"] == TARGET_DB)]
    bits = rows["bits_per_second"] * rows["seconds"] / rows["n_spikes"]
    rates = summary(rates_needed(table, x="bits_per_second"))
    return (
        f"Bits a second for {TARGET_DB:g} dB\n{_text(rates)}\n"
        f"Bits a spike: median {bits.median():.1f}, from {bits.min():.1f} to {bits.max():.1f}; "
        f"{(bits > 14).sum()} of {len(bits)} clips above 14"
    )


def _robustness(table: pd.DataFrame) -> str:
    runs = ((key, damage_runs(table, key)) for key in DAMAGES)
    medians = (rows.pivot_table("snr_db", "code", key, "median") for key, rows in runs)
    return "\n".join(f"Median SNR\n{_text(part)}" for part in medians)


def _online(table: pd.DataFrame, path: Path) -> str:
    rates = rates_needed(table.fillna({"method.look_ahead": np.inf}), "method.look_ahead")
    reached = rates[np.isfinite(rates).all(axis=1)]
    ratios = reached.drop(columns=np.inf).div(reached[np.inf], axis=0)
    means = np.exp(np.log(ratios).mean())
    with style():
        axes = (figure := new_figure(6.0, 3.8)).subplots()
        clips = axes.plot(ratios.T, color="0.75", linewidth=0.8)
        (mean,) = axes.plot(means, marker="o", linewidth=2.5)
        axes.legend([mean, clips[0]], ["geometric mean", "one clip"])
        axes.set(xscale="log", xlabel="Look-ahead (s)", ylabel="Spikes for 20 dB, over offline")
        axes.set_xticks(means.index, [f"{seconds:g}" for seconds in means.index])
        axes.minorticks_off()
    save(figure, path)
    columns = {"clips": len(ratios), "over_offline": means, "worst": ratios.max()}
    return _text(pd.DataFrame({**columns, "misses": np.isinf(rates[means.index]).sum()}))


def _text(table: pd.DataFrame) -> str:
    return str(table.to_string(float_format=lambda x: f"{x:.5g}" if x > 999 else f"{x:.3g}"))


def report(stage: str, table: pd.DataFrame, figures: Path) -> str:
    """Draw a stage's figure, if it has one, and return its summary."""
    if stage == "headline":
        return _headline(table)
    if stage == "checks":
        return _text(rates_needed(table))
    if stage == "banks":
        rates = rates_needed(table, "kernels")
        reached = rates[np.isfinite(rates).all(axis=1)]
        relative = np.exp(np.log(reached.div(reached["lean"], axis=0)).mean())
        return _text(summary(rates).assign(geometric_mean_over_lean=relative))
    if stage == "online":
        return _online(table, figures / "lean_look_ahead")
    if stage == "bits":
        snr_vs_rate(table, figures / "lean_bits", by="method", x="bits_per_second")
        return _bits(table)
    if stage == "robustness":
        robustness(table, figures / "lean_robustness")
        return _robustness(table)
    snr_vs_rate(table, figures / "lean_snr_vs_rate", by="method")
    return f"See {figures / 'lean_snr_vs_rate.png'}"
