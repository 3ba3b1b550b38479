"""SNR, or another measure, against spike rate, worked out clip by clip.

One setting gives each clip its own rate, so clips can be compared only after interpolating each
one's runs to a common rate. A *curve* is the runs that differ only in the key that sets the rate.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._errors import InputError
from .reconstruction import SCALES, Scale

Floats = NDArray[np.float64]

_PLAIN_SETTINGS = (
    *("method", "kernels", "threshold", "baseline", "jump", "refractory"),
    *("decoder", "window", "ridge"),
)
# Swept keys that only choose clips, and so do not start a new curve.
_SELECTION = ("data.shard", "data.shards", "data.seed", "data.limit", "data.skip")
# Each threshold rule's own key for the rate.
PERIODS = ("refractory", "threshold.leak")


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


def varying_settings(table: pd.DataFrame) -> list[str]:
    """The setting columns in which the rows differ."""
    return [name for name in setting_columns(table) if table[name].nunique(dropna=False) > 1]


def setting_labels(table: pd.DataFrame) -> pd.Series:
    """Each row's method, with the values that tell it from that method's other settings."""
    labels = pd.Series("", index=table.index, dtype=str)
    for _, rows in table.groupby("method"):
        varying = varying_settings(rows)
        for _, same in rows.groupby("setting"):
            labels[same.index] = setting_label(same, ["method", *varying])
    return labels


def curves(table: pd.DataFrame) -> list[Curve]:
    """Split a table into curves, by every setting but the one that moves the rate."""
    found = []
    methods = split(table, ["method"] if "method" in table else [])
    for part in methods:
        varying = varying_settings(part)
        for rule in _by_rule(part):
            along = _rate_key(rule, varying if rule is part else varying_settings(rule))
            names = [name for name in varying if name != along]
            has_method = "method" in table and (methods[1:] or not names)
            shown = ["method", *names] if has_method else names
            found += [Curve(setting_label(rows, shown), along, rows) for rows in split(rule, names)]
    return found


def snr_at_rate(
    rows: pd.DataFrame,
    rate: float,
    *,
    fill: bool | Scale = False,
    x: str = "spike_rate",
    y: str = "snr_db",
) -> pd.Series:
    """Each clip's `y` at `rate`, interpolated over log rate among the rows of one curve.

    A clip without runs on both sides of `rate` gets NaN. With `fill` it gets a cautious value
    instead: that of its densest run if all were leaner than `rate`; that of its leanest run,
    moved towards the floor in proportion to the rate, if all were denser; and the floor if all
    failed. The floor is 0 dB, or that of the `Scale` given as `fill`.
    Silent and unreadable clips, and those that the measure does not apply to, are left out.
    """
    scale = SCALES["snr_db"] if fill is True else fill or None
    values = {
        clip: interpolate(rates, snrs, np.array([rate]), scale)[0]
        for clip, rates, snrs in runs_by_clip(rows, x, y)
    }
    return pd.Series(values, dtype=float, name=y)


def rate_for_snr(rows: pd.DataFrame, snr: float, *, x: str = "spike_rate") -> pd.Series:
    """Each clip's lowest rate that reaches `snr` among the rows of one curve; inf if none does.

    It is interpolated between the runs on either side. A clip whose leanest run is already above
    `snr` gets that run's rate. Silent and unreadable clips are left out.
    """
    values = {}
    for clip, rates, snrs in runs_by_clip(rows, x):
        reached = np.flatnonzero(snrs >= snr)
        if not len(reached):
            values[clip] = np.inf
        elif reached[0] == 0:
            values[clip] = rates[0]
        else:
            pair = slice(reached[0] - 1, reached[0] + 1)
            values[clip] = np.exp(np.interp(snr, snrs[pair], np.log(rates[pair])))
    return pd.Series(values, dtype=float, name=x)


def measured_rows(rows: pd.DataFrame, x: str, y: str = "snr_db") -> pd.DataFrame:
    return rows[(rows["status"] == "ok") & (rows[x] > 0) & np.isfinite(rows[y].astype(float))]


def clip_names(rows: pd.DataFrame) -> NDArray[Any]:
    """Each row's clip. Two snippets of one name are two clips, told apart by their digests."""
    names = np.asarray(rows["clip"].astype(str), dtype=object)
    if "audio" not in rows:
        return names
    digests = np.asarray(rows["audio"], dtype=object)
    snippets = {pair for pair in zip(names, digests, strict=True) if isinstance(pair[1], str)}
    counts = Counter(name for name, _ in snippets)
    if len(counts) == len(snippets):
        return names
    pairs = zip(names, digests, strict=True)
    return np.array([f"{n}@{digest}" if counts[n] > 1 else n for n, digest in pairs], dtype=object)


def setting_ids(rows: pd.DataFrame) -> NDArray[Any]:
    """What tells each row's setting from the others, also in a table without that column."""
    if "setting" in rows:
        return np.asarray(rows["setting"], dtype=object)
    names = varying_settings(rows)
    return rows.groupby(names, dropna=False).ngroup().to_numpy() if names else np.zeros(len(rows))


def runs_by_clip(
    rows: pd.DataFrame, x: str, y: str = "snr_db"
) -> Iterator[tuple[Any, Floats, Floats]]:
    """Each clip's distinct rates in rising order, and its mean `y` at each."""
    require_columns(rows, "clip", "status", y, x)
    status = np.asarray(rows["status"], dtype=object)
    if (status == "unreadable").any():
        rows, status = rows[status != "unreadable"], status[status != "unreadable"]
    clips, names = pd.factorize(clip_names(rows), sort=True)
    rates, values = (rows[name].to_numpy(float, na_value=np.nan) for name in (x, y))
    is_ok = status == "ok"
    does_not_apply = set(clips[is_ok & ~(values < np.inf)])
    usable = np.flatnonzero(is_ok & (rates > 0) & np.isfinite(values))
    order = usable[np.lexsort((rates[usable], clips[usable]))]
    clips, rates, values = clips[order], rates[order], values[order]
    is_new = (np.diff(clips, prepend=-1) != 0) | (np.diff(rates, prepend=0) != 0)
    point = np.cumsum(is_new) - 1
    rates, means = rates[is_new], np.bincount(point, values) / np.bincount(point)
    ends = np.searchsorted(clips[is_new], np.arange(len(names) + 1))
    for clip, (start, stop) in enumerate(pairwise(ends)):
        if stop > start or clip not in does_not_apply:
            yield names[clip], rates[start:stop], means[start:stop]


def interpolate(rates: Floats, snrs: Floats, at: Floats, fill: Scale | None) -> Floats:
    if not len(rates):
        return np.full(len(at), fill.floor if fill else np.nan)
    values = np.interp(np.log(at), np.log(rates), snrs)
    if fill:
        share = np.minimum(at / rates[0], 1)
        moved = share * values + np.where(share < 1, fill.floor or 0.0, 0.0) * (1 - share)
        return fill.sign * np.minimum(fill.sign * values, fill.sign * moved)
    return np.where(is_between(rates, at), values, np.nan)


def is_between(rates: Floats, at: Any) -> Any:
    """Whether a clip with these rising rates was measured on both sides of each rate in `at`."""
    low, high = (rates[0], rates[-1]) if len(rates) else (np.inf, 0.0)
    return (at >= low * (1 - 1e-12)) & (at <= high * (1 + 1e-12))


def _by_rule(rows: pd.DataFrame) -> list[pd.DataFrame]:
    """The rows of each threshold rule, since each has its own key for the rate."""
    has_period = [rows[name].notna() for name in PERIODS if name in rows]
    if all(each.nunique() < 2 for each in has_period):
        return [rows]
    return [rule for _, rule in rows.groupby(has_period)]


def _rate_key(rows: pd.DataFrame, varying: list[str]) -> str | None:
    """The threshold's period if it varies, or else the numeric setting that moves the rate most."""
    for period in PERIODS:
        if period in varying:
            return period
    # Opus and MP3 have no events to count.
    has_only_bits = "bits_per_second" in rows and rows["spike_rate"].isna().all()
    x = "bits_per_second" if has_only_bits else "spike_rate"
    measured = rows[(rows["status"] == "ok") & (rows[x] > 0)]
    log_rates = np.log(measured[x])
    spreads = {
        name: log_rates.groupby(measured[name]).median().std(ddof=0)
        for name in varying
        if (name in ("baseline", "jump", "threshold.step_db") or name.startswith("method."))
        and pd.api.types.is_numeric_dtype(rows[name])
    }
    # A key that leaves the rate alone, such as added jitter, makes separate curves.
    moving = [name for name, spread in spreads.items() if spread > 0.01]
    return max(moving, key=spreads.__getitem__, default=None)


def split(table: pd.DataFrame, names: list[str]) -> list[pd.DataFrame]:
    """The groups of rows that agree in these columns; an empty cell is a value like any other."""
    return [rows for _, rows in table.groupby(names, dropna=False)] if names else [table]


def setting_label(rows: pd.DataFrame, names: list[str]) -> str:
    parts = []
    for name in names:
        value = rows[name].iloc[0]
        if pd.isna(value) or value == "":
            continue
        text = f"{value:g}" if isinstance(value, float) else str(value)
        parts.append(text if name in ("method", "decoder") else f"{name.split('.')[-1]}={text}")
    return ", ".join(parts) or "default"


def require_columns(table: pd.DataFrame, *names: str) -> None:
    if missing := [name for name in names if name not in table]:
        raise InputError(f"the table has no column {', '.join(missing)}")
