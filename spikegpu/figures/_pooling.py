"""Saying, in the picture and in a warning, when a figure pools rows that differ in a setting."""

import warnings
from collections.abc import Sequence

import pandas as pd

from .._errors import SpikeGPUWarning
from .._metrics.curves import curves, setting_columns, split
from .._metrics.ranking import Goal, with_finite_best
from ._names import counted, in_order, prepared, swept_keys, value_text


def pooled_settings(rows: pd.DataFrame, apart: list[str], also: Sequence[str] = ()) -> list[str]:
    """The footnote of a figure that pools all rows which agree in the columns `apart`.

    Such a figure is meant to pool the runs along one curve. Anything more gets a warning.

    Args:
        also: columns that are no settings, but matter to this figure.
    """
    rows = prepared(rows)
    pooled: dict[str, str] = {}
    unexpected: dict[str, str] = {}
    for part in split(rows, [name for name in apart if name == "method"]):
        others = [name for name in ("data", *also) if name in part and part[name].nunique() > 1]
        keys = [key for key in (*swept_keys(part), *others) if key not in apart]
        along = {curve.along for curve in curves(part)} if keys else set()
        for key in keys:
            text = _values(key, part[key])
            if apart and rows["method"].nunique() > 1:
                text += f" for {part['method'].iloc[0]}"
            pooled[text] = key
            if key not in along:
                unexpected[key] = text
    if unexpected:
        _warn(list(unexpected))
    return [f"Pooled over {'; '.join(pooled)}."] if pooled else []


def pooled_sources(rows: pd.DataFrame, apart: Sequence[str] = ()) -> list[str]:
    """The footnote of a figure that keeps settings apart, but takes all clips together.

    Several commands on one folder can leave it with clips of several data sets or lengths.
    """
    keys = [name for name in setting_columns(rows) if name.startswith("data.")] + list(apart)
    pooled = {}
    if "data" in rows and _differs_within(rows, keys, "data"):
        pooled["data"] = _values("data", rows["data"])
    clip = [name for name in ("data", "clip") if name in rows]
    if "samples" in rows and _differs_within(rows[rows["status"] == "ok"], keys + clip, "samples"):
        pooled["samples"] = "several lengths of the same clips"
    if not pooled:
        return []
    _warn(list(pooled))
    return [f"Pooled over {'; '.join(pooled.values())}."]


def failed_runs(rows: pd.DataFrame) -> list[str]:
    """The footnote that counts them, if there are any."""
    failed = int((rows["status"] != "ok").sum())
    return [f"{failed:,} of {counted(len(rows), 'run')} failed."] if failed else []


def drawable(rows: pd.DataFrame, goal: Goal) -> tuple[pd.DataFrame, list[str]]:
    """The rows with the values that the ranking gives to exact copies, and the footnote."""
    finite = with_finite_best(rows, goal)
    values = finite[goal.column][finite[goal.column].ne(rows[goal.column])].dropna()
    if values.empty:
        return finite, []
    return finite, [f"Infinite in {counted(len(values), 'run')}: drawn as {values.iloc[0]:.4g}."]


def _differs_within(rows: pd.DataFrame, keys: list[str], column: str) -> bool:
    if not keys:
        return bool(rows[column].nunique() > 1)
    groups = rows.groupby(list(dict.fromkeys(keys)), dropna=False)
    return bool(groups[column].nunique().max() > 1)


def _values(key: str, column: pd.Series) -> str:
    values = in_order(column)
    if len(values) > 4 or pd.api.types.is_numeric_dtype(column):
        return f"{len(values)} values of {key}"
    return f"{key} ({', '.join(value_text(key, value) for value in values)})"


def _warn(keys: list[str]) -> None:
    message = (
        f"this figure pools rows that differ in {', '.join(keys)}; "
        "select the rows of one value to see it alone"
    )
    warnings.warn(message, SpikeGPUWarning, stacklevel=4)
