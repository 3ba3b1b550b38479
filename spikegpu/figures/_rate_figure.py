"""The figure of SNR, or of any other measure, against rate."""

import os
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._errors import InputError
from .._metrics.curves import (
    Curve,
    curves,
    interpolate,
    measured_rows,
    require_columns,
    runs_by_clip,
    snr_at_rate,
)
from .._metrics.reconstruction import SCALES, Scale

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Shares of the clips that must have runs on both sides of a rate for a solid or a dashed line.
_SOLID, _DASHED = 0.75, 0.25
_MAX_CURVES = 10


def snr_vs_rate(
    table: pd.DataFrame,
    path: str | os.PathLike[str] | None = None,
    *,
    by: str | Sequence[str] | None = None,
    x: str = "spike_rate",
    y: str = "snr_db",
) -> "Figure":
    """Draw the median SNR or other measure over clips, with its quartiles, against spike rate.

    Every clip counts at every rate; one that was not measured on both sides of a rate counts
    with a cautious value. The line is solid where at least 3/4 of the clips were, dashed down to
    1/4, and absent below that. A curve of a single setting is a point with quartile bars.

    Args:
        table: from `load_results`, or any selection of its rows.
        path: if given, the figure is saved there as PNG and as PDF.
        by: the columns that tell curves apart. By default, the method and every setting that
            varies, except the one that moves the rate. Past ten curves, the best ten are drawn.
        x: the column of rates, such as "bits_per_second".
        y: the column of the measure, such as "stoi" or your own metric's name.
    """
    from matplotlib.ticker import FormatStrFormatter, LogLocator, NullFormatter

    from ._style import RATE_LABEL, finish, new_figure, palette, style

    require_columns(table, "clip", "status", y, x)
    for name in (x, y):
        if not pd.api.types.is_numeric_dtype(table[name]) and table[name].notna().any():
            raise InputError(f"the column {name} does not hold numbers")
    scale = _scale(measured_rows(table, x, y), x, y)
    found = [curve for curve in curves(table, by) if len(measured_rows(curve.rows, x, y))]
    title = f"Median {'SNR ' * (y == 'snr_db')}over clips, with quartiles"
    if len(found) > _MAX_CURVES:
        title += f" (best {_MAX_CURVES} of {len(found)} curves)"
        typical = measured_rows(table, x, y)[x].median()
        at_rate = partial(snr_at_rate, rate=typical, fill=scale, x=x, y=y)
        found.sort(key=lambda curve: -scale.sign * at_rate(curve.rows).median())
        del found[_MAX_CURVES:]
    with style():
        figure = new_figure(7.5, 4.8 + 0.2 * len(found))
        axes = figure.subplots()
        for curve, colour in zip(found, palette(len(found)), strict=True):
            _draw(axes, curve, x, y, scale, colour, crowded=len(found) > 3)
        x_labels = {"spike_rate": RATE_LABEL, "bits_per_second": "Bit rate (bits per second)"}
        axes.set(xscale="log", xlabel=x_labels.get(x, x), ylabel=scale.label, title=title)
        low, high = axes.get_xlim()
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 1e3 * low else (1,)))
        axes.xaxis.set_major_formatter(FormatStrFormatter("%g"))
        axes.xaxis.set_minor_formatter(NullFormatter())
        if y == "snr_db":
            axes.axhline(20, color="0.3", linewidth=0.8, linestyle=":")
        if found:
            note = "Dashed: under 3/4 of the clips were measured on both sides of the rate"
            legend = figure.legend(loc="outside lower center", frameon=False, fontsize="small")
            if any(line.get_linestyle() == "--" for line in axes.lines):
                legend.set_title(note)
                legend.get_title().set_fontsize("small")
        else:
            note = f"No run has both {y} and a {x} above zero"
            axes.text(0.5, 0.5, note, ha="center", transform=axes.transAxes)
    return finish(figure, path)


def _draw(
    axes: "Axes", curve: Curve, x: str, y: str, scale: Scale, colour: Any, crowded: bool
) -> None:
    runs, measured = list(runs_by_clip(curve.rows, x, y)), measured_rows(curve.rows, x, y)
    label = f"{curve.label} ({len(runs)} clip{'s' * (len(runs) != 1)})"
    grid = np.geomspace(measured[x].min(), measured[x].max(), 200)
    covered = np.mean([np.isfinite(interpolate(r, s, grid, None)) for _, r, s in runs], axis=0)
    shown = covered >= _DASHED
    if shown.sum() < 3 or all(len(rates) < 2 for _, rates, _ in runs):
        rate, snr = (measured[name].quantile([0.25, 0.5, 0.75]) for name in (x, y))
        xerr, yerr = (np.diff(quartiles)[:, None] for quartiles in (rate, snr))
        axes.errorbar(rate[0.5], snr[0.5], yerr, xerr, fmt="o", color=colour, label=label)
        return
    filled = [interpolate(rates, snrs, grid, scale) for _, rates, snrs in runs]
    low, median, high = np.where(shown, np.percentile(filled, [25, 50, 75], axis=0), np.nan)
    axes.fill_between(grid, low, high, color=colour, alpha=0.06 if crowded else 0.18, linewidth=0)
    if (shown & (covered < _SOLID)).any():
        axes.plot(grid, median, color=colour, linestyle="--", linewidth=1.2)
    axes.plot(grid, np.where(covered >= _SOLID, median, np.nan), color=colour, lw=2, label=label)


def _scale(measured: pd.DataFrame, x: str, y: str) -> Scale:
    """A measure with no floor gets the table's worst value. One's own improves with the rate."""
    scale = SCALES.get(y)
    if scale is None:
        ranks = measured[[x, y]].rank(pct=True).groupby(measured["clip"]).transform(_centred)
        scale = Scale(y, -1 if (ranks[x] * ranks[y]).sum() < 0 else 1)
    if scale.floor is None:
        return scale._replace(floor=scale.sign * (scale.sign * measured[y]).min())
    return scale


def _centred(values: pd.Series) -> pd.Series:
    return values - values.mean()
