"""How the page writes names and numbers."""

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

from ...._metrics.reconstruction import SCALES

_NAMES = {
    "spike_rate": "spike rate",
    "bits_per_second": "bits a second",
    "encode_s": "encoding (s)",
    "decode_s": "decoding (s)",
}


def measure_name(column: str) -> str:
    """A column's heading, with its unit."""
    return SCALES[column].label if column in SCALES else _NAMES.get(column, column)


def bare_name(column: str) -> str:
    """A measure's name without its unit, for the middle of a sentence."""
    name = measure_name(column).removesuffix(" (dB)")
    return name[0].lower() + name[1:] if column in SCALES and name[1].islower() else name


def amount(value: float, column: str, unit: bool = True) -> str:
    """A measure's value, or a difference of two."""
    if math.isinf(value):
        return "infinity" if value > 0 else "minus infinity"
    value, size = value + 0.0, abs(value)  # The sum turns -0 into 0.
    if not measure_name(column).endswith(" (dB)"):
        return format(value, ",.0f" if size >= 999.5 else ".3g")
    text = format(value, ".1f" if size >= 10 else ".2f" if size >= 0.01 else ".1g")
    return f"{text} dB" if unit else text


def value_text(value: Any) -> str:
    """A setting's value. One that is not set is empty."""
    if pd.isna(value):
        return ""
    return f"{value:g}" if isinstance(value, float) else shortened(str(value))


def assignments(values: Mapping[str, Any]) -> str:
    """Keys and their values, as in `jump=2, window=500`."""
    return ", ".join(f"{key}={value_text(value) or 'null'}" for key, value in values.items())


def shortened(text: str, most: int = 200) -> str:
    """So that no name or message can make the page large."""
    return text if len(text) <= most else text[: most - 1] + "…"
