"""What a figure calls a table's settings, their values and their units."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from .._metrics.curves import PERIODS, varying_settings
from .._metrics.decoding import BUILT_IN, decoding_names

_UNITS = {
    "rms": "multiples of the RMS",
    "ratio_rms": "multiples of the RMS",
    "paper": "signal units, unscaled",
}
_AXES = {
    "refractory": "Refractory period (ms)",
    "threshold.leak": "Leak (ms)",
    "threshold.step_db": "Step (dB)",
    "threshold.tilt_db": "Tilt (dB an octave)",
    "decoding": "Decoder",
}


def prepared(table: pd.DataFrame) -> pd.DataFrame:
    """With `decoding`, and an index that tells rows apart also after `pd.concat`."""
    table = table.reset_index(drop=True)
    if "decoding" in table and table["decoding"].notna().all():
        return table
    return table.assign(decoding=decoding_names(table))


def swept_keys(rows: pd.DataFrame) -> list[str]:
    """The settings in which the rows differ, with `decoding` for the decoder and its window.

    A key that only follows from a choice, as a block does from having a window, is left out.
    """
    varying = [name for name in varying_settings(rows) if name not in ("decoder", "window")]
    keys = [name for name in varying if not _is_detail(name)]
    if rows["decoding"].nunique() > 1:
        keys.append("decoding")
    for name in filter(_is_detail, varying):
        if not keys or rows.groupby(keys, dropna=False)[name].nunique(dropna=False).max() > 1:
            keys.append(name)
    return keys


def _is_detail(name: str) -> bool:
    is_dependent = name == "ridge" or name.startswith(("decoder.", "kernels."))
    return is_dependent or name.endswith(".content")


def describe(rows: pd.DataFrame, keys: Sequence[str]) -> str:
    """The first row's values, such as "jump=2, window 500". Empty cells are left out."""
    parts = []
    for key in keys:
        value = rows[key].iloc[0]
        if pd.isna(value) or value == "" or (key == "decoding" and value == BUILT_IN):
            continue
        text = value_text(key, value)
        if key in PERIODS:
            text += " ms"
        is_name = key in ("method", "decoder", "decoding")
        parts.append(text if is_name else f"{key.split('.')[-1]}={text}")
    return ", ".join(parts)


def value_text(key: str, value: Any) -> str:
    """A value in the units of `axis_label`."""
    if pd.isna(value) or value == "":
        return "none"
    if key in ("decoder", "decoding") and value == "refined":
        return "refined (ours)"
    if key in PERIODS:
        value = 1000.0 * value
    return f"{value:g}" if isinstance(value, float) else str(value)


def axis_label(key: str, rows: pd.DataFrame) -> str:
    """The key's name, with its units in these rows."""
    if key not in ("baseline", "jump"):
        return _AXES.get(key, key)
    kinds = rows["threshold"].unique() if "threshold" in rows else [""]
    units = dict.fromkeys(_UNITS.get(kind, "signal units") for kind in kinds)
    return f"{key.capitalize()} ({' or '.join(units)})"


def in_order(values: pd.Series) -> list[Any]:
    """The distinct values: numbers rising, windows by size, then the other names."""

    def place(value: Any) -> tuple[int, float, str]:
        if pd.isna(value):
            return 2, 0, ""
        number = value.removeprefix("window ") if isinstance(value, str) else value
        if isinstance(number, str) and not number.isdigit():
            return 1, 0, value
        return 0, float(number), ""

    return sorted(values.unique(), key=place)


def ordered_groups(rows: pd.DataFrame, keys: Sequence[str]) -> list[pd.DataFrame]:
    """The groups of rows that agree in `keys`, in the order of `in_order`."""
    if not keys:
        return [rows]
    return [group for _, group in rows.groupby([places(rows[key]) for key in keys])]


def places(values: pd.Series) -> pd.Series:
    """Each value's position in `in_order`."""
    return pd.Series(pd.Index(in_order(values)).get_indexer(values), index=values.index)


def counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"
