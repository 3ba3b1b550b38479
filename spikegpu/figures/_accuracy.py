"""Accuracy against spikes a second, from the table of `task=classify`."""

import math
import os
import textwrap
from typing import TYPE_CHECKING, Any

import pandas as pd

from .._errors import InputError
from .._metrics.classify.rows import COMPARABLE, lacks_folds, mean_over_folds
from .._metrics.curves import require_columns

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_TITLES = {"classifier": "{}", "bin_ms": "{:g} ms bins", "epochs": "{} epochs", "batch": "batch {}"}
_MOST_COLUMNS = 3


def accuracy_vs_spikes(
    table: pd.DataFrame, path: str | os.PathLike[str] | None = None, *, condition: str = "clean"
) -> "Figure":
    """Draw each method's accuracy against the spikes that it spends.

    There is a panel for each classifier, bin width, training and data set. A curve joins the
    settings that no sparser setting beats on the validation split; the others are hollow. A dense
    code is a level line. Rows of the validation split are drawn only if there are no test rows.
    The folds of a cross-validation are one point: their mean, with its interval over the folds.

    Args:
        table: of `task=classify`, from `sweep` or `load_results`.
        path: if given, the figure is saved there as PNG and as PDF.
        condition: a value of that column, such as "noise 10 dB".

    Example:
        >>> import pandas as pd
        >>> from spikegpu import figures
        >>> runs = {"spikes_per_second": [100, 400], "accuracy": [0.8, 0.9]}
        >>> table = pd.DataFrame(runs).assign(
        ...     method="cochlea", status="ok", condition="clean", dataset="words", split="test",
        ...     classifier="cnn", bin_ms=10, epochs=30, batch=64, on_front=True,
        ...     accuracy_low=[0.78, 0.89], accuracy_high=[0.82, 0.91], validation_accuracy=0.85,
        ... )
        >>> figure = figures.accuracy_vs_spikes(table)
    """
    from matplotlib.lines import Line2D

    from ._style import MARKERS, finish, footnote, new_figure, palette, style

    table = mean_over_folds(table)
    require_columns(table, *COMPARABLE, "condition", "accuracy", "spikes_per_second", "on_front")
    if len(table) and condition not in set(table["condition"]):
        known = ", ".join(table["condition"].unique())
        raise InputError(f"the table has no condition {condition!r}; it has {known}")
    rows = table[(table["status"] == "ok") & (table["condition"] == condition)]
    split = "test" if (rows["split"] == "test").any() else "validation"
    rows = rows[rows["split"] == split]
    panels = [panel for _, panel in rows.groupby(list(COMPARABLE))]
    methods = sorted(rows["method"].unique())
    colours = dict(zip(methods, palette(len(methods)), strict=True))
    across = min(max(1, len(panels)), _MOST_COLUMNS)
    down = math.ceil(max(1, len(panels)) / across)
    with style():
        figure = new_figure(2.6 + 4.4 * across, 0.8 + 3.6 * down)
        grid = figure.subplots(down, across, sharey=True, squeeze=False)
        handles: dict[str, Any] = {}
        for axes, panel in zip(grid.flat, panels, strict=False):
            for method, runs in panel.groupby("method"):
                marker = MARKERS[methods.index(method) % len(MARKERS)]
                layer = 2 + runs["validation_accuracy"].fillna(0).max()
                handles |= _draw(axes, runs, colours[method], marker, layer)
            _ring_the_best(axes, panel)
            _dress(axes, panel, rows)
            _label_missing_folds(axes, panel)
        for axes in grid.flat[max(1, len(panels)) :]:
            axes.set_visible(False)
        for axes in grid[:, 0]:
            axes.set_ylabel(f"{split.capitalize()} accuracy (%)")
        over = " or ".join(sorted({"folds" if n > 0 else "seeds" for n in rows["folds"]}))
        title = f"Mean over {over}, with 95% intervals" if panels else "No row succeeded"
        figure.suptitle(title if condition == "clean" else f"{title}; {condition}")
        spiking = rows[(rows["spikes_per_second"] > 0) & rows["validation_accuracy"].notna()]
        if not (spiking["on_front"] | lacks_folds(spiking)).all():
            hollow = Line2D([], [], color="grey", marker="o", markerfacecolor="white", linewidth=0)
            handles["beaten on validation"] = hollow
        if handles:
            figure.legend(handles.values(), handles, loc="outside right center", frameon=False)
        notes = []
        if len(spiking) > 1:
            notes.append("Each point is one setting. Ring: the best spike code on validation.")
        if lacks_folds(rows).any():
            notes.append("A mean that lacks folds says how many it has, and is not ranked.")
        if notes:
            footnote(figure, notes)
    return finish(figure, path)


def _draw(
    axes: "Axes", runs: pd.DataFrame, colour: Any, marker: str, layer: float
) -> dict[str, Any]:
    """One method, over those of a lower `layer`. Returns its entry in the legend."""
    name = runs["method"].iloc[0]
    # Without a validation split nothing is preferred, least of all by its test accuracy.
    front = runs["on_front"].astype(bool) | runs["validation_accuracy"].isna()
    if runs["spikes_per_second"].isna().all():
        chosen = runs[runs["chosen"].astype(bool) | runs["validation_accuracy"].isna()]
        for row in (chosen if len(chosen) else runs).itertuples():
            line = axes.axhline(100 * row.accuracy, color=colour, linestyle="--")
            if row.accuracy_low <= row.accuracy_high:
                ends = (100 * row.accuracy_low, 100 * row.accuracy_high)
                axes.axhspan(*ends, color=colour, alpha=0.15, linewidth=0)
        return {f"{name} (not spikes)": line}
    entry = {}
    for joined in (False, True):
        points = runs[(front == joined) & (runs["spikes_per_second"] > 0)]
        if points.empty:
            continue
        points = points.sort_values("spikes_per_second")
        mean, low, high = (100 * points[f"accuracy{end}"] for end in ("", "_low", "_high"))
        entry[name] = axes.errorbar(
            points["spikes_per_second"],
            mean,
            [(mean - low).fillna(0).clip(lower=0), (high - mean).fillna(0).clip(lower=0)],
            color=colour,
            marker=marker,
            markerfacecolor=colour if joined else "white",
            linestyle="-" if joined else "none",
            alpha=1 if joined else 0.55,
            elinewidth=1,
            zorder=layer,
        )
    return entry


def _ring_the_best(axes: "Axes", panel: pd.DataFrame) -> None:
    spiking = panel[(panel["spikes_per_second"] > 0) & panel["validation_accuracy"].notna()]
    spiking = spiking[~lacks_folds(spiking)]
    if len(spiking) > 1:
        keys = ["validation_accuracy", "spikes_per_second"]
        best = spiking.sort_values(keys, ascending=[False, True]).iloc[0]
        point = (best["spikes_per_second"], 100 * best["accuracy"])
        axes.scatter(*point, s=220, facecolors="none", edgecolors="black", zorder=4)


def _label_missing_folds(axes: "Axes", panel: pd.DataFrame) -> None:
    for row in panel[lacks_folds(panel)].itertuples():
        spikes = row.spikes_per_second if row.spikes_per_second > 0 else axes.get_xlim()[0]
        text = f"{row.folds_done:.0f} of {row.folds:.0f} folds"
        axes.annotate(
            text, (spikes, 100 * row.accuracy), (6, 4), textcoords="offset points", size=8
        )


def _dress(axes: "Axes", panel: pd.DataFrame, everything: pd.DataFrame) -> None:
    from matplotlib.ticker import LogLocator, NullFormatter

    first = panel.iloc[0]
    always = ("classifier", "bin_ms")
    shown = [name for name in _TITLES if name in always or everything[name].nunique() > 1]
    title = ", ".join(_TITLES[name].format(first[name]) for name in shown)
    if everything["dataset"].nunique() > 1:
        tested = f"fold {first['fold']:.24}" if first["fold"] else first["dataset"][:6]
        title += f"\n{first['data']} {tested}, {first['train_clips']:,.0f} to train on"
    if (everything["training"] != "clean").any():
        title += "\n" + textwrap.fill(f"training: {first['training']}", 48)
    spent = panel["spikes_per_second"][panel["spikes_per_second"] > 0]
    least, most = (spent.min(), spent.max()) if len(spent) else (100, 1000)
    axes.set(title=title, xlabel="Input spikes a second", xscale="log")
    axes.set_xlim(least / 1.6, most * 1.6)
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if most / least < 100 else (1,)))
    axes.xaxis.set_major_formatter("{x:,g}")
    axes.xaxis.set_minor_formatter(NullFormatter())
