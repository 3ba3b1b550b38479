"""What the tables and the figure call the codes and conditions of the stages in noise."""

from typing import Any

import pandas as pd

from spikegpu._presets.cochlea_settings import ADAPTIVE

ADAPT = "cochlea, adapt"


def code_names(table: pd.DataFrame) -> list[str]:
    return [_code(row) for row in table.to_dict("records")]


def condition_names(table: pd.DataFrame) -> pd.Categorical:
    """Ordered: clean, quieter, recorded noise from the faintest, and white noise."""
    keys, names = zip(*map(_condition, table.to_dict("records")), strict=True)
    order = [name for _, name in sorted(set(zip(keys, names, strict=True)))]
    return pd.Categorical(names, order, ordered=True)


def _code(row: dict[Any, Any]) -> str:
    if row["method"] == "Speech2Spikes":
        return f"Speech2Spikes, threshold {row['method.threshold']:g}"
    if row["method"] == "cochlea":
        if not row["method.adapt"]:
            return "cochlea, default"
        step_db = row["method.step_db"]
        return ADAPT if step_db == ADAPTIVE.step_db else f"{ADAPT}, step_db={step_db:g}"
    return "log-mel" if row["method"] == "logmel" else str(row["method"])


def _condition(row: dict[Any, Any]) -> tuple[tuple[int, float], str]:
    noise_db, level_db = row["noise_db"], row["level_db"]
    if pd.isna(noise_db):
        return (0, -level_db), f"{-level_db:g} dB quieter" if level_db else "clean"
    if row["condition"].startswith("recorded"):
        return (1, -noise_db), f"recorded noise at {noise_db:g} dB"
    return (2, -noise_db), f"white noise at {noise_db:g} dB"
