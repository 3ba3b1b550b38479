"""SNR against spike rate, worked out clip by clip.

One setting gives each clip its own rate, so clips can be compared only after interpolating each
one's runs to a common rate. A *curve* is the runs that differ only in the key that sets the rate.
"""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Floats = NDArray[np.float64]

_PLAIN_SETTINGS = (
    *("method", "kernels", "threshold", "baseline", "jump", "refractory"),
    *("decoder", "window", "ridge"),
)
# Swept keys that only choose clips, and so do not start a new curve.
_SELECTION = ("data.shard", "data.shards", "data.seed", "data.limit", "data.skip")
# Shares of the clips that must have runs on both sides of a rate for a solid or a dashed line.
_SOLID, _DASHED = 0.75, 0.25
_MAX_CURVES = 10


@dataclass(frozen=True)
class Curve:
    """Rows that differ only in `along`; `label` tells them from the table's other curves."""

    label: str
    along: str | None
    rows: pd.DataFrame


def setting_columns(table: pd.DataFrame) -> list[str]:
    """The columns that hold configured values, as opposed to measured ones."""
    return [
        name
        for name in table.columns
        if name in _PLAIN_SETTINGS or ("." in name and name not in _SELECTION)
    ]


def curves(table: pd.DataFrame, by: str | Sequence[str] | None = None) -> list[Curve]:
    """Split a table into curves: by the columns `by`, or by every setting but the rate's own."""
    if by is not None:
        names = [by] if isinstance(by, str) else list(by)
        _require(table, *names)
        return [Curve(_label(rows, names), None, rows) for rows in _split(table, names)]
    found = []
    methods = _split(table, ["method"] if "method" in table else [])
    for part in methods:
        varying = [name for name in setting_columns(part) if part[name].nunique(dropna=False) > 1]
        along = _rate_key(part, varying)
        names = [name for name in varying if name != along]
        shown = ["method", *names] if "method" in table and (methods[1:] or not names) else names
        found += [Curve(_label(rows, shown), along, rows) for rows in _split(part, names)]
    return found


def snr_at_rate(
    rows: pd.DataFrame, rate: float, *, fill: bool = False, x: str = "spike_rate"
) -> pd.Series:
    """Each clip's SNR at `rate`, interpolated over log rate among the rows of one curve.

    A clip without runs on both sides of `rate` gets NaN. With `fill` it gets a cautious value
    instead: the SNR of its densest run if all were leaner than `rate`; that of its leanest run,
    scaled down in proportion to the rate, if all were denser; and 0 dB if all failed.
    Silent and unreadable clips are left out.
    """
    values = {
        clip: _interpolate(rates, snrs, np.array([rate]), fill)[0]
        for clip, rates, snrs in _runs(rows, x)
    }
    return pd.Series(values, dtype=float, name="snr_db")


def rate_for_snr(rows: pd.DataFrame, snr: float, *, x: str = "spike_rate") -> pd.Series:
    """Each clip's lowest rate that reaches `snr` among the rows of one curve; inf if none does.

    It is interpolated between the runs on either side. A clip whose leanest run is already above
    `snr` gets that run's rate. Silent and unreadable clips are left out.
    """
    values = {}
    for clip, rates, snrs in _runs(rows, x):
        reached = np.flatnonzero(snrs >= snr)
        if not len(reached):
            values[clip] = np.inf
        elif reached[0] == 0:
            values[clip] = rates[0]
        else:
            pair = slice(reached[0] - 1, reached[0] + 1)
            values[clip] = np.exp(np.interp(snr, snrs[pair], np.log(rates[pair])))
    return pd.Series(values, dtype=float, name=x)


def snr_vs_rate(
    table: pd.DataFrame,
    path: str | os.PathLike[str] | None = None,
    *,
    by: str | Sequence[str] | None = None,
    x: str = "spike_rate",
) -> "Figure":
    """Draw the median SNR over clips, with its quartiles, against spike rate.

    Every clip counts at every rate; one that was not measured on both sides of a rate counts
    with a cautious value. The line is solid where at least 3/4 of the clips were, dashed down to
    1/4, and absent below that. A curve of a single setting is a point with quartile bars.

    Args:
        table: from `load_results`, or any selection of its rows.
        path: if given, the figure is saved there as PNG and as PDF.
        by: the columns that tell curves apart. By default, the method and every setting that
            varies, except the one that moves the rate. Past ten curves, the best ten are drawn.
        x: the column of rates, such as "bits_per_second".
    """
    from matplotlib.ticker import FormatStrFormatter, LogLocator, NullFormatter

    from ._style import RATE_LABEL, SNR_LABEL, new_figure, palette, save, style

    _require(table, "clip", "status", "snr_db", x)
    found = [curve for curve in curves(table, by) if len(_measured(curve.rows, x))]
    title = "Median SNR over clips, with quartiles"
    if len(found) > _MAX_CURVES:
        title += f" (best {_MAX_CURVES} of {len(found)} curves)"
        typical = _measured(table, x)[x].median()
        found.sort(key=lambda curve: -snr_at_rate(curve.rows, typical, fill=True, x=x).median())
        del found[_MAX_CURVES:]
    with style():
        figure = new_figure(7.5, 4.8 + 0.2 * len(found))
        axes = figure.subplots()
        for curve, colour in zip(found, palette(len(found)), strict=True):
            _draw(axes, curve, x, colour, crowded=len(found) > 3)
        x_labels = {"spike_rate": RATE_LABEL, "bits_per_second": "Bit rate (bits per second)"}
        axes.set(xscale="log", xlabel=x_labels.get(x, x), ylabel=SNR_LABEL, title=title)
        low, high = axes.get_xlim()
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 1e3 * low else (1,)))
        axes.xaxis.set_major_formatter(FormatStrFormatter("%g"))
        axes.xaxis.set_minor_formatter(NullFormatter())
        axes.axhline(20, color="0.3", linewidth=0.8, linestyle=":")
        if found:
            note = "Dashed: under 3/4 of the clips were measured on both sides of the rate"
            legend = figure.legend(loc="outside lower center", frameon=False, fontsize="small")
            if any(line.get_linestyle() == "--" for line in axes.lines):
                legend.set_title(note)
                legend.get_title().set_fontsize("small")
            for text in legend.get_texts():
                text.set_parse_math(False)
        else:
            axes.text(0.5, 0.5, "No run made any spikes", ha="center", transform=axes.transAxes)
    if path is not None:
        save(figure, path)
    return figure


def _draw(axes: "Axes", curve: Curve, x: str, colour: Any, crowded: bool) -> None:
    runs, measured = list(_runs(curve.rows, x)), _measured(curve.rows, x)
    label = f"{curve.label} ({len(runs)} clip{'s' * (len(runs) != 1)})"
    grid = np.geomspace(measured[x].min(), measured[x].max(), 200)
    covered = np.mean([np.isfinite(_interpolate(r, s, grid, False)) for _, r, s in runs], axis=0)
    shown = covered >= _DASHED
    if shown.sum() < 3 or all(len(rates) < 2 for _, rates, _ in runs):
        rate, snr = (measured[name].quantile([0.25, 0.5, 0.75]) for name in (x, "snr_db"))
        xerr, yerr = (np.diff(quartiles)[:, None] for quartiles in (rate, snr))
        axes.errorbar(rate[0.5], snr[0.5], yerr, xerr, fmt="o", color=colour, label=label)
        return
    filled = [_interpolate(rates, snrs, grid, True) for _, rates, snrs in runs]
    low, median, high = np.where(shown, np.percentile(filled, [25, 50, 75], axis=0), np.nan)
    axes.fill_between(grid, low, high, color=colour, alpha=0.06 if crowded else 0.18, linewidth=0)
    if (shown & (covered < _SOLID)).any():
        axes.plot(grid, median, color=colour, linestyle="--", linewidth=1.2)
    axes.plot(grid, np.where(covered >= _SOLID, median, np.nan), color=colour, lw=2, label=label)


def _measured(rows: pd.DataFrame, x: str) -> pd.DataFrame:
    return rows[(rows["status"] == "ok") & (rows[x] > 0) & np.isfinite(rows["snr_db"])]


def _runs(rows: pd.DataFrame, x: str) -> Iterator[tuple[Any, Floats, Floats]]:
    """Each clip's distinct rates in rising order, and its mean SNR at each."""
    _require(rows, "clip", "status", "snr_db", x)
    rows = rows[rows["status"] != "unreadable"]
    names = rows["clip"].astype(str)
    if "audio" in rows:
        # Two snippets of one name are two clips.
        shared = rows.groupby("clip")["audio"].transform("nunique") > 1
        names = names.where(~shared, names + "@" + rows["audio"].astype(str))
    rates, snrs = (rows[name].to_numpy(float, na_value=np.nan) for name in (x, "snr_db"))
    usable = (rows["status"] == "ok").to_numpy() & (rates > 0) & np.isfinite(snrs)
    for clip, index in rows.groupby(names.to_numpy()).indices.items():
        kept = index[usable[index]]
        if len(kept) or not np.isposinf(snrs[index]).any():
            distinct, which = np.unique(rates[kept], return_inverse=True)
            yield clip, distinct, np.bincount(which, snrs[kept]) / np.bincount(which)


def _interpolate(rates: Floats, snrs: Floats, at: Floats, fill: bool) -> Floats:
    if not len(rates):
        return np.full(len(at), 0.0 if fill else np.nan)
    values = np.interp(np.log(at), np.log(rates), snrs)
    if fill:
        return np.where(at < rates[0], np.minimum(values, values * at / rates[0]), values)
    return np.where(
        (at >= rates[0] * (1 - 1e-12)) & (at <= rates[-1] * (1 + 1e-12)), values, np.nan
    )


def _rate_key(rows: pd.DataFrame, varying: list[str]) -> str | None:
    """The refractory period if it varies, or else the numeric setting that moves the rate most."""
    if "refractory" in varying:
        return "refractory"
    measured = _measured(rows, "spike_rate")
    log_rates = np.log(measured["spike_rate"])
    spreads = {
        name: log_rates.groupby(measured[name]).median().std(ddof=0)
        for name in varying
        if (name in ("baseline", "jump") or name.startswith("method."))
        and pd.api.types.is_numeric_dtype(rows[name])
    }
    # A key that leaves the rate alone, such as added jitter, makes separate curves.
    moving = [name for name, spread in spreads.items() if spread > 0.01]
    return max(moving, key=spreads.__getitem__, default=None)


def _split(table: pd.DataFrame, names: list[str]) -> list[pd.DataFrame]:
    return [rows for _, rows in table.groupby(names, dropna=False)] if names else [table]


def _label(rows: pd.DataFrame, names: list[str]) -> str:
    parts = []
    for name in names:
        value = rows[name].iloc[0]
        if pd.isna(value) or value == "":
            continue
        text = f"{value:g}" if isinstance(value, float) else str(value)
        parts.append(text if name in ("method", "decoder") else f"{name.split('.')[-1]}={text}")
    return ", ".join(parts) or "default"


def _require(table: pd.DataFrame, *names: str) -> None:
    if missing := [name for name in names if name not in table]:
        raise InputError(f"the table has no column {', '.join(missing)}")
