"""The summaries and figures of experiments/keywords.py, from its tables alone."""

from pathlib import Path

import numpy as np
import pandas as pd

from spikegpu._metrics.classify.intervals import interval
from spikegpu._metrics.curves import setting_labels
from spikegpu.figures import accuracy_vs_spikes, snr_vs_rate
from spikegpu.figures._style import save

_CURVES = ("cnn", "snn", "others")


def _percent(mean: float, low: float, high: float) -> str:
    return f"{100 * mean:.1f} ({100 * low:.1f} to {100 * high:.1f})"


def _accuracies(table: pd.DataFrame) -> pd.DataFrame:
    """Means over seeds, with their 95% intervals."""
    ends = table[["accuracy", "accuracy_low", "accuracy_high"]]
    rows = table.assign(
        code=setting_labels(table),
        accuracy=[_percent(*row) for row in ends.itertuples(index=False)],
        validation=(100 * table["validation_accuracy"]).round(1),
        spikes=table["spikes_per_clip"].round(),
    )
    keys = [key for key in ("condition", "bin_ms") if table[key].nunique() > 1]
    shown = [*keys, "code", "spikes", "accuracy", "validation", "seeds", "status"]
    return rows.sort_values([*keys, "code"])[shown]


def _digits(table: pd.DataFrame) -> pd.DataFrame:
    """Each seed's accuracy is its mean over the pairs of speakers that were tested."""
    rows = []
    for code, folds in table.groupby(setting_labels(table)):
        seeds = np.mean([np.array(text.split(), float) for text in folds["accuracies"]], axis=0)
        each = dict(zip(folds["tested"], (100 * folds["accuracy"]).round(1), strict=True))
        overall = _percent(seeds.mean(), *interval(seeds))
        spikes = round(folds["spikes_per_clip"].mean())
        rows.append({"code": code, "spikes": spikes, "accuracy": overall, **each})
    return pd.DataFrame(rows)


def _per_second(table: pd.DataFrame) -> pd.DataFrame:
    return table.assign(spikes_per_second=table["n_spikes"] / table["seconds"])


def _speech(table: pd.DataFrame) -> pd.DataFrame:
    """Means over clips."""
    groups = _per_second(table).groupby(["method", "method.rate"], dropna=False)
    means = groups[["spikes_per_second", "estoi", "snr_db"]].mean()
    return means.assign(clips=groups["estoi"].count()).reset_index().round(3)


def _slow_peer(table: pd.DataFrame) -> pd.DataFrame:
    return table.groupby("method", as_index=False)[["n_spikes", "encode_s"]].mean().round(3)


_SUMMARIES = {"digits": _digits, "speech": _speech, "lauscher": _slow_peer, "speed": pd.DataFrame}


def report(stage: str, table: pd.DataFrame) -> str:
    summary = _SUMMARIES.get(stage, _accuracies)(table.drop(columns="source"))
    return f"{table['source'].iloc[0]}\n{summary.to_string(index=False, na_rep='')}"


def draw(tables: dict[str, pd.DataFrame], folder: Path) -> None:
    if curves := [tables[stage] for stage in _CURVES if stage in tables]:
        figure = accuracy_vs_spikes(pd.concat(curves, ignore_index=True))
        figure.suptitle(f"{curves[0]['source'].iloc[0]}: {figure.get_suptitle().lower()}")
        save(figure, folder / "keywords_accuracy")
    if "speech" in tables:
        rows = _per_second(tables["speech"]).dropna(subset="method.rate")
        figure = snr_vs_rate(rows, by="method", x="spikes_per_second", y="estoi")
        title = f"{rows['source'].iloc[0]}: median over clips, with quartiles"
        figure.axes[0].set(xlabel="Spikes a second (for mdct, coefficients)", title=title)
        save(figure, folder / "keywords_intelligibility")
