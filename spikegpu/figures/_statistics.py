"""The paper's figures of results: runs binned by SNR, and time against snippet length."""

import os
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._errors import InputError
from .._metrics.curves import require_columns
from ._pooling import pooled_settings

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

BIN_DB = 3


def measured(table: pd.DataFrame, *columns: str, y: str = "snr_db") -> pd.DataFrame:
    """The runs with a finite `y`. Refuses a table that has none, or lacks one of `columns`."""
    require_columns(table, "status", y, *columns)
    rows = table[(table["status"] == "ok") & np.isfinite(table[y].astype(float))]
    if rows.empty:
        raise InputError("the table has no measured run to draw")
    return rows.reset_index(drop=True)


def snr_bins(snr: pd.Series, top: int) -> pd.Series:
    """Labels of 3 dB bins from 0 to `top` dB; missing outside that range."""
    edges = range(0, top + 1, BIN_DB)
    return pd.cut(snr, edges, right=False, labels=[f"{low}–{low + BIN_DB}" for low in edges[:-1]])


def reconstruction_statistics(
    table: pd.DataFrame, path: str | os.PathLike[str] | None = None
) -> "Figure":
    """Draw every run's rate against its SNR, and the runs' share and rates in each 3 dB bin.

    As in the paper, the panels and the regression line cover the runs from 0 to 30 dB.

    Args:
        table: rows of one method, from `load_results`.
        path: if given, the figure is saved there as PNG and as PDF.

    Example:
        >>> import pandas as pd
        >>> from spikegpu import figures
        >>> runs = {"spike_rate": [0.1, 0.3], "snr_db": [12.0, 25.0]}
        >>> table = pd.DataFrame(runs).assign(method="spikes", status="ok")
        >>> figure = figures.reconstruction_statistics(table)
    """
    import seaborn as sns

    from ._style import RATE_LABEL, SNR_LABEL, finish, footnote, new_figure, palette, style

    rows = _binned(table, 30)
    shown = rows.dropna(subset="bin")
    with style():
        figure = new_figure(7.5, 11)
        scatter, shares, strips = figure.subplots(3)
        fit = bool(shown["snr_db"].nunique() > 1)
        sns.regplot(
            shown,
            x="snr_db",
            y="spike_rate",
            fit_reg=fit,
            # Runs of one clip are not independent, so a band from resampling runs would mislead.
            ci=None,
            scatter_kws={"s": 8, "alpha": 0.4, "linewidths": 0},
            line_kws={"color": palette(4)[3]},
            ax=scatter,
        )
        if fit:
            rate = np.polyval(np.polyfit(shown["snr_db"], shown["spike_rate"], 1), 20)
            scatter.plot(20, rate, "o", color="black", label=f"Regression at 20 dB: {rate:.3f}")
            scatter.legend(loc="upper left")
        scatter.set(
            title=f"(a) The {len(shown)} of {len(table)} runs between 0 and 30 dB",
            xlabel=SNR_LABEL,
            ylabel=RATE_LABEL,
        )
        _draw_shares(shares, rows, "(b) Runs in each bin")
        _draw_rates(strips, rows, "(c) Spike rates in each bin, with the means joined")
        footnote(figure, pooled_settings(rows, apart=[]))
    return finish(figure, path)


def method_comparison(table: pd.DataFrame, path: str | os.PathLike[str] | None = None) -> "Figure":
    """Draw each method's share of runs, and their rates, in 3 dB bins from 0 to 36 dB.

    Bins hold different clips for different methods; `snr_vs_rate` compares like with like.

    Args:
        table: from `load_results`.
        path: if given, the figure is saved there as PNG and as PDF.

    Example:
        >>> import pandas as pd
        >>> from spikegpu import figures
        >>> runs = {"spike_rate": [0.1, 0.3], "snr_db": [12.0, 25.0]}
        >>> table = pd.DataFrame(runs).assign(method="spikes", status="ok")
        >>> figure = figures.method_comparison(pd.concat([table, table.assign(method="mdct")]))
    """
    from ._style import finish, footnote, new_figure, style

    rows = _binned(table, 36)
    with style():
        figure = new_figure(9, 8.5)
        shares, strips = figure.subplots(2)
        _draw_shares(shares, rows, "(a) Runs in each bin")
        _draw_rates(strips, rows, "(b) Rates in each bin, with the means joined", log=True)
        footnote(figure, pooled_settings(rows, apart=["method"]))
    return finish(figure, path)


def runtime(table: pd.DataFrame, path: str | os.PathLike[str] | None = None) -> "Figure":
    """Draw each run's time to encode and decode against its snippet's length, by method.

    Args:
        table: from `load_results`, of a sweep over `data.seconds`.
        path: if given, the figure is saved there as PNG and as PDF.

    Example:
        >>> import pandas as pd
        >>> from spikegpu import figures
        >>> runs = {"seconds": [1.0, 2.0], "encode_s": [0.1, 0.2], "decode_s": [0.2, 0.4]}
        >>> table = pd.DataFrame(runs).assign(method="spikes", status="ok", snr_db=20.0)
        >>> figure = figures.runtime(table)
    """
    from ._style import finish, footnote, new_figure, style

    rows = measured(table, "method", "seconds", "encode_s", "decode_s")
    rows["length"] = rows["seconds"].round(1).astype("category")
    rows["time"] = rows["encode_s"] + rows["decode_s"]
    with style():
        figure = new_figure(8, 5)
        axes = figure.subplots()
        _strips(axes, rows, "length", "time", log=True)
        axes.set(
            title="Run time, with the means joined",
            xlabel="Snippet length (s)",
            ylabel="Time to encode and decode (s)",
        )
        apart = ["method", "data.seconds", "data.samples"]
        footnote(figure, pooled_settings(rows, apart=apart, also=["device"]))
    return finish(figure, path)


def _binned(table: pd.DataFrame, top: int) -> pd.DataFrame:
    rows = measured(table, "method", "spike_rate")
    rows["bin"] = snr_bins(rows["snr_db"], top)
    return rows


def _by_method(rows: pd.DataFrame) -> dict[str, Any]:
    from ._style import palette

    # The order of `snr_vs_rate`, so that a method has one colour in both figures of a table.
    names = sorted(rows["method"].unique())
    return {"hue": "method", "hue_order": names, "palette": palette(len(names))}


def _draw_shares(axes: "Axes", rows: pd.DataFrame, title: str) -> None:
    import seaborn as sns

    from ._style import SNR_LABEL

    counts = rows.groupby(["method", "bin"], observed=False).size()
    shares = 100 * counts.div(rows.groupby("method").size(), level="method")
    shares = shares.rename("share").reset_index()
    several = rows["method"].nunique() > 1
    sns.barplot(shares, x="bin", y="share", legend=several, ax=axes, **_by_method(rows))
    axes.set(title=title, xlabel=SNR_LABEL, ylabel="Share of all measured runs (%)")


def _draw_rates(axes: "Axes", rows: pd.DataFrame, title: str, log: bool = False) -> None:
    from ._style import RATE_LABEL, SNR_LABEL

    _strips(axes, rows[rows["spike_rate"] > 0] if log else rows, "bin", "spike_rate", log)
    axes.set(title=title, xlabel=SNR_LABEL, ylabel=RATE_LABEL)


def _strips(axes: "Axes", rows: pd.DataFrame, x: str, y: str, log: bool) -> None:
    """A strip of dots for each method in each category of `x`, and a line through the means."""
    import seaborn as sns

    from ._style import MARKERS

    look = _by_method(rows)
    count = len(look["hue_order"])
    # seaborn's own jitter is unseeded, and the same table should give the same picture.
    jitter = np.random.default_rng(0).uniform(-0.3, 0.3, len(rows))
    lane = rows["method"].map(look["hue_order"].index).astype(float) - (count - 1) / 2
    rows = rows.assign(place=rows[x].cat.codes + 0.7 * lane / count, jitter=0.7 * jitter / count)
    rows = rows.dropna(subset=x)
    if len(rows):
        dots = rows.assign(place=rows["place"] + rows["jitter"])
        sns.scatterplot(dots, x="place", y=y, s=10, alpha=0.4, lw=0, legend=False, ax=axes, **look)
    for index, (name, colour) in enumerate(zip(look["hue_order"], look["palette"], strict=True)):
        means = rows[rows["method"] == name].groupby("place")[y].mean()
        marker = MARKERS[index % len(MARKERS)]
        axes.plot(means, marker=marker, color=colour, markeredgecolor="black", label=name)
    labels = rows[x].cat.categories
    axes.set_xticks(range(len(labels)), [str(label) for label in labels])
    axes.set(xlim=(-0.5, len(labels) - 0.5), yscale="log" if log and len(rows) else "linear")
    axes.xaxis.grid(False)
    if count > 1:
        axes.legend(title="method")
