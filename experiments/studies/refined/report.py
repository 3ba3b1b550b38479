"""The summaries and the figures of experiments/refined.py, from its tables."""

from pathlib import Path

import numpy as np
import pandas as pd

import spikegpu
from spikegpu._metrics.curves import rate_for_snr, snr_at_rate
from spikegpu.figures import snr_vs_rate
from spikegpu.figures._style import save

from ..paper.claims import Claim, estimate
from .class_figure import class_figure

HEADLINE_RATE, TARGET_DB, CBPDN_RATE = 0.08, 20.0, 0.05
# CBPDN takes hours, so its rows are those that experiments/paper.py measured.
CBPDN_TABLE = Path(__file__).resolve().parents[2] / "results" / "paper_cbpdn"


def report(stage: str, table: pd.DataFrame, figures: Path) -> str:
    if stage == "speed":
        return _speed(table)
    failed = table[table["status"] != "ok"]
    lines = [f"{len(failed)} of {len(table)} rows failed"]
    if stage == "rates":
        snr_vs_rate(table, figures / "refined_snr_vs_rate", by="decoder", rate=HEADLINE_RATE)
        by_clip = gains(table[table["method.rate"] == HEADLINE_RATE])
        by_clip = by_clip.fillna({"label": "unlabelled"})
        save(class_figure(by_clip, HEADLINE_RATE), figures / "refined_gain_by_class")
        lines += [_by_code(table), _by_class(by_clip), _text(_rates_needed(table))]
    elif stage == "speech":
        lines.append(_text(_intelligibility(table)))
    elif stage == "cbpdn":
        lines.append(_text(_against_cbpdn(table)))
    else:
        lines.append(_by_code(table))
    return "\n\n".join(lines)


def gains(table: pd.DataFrame, measure: str = "snr_db") -> pd.DataFrame:
    """A row for each code that both decoders measured. A silent clip has no gain to measure."""
    keys = [key for key in ("clip", "label", "method.rate", "method.compact") if key in table]
    rows = table[(table["status"] == "ok") & np.isfinite(table[measure])]
    exact, refined = (rows[rows["decoder"] == name] for name in ("exact", "refined"))
    pairs = exact[[*keys, measure]].merge(refined[[*keys, measure]], on=keys, validate="1:1")
    pairs = pairs.rename(columns={f"{measure}_x": "exact", f"{measure}_y": "refined"})
    return pairs.assign(gain=pairs["refined"] - pairs["exact"])


def _by_code(table: pd.DataFrame) -> str:
    claims = []
    for (rate, compact), rows in gains(table).groupby(["method.rate", "method.compact"]):
        code = f"rate {rate:g}, {'compact' if compact else 'plain'}"
        claims += [
            estimate(f"{code}: mean gain, dB", rows["gain"], np.mean),
            estimate(f"{code}: median gain, dB", rows["gain"]),
            {"measure": f"{code}: worst gain, dB", "value": rows["gain"].min(), "clips": len(rows)},
        ]
    return _text(claims)


def _by_class(rows: pd.DataFrame) -> str:
    classes = rows.groupby("label").agg(
        clips=("gain", "size"),
        exact=("exact", "median"),
        median=("gain", "median"),
        mean=("gain", "mean"),
        worst=("gain", "min"),
    )
    text = classes.sort_values("median", ascending=False).round(1).to_string()
    return f"The exact decoder's median SNR at rate {HEADLINE_RATE:g}, and the gains, in dB\n{text}"


def _rates_needed(table: pd.DataFrame) -> list[Claim]:
    return [
        estimate(f"{name}: median rate for {TARGET_DB:g} dB", rate_for_snr(rows, TARGET_DB))
        for name, rows in table.groupby("decoder")
    ]


def _intelligibility(table: pd.DataFrame) -> list[Claim]:
    estoi, snr = gains(table, "estoi"), gains(table)
    return [
        *(estimate(f"mean eSTOI, {name}", estoi[name], np.mean) for name in estoi.columns[-3:]),
        estimate("mean SNR gain, dB", snr["gain"], np.mean),
        {"measure": "worst SNR gain, dB", "value": snr["gain"].min(), "clips": len(snr)},
    ]


def _against_cbpdn(table: pd.DataFrame) -> list[Claim]:
    """Only snippets that both methods measured on both sides of the rate count."""
    stored = spikegpu.load_results(CBPDN_TABLE)
    theirs = stored[(stored["method"] == "cbpdn") & stored["audio"].isin(table["audio"])]
    if theirs.empty:
        return [{"measure": "CBPDN was not measured on these snippets", "clips": 0}]
    return [
        estimate(
            f"{name} minus CBPDN at its best, at rate {CBPDN_RATE:g}: median, dB",
            snr_at_rate(rows, CBPDN_RATE) - snr_at_rate(theirs, CBPDN_RATE),
        )
        for name, rows in table.groupby("decoder")
    ]


def _speed(table: pd.DataFrame) -> str:
    times = table.pivot_table(["decode_s", "cpu_s"], "clip", "seconds")
    for clock in ("decode_s", "cpu_s"):
        times[clock, "ratio"] = times[clock, 10] / times[clock, 1]
    text = times.round(2).to_string()
    return f"Seconds to decode 1 s and 10 s, on {table['threads'].iloc[0]} threads\n{text}"


def _text(claims: list[Claim]) -> str:
    return pd.DataFrame(claims).round(3).to_string(index=False, na_rep="")
