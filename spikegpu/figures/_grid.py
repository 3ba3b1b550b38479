"""Figures of a grid search over the threshold and the decoder's window."""

import os
from typing import TYPE_CHECKING, NamedTuple

import pandas as pd

from .._checks import positive
from .._errors import InputError
from .._metrics.curves import require_columns, snr_at_rate
from ._statistics import measured

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class _Rule(NamedTuple):
    """A threshold rule's columns in a table, and their labels."""

    rise: str
    period: str
    rise_label: str
    period_name: str

    @property
    def columns(self) -> list[str]:
        return ["baseline", self.rise, self.period]


_RULES = (
    _Rule("jump", "refractory", "Jump (signal units)", "Refractory period"),
    _Rule("threshold.step_db", "threshold.leak", "Step (dB)", "Leak"),
)


def _rule_of(table: pd.DataFrame) -> _Rule:
    found = [rule for rule in _RULES if rule.period in table and table[rule.period].notna().any()]
    if len(found) > 1:
        raise InputError(
            "the table holds runs of both threshold rules; select one by its column threshold"
        )
    return found[0] if found else _RULES[0]


def grid_scores(table: pd.DataFrame, rate: float) -> pd.Series:
    """The median SNR at `rate` along the rule's period, for each baseline and jump or step."""
    groups = table.groupby(["baseline", _rule_of(table).rise])
    return pd.Series({key: snr_at_rate(rows, rate, fill=True).median() for key, rows in groups})


def window_losses(table: pd.DataFrame) -> pd.DataFrame:
    """The windowed runs, each with `loss_db`: how far it fell below its exact twin."""
    columns = _rule_of(table).columns
    rows = measured(table, "clip", "window", *columns)
    keys = ["clip", *columns, *(["audio"] if "audio" in rows else [])]
    exact = rows[rows["window"].isna()].groupby(keys)["snr_db"].max().rename("exact_db")
    paired = rows[rows["window"].notna()].join(exact, on=keys, how="inner")
    if paired.empty:
        raise InputError(
            "the table needs windowed and exact runs of the same spikes, such as from "
            "decoder=windowed 'decoder.window=[500,5000,null]'"
        )
    return paired.assign(loss_db=paired["exact_db"] - paired["snr_db"]).reset_index(drop=True)


def grid_heat_maps(
    table: pd.DataFrame, path: str | os.PathLike[str] | None = None, *, rate: float = 0.2
) -> "Figure":
    """Draw heat maps of a sweep over baseline, jump and refractory period (or step and leak).

    For each baseline there is the median SNR and the median spike rate, by jump and refractory
    period; a cell in which most runs failed is blank. The last map compares at equal cost.

    Args:
        table: rows of one bank and one decoder, from `load_results`.
        path: if given, the figure is saved there as PNG and as PDF.
        rate: the spike rate at which the last map compares.
    """
    from ._style import RATE_LABEL, SNR_LABEL, finish, new_figure, style

    require_columns(table, "clip")
    rule = _rule_of(table)
    measured(table, "spike_rate", *rule.columns)
    table = table[table["status"] != "unreadable"].dropna(subset=rule.columns)
    cells = table.assign(**{rule.period: 1000 * table[rule.period]}).groupby(rule.columns)
    succeeded = cells["status"].agg(lambda status: (status == "ok").mean())
    medians = cells[["snr_db", "spike_rate"]].median()
    medians.loc[succeeded < 0.5] = float("nan")
    stars = succeeded.lt(1).map({True: "*", False: ""})
    baselines = medians.index.unique("baseline")
    rate_digits = ".3f" if medians["spike_rate"].min() < 0.03 else ".2f"
    with style():
        figure = new_figure(max(7, 4 * len(baselines)), 9.5)
        grid = figure.add_gridspec(3, len(baselines))
        for row, (column, label, digits) in enumerate(
            [("snr_db", SNR_LABEL, ".1f"), ("spike_rate", RATE_LABEL, rate_digits)]
        ):
            values = medians[column]
            for place, baseline in enumerate(baselines):
                axes = figure.add_subplot(grid[row, place])
                bar = label if baseline == baselines[-1] else None
                marks = stars.loc[baseline].unstack(fill_value="") if row == 0 else ""
                _heat_map(axes, values.loc[baseline].unstack(), values, bar, digits, marks)
                axes.set(title=f"Baseline {baseline:g}", xlabel=f"{rule.period_name} (ms)")
                axes.set(ylabel=rule.rise_label)
        scores = grid_scores(table, positive("rate", rate))
        axes = figure.add_subplot(grid[2, :])
        _heat_map(axes, scores.unstack(), scores, SNR_LABEL, ".1f")
        axes.set(
            title=f"Median SNR at a spike rate of {rate:g}",
            xlabel=rule.rise_label,
            ylabel="Baseline (signal units)",
        )
        note = "; * without the runs that failed, blank if most did" if succeeded.min() < 1 else ""
        figure.suptitle(f"Medians over {table['clip'].nunique()} clips{note}")
    return finish(figure, path)


def window_convergence(table: pd.DataFrame, path: str | os.PathLike[str] | None = None) -> "Figure":
    """Draw the windowed decoder's SNR nearing the exact one's, and a heat map of the gap.

    Args:
        table: from `load_results`, with windowed and exact runs of the same spikes.
        path: if given, the figure is saved there as PNG and as PDF.
    """
    import seaborn as sns

    from ._style import SNR_LABEL, finish, new_figure, palette, style

    rows, rule = window_losses(table).astype({"window": int}), _rule_of(table)
    rows[rule.period] *= 1000
    periods = rows.groupby(rule.period)
    with style():
        figure = new_figure(12, 4.5)
        lines, heat = figure.subplots(1, 2)
        for (period, part), colour in zip(periods, palette(len(periods)), strict=True):
            sns.lineplot(
                part,
                x="window",
                y="snr_db",
                estimator="median",
                errorbar=("pi", 50),
                err_kws={"alpha": 0.1},
                marker="o",
                color=colour,
                label=f"{period:.3g} ms",
                ax=lines,
            )
            lines.axhline(part["exact_db"].median(), color=colour, linestyle="--", lw=1)
        lines.legend(title=rule.period_name, loc="lower right")
        lines.set(
            title="Median SNR with quartiles; dashed: the exact decoder",
            xscale="log",
            xlabel="Window (spikes)",
            ylabel=SNR_LABEL,
        )
        losses = rows.groupby([rule.period, "window"])["loss_db"].median()
        _heat_map(heat, losses.unstack(), losses, "Loss (dB)", "z.2f")
        heat.set(
            title="Median loss against the exact decoder",
            xlabel="Window (spikes)",
            ylabel=f"{rule.period_name} (ms)",
        )
    return finish(figure, path)


def _heat_map(
    axes: "Axes",
    cells: pd.DataFrame,
    scale: pd.Series,
    bar: str | None,
    digits: str,
    marks: pd.DataFrame | str = "",
) -> None:
    """`scale` sets the range of the colours; `bar` labels the colour bar, if one is wanted."""
    import seaborn as sns

    def tick(value: float) -> str:
        return f"{value:.0f}" if value >= 100 else f"{value:.3g}"

    low, high = (scale.min(), scale.max()) if scale.notna().any() else (0, 1)
    sns.heatmap(
        cells.rename(index=tick, columns=tick).astype(float),
        vmin=low,
        vmax=high,
        cmap="viridis",
        annot=(cells.map(lambda value: format(value, digits)) + marks).to_numpy(),
        fmt="",
        cbar=bar is not None,
        cbar_kws={"label": bar},
        ax=axes,
    )
    axes.grid(False)
    axes.tick_params(axis="y", rotation=0)
