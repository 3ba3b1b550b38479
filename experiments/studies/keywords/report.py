"""The summaries and figures of experiments/keywords.py, from its tables alone."""

from pathlib import Path

import pandas as pd

import spikegpu
from spikegpu._metrics.curves import setting_labels
from spikegpu.figures import accuracy_vs_spikes, snr_vs_rate
from spikegpu.figures._style import save

from .names import code_names, condition_names
from .noise_figure import noise_figure

_CURVES = ("cnn", "snn", "others")


def _percent(mean: float, low: float, high: float) -> str:
    return f"{100 * mean:.1f} ({100 * low:.1f} to {100 * high:.1f})"


def _percents(table: pd.DataFrame, name: str = "accuracy") -> list[str]:
    """A column with its interval; empty where it has no value."""
    ends = table.reindex(columns=[name, f"{name}_low", f"{name}_high"]).itertuples(index=False)
    return ["" if pd.isna(row[0]) else _percent(*row) for row in ends]


def _accuracies(table: pd.DataFrame) -> pd.DataFrame:
    """Means over seeds, with their 95% intervals."""
    rows = table.assign(
        code=setting_labels(table),
        accuracy=_percents(table),
        validation=(100 * table["validation_accuracy"]).round(1),
        spikes=table["spikes_per_clip"].round(),
    )
    keys = [key for key in ("condition", "bin_ms") if table[key].nunique() > 1]
    shown = [*keys, "code", "spikes", "accuracy", "validation", "seeds", "status"]
    return rows.sort_values([*keys, "code"])[shown]


def _in_noise(table: pd.DataFrame) -> pd.DataFrame:
    """`lead` is over the tuned peer, and its interval also covers the choice of speakers."""
    rows = table.assign(
        words=condition_names(table),
        code=code_names(table),
        spikes=table["spikes_per_clip"].round(),
        accuracy=_percents(table),
        lead=_percents(table, "lead"),
    )
    shown = ["words", "code", "spikes", "accuracy", "lead", "seeds", "status"]
    return rows.sort_values(["words", "code"])[shown]


def _digits(table: pd.DataFrame) -> pd.DataFrame:
    """Means over the speakers, with intervals over them too; and then each speaker's accuracy."""
    table = table.assign(code=code_names(table))
    means = spikegpu.mean_over_folds(table)
    rows = means.assign(
        spikes=means["spikes_per_clip"].round(),
        accuracy=_percents(means),
        lead=_percents(means, "lead"),
    )
    speakers = (100 * table.pivot_table("accuracy", "code", "fold")).round(1)
    return rows[["code", "spikes", "accuracy", "lead", "folds_done"]].join(speakers, on="code")


def _stream(table: pd.DataFrame) -> pd.DataFrame:
    rows = table.assign(accuracy=_percents(table)).drop(columns=["accuracy_low", "accuracy_high"])
    return rows.round({"spikes_per_word": 0, "spikes_per_idle_second": 0})


def _candidates(table: pd.DataFrame) -> pd.DataFrame:
    """Each setting's accuracy and spikes in each condition, by its mean accuracy."""
    table = table.assign(code=setting_labels(table), words=condition_names(table))
    cells = [f"{100 * row.accuracy:.1f}; {row.spikes_per_clip:.0f}" for row in table.itertuples()]
    rows = table.assign(cell=cells).pivot(index="code", columns="words", values="cell")
    rows.columns = rows.columns.astype(str)
    rows["mean"] = (100 * table.groupby("code")["accuracy"].mean()).round(1)
    return rows.sort_values("mean", ascending=False).reset_index()


def _per_second(table: pd.DataFrame) -> pd.DataFrame:
    return table.assign(spikes_per_second=table["n_spikes"] / table["seconds"])


def _speech(table: pd.DataFrame) -> pd.DataFrame:
    """Means over clips."""
    groups = _per_second(table).groupby(["method", "method.rate"], dropna=False)
    means = groups[["spikes_per_second", "estoi", "snr_db"]].mean()
    return means.assign(clips=groups["estoi"].count()).reset_index().round(3)


def _slow_peer(table: pd.DataFrame) -> pd.DataFrame:
    return table.groupby("method", as_index=False)[["n_spikes", "encode_s"]].mean().round(3)


_SUMMARIES = {
    "noise": _in_noise,
    "digits": _digits,
    "stream": _stream,
    "adapting": _candidates,
    "speech": _speech,
    "lauscher": _slow_peer,
    "speed": pd.DataFrame,
}


def report(stage: str, table: pd.DataFrame) -> str:
    summary = _SUMMARIES.get(stage, _accuracies)(table.drop(columns="source"))
    return f"{table['source'].iloc[0]}\n{summary.to_string(index=False, na_rep='')}"


def draw(tables: dict[str, pd.DataFrame], folder: Path) -> None:
    if curves := [tables[stage] for stage in _CURVES if stage in tables]:
        figure = accuracy_vs_spikes(pd.concat(curves, ignore_index=True))
        figure.suptitle(f"{curves[0]['source'].iloc[0]}: {figure.get_suptitle().lower()}")
        save(figure, folder / "keywords_accuracy")
    if "noise" in tables:
        save(noise_figure(tables["noise"]), folder / "keywords_noise")
    if "speech" in tables:
        rows = _per_second(tables["speech"]).dropna(subset="method.rate")
        figure = snr_vs_rate(rows, by="method", x="spikes_per_second", y="estoi")
        title = f"{rows['source'].iloc[0]}: median over clips, with quartiles"
        figure.axes[0].set(xlabel="Spikes a second (for mdct, coefficients)", title=title)
        save(figure, folder / "keywords_intelligibility")
