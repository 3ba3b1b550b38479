"""The figures that a sweep draws of its table."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from ..._metrics.ranking import Goal
from ...figures._accuracy import accuracy_vs_spikes
from ...figures._rate_figure import snr_vs_rate


class DrawnFigure(NamedTuple):
    """A figure that was saved as `name`.png and `name`.pdf, and a sentence on what it shows."""

    name: str
    caption: str


def draw_reconstruction(
    table: pd.DataFrame, folder: Path, goal: Goal, measures: Sequence[str]
) -> list[DrawnFigure]:
    """Of a table of reconstructions. `measures` are its columns from `metrics`."""
    snr_vs_rate(table, folder / "snr_vs_rate")
    drawn = [DrawnFigure("snr_vs_rate", "The median SNR over clips, against the spike rate.")]
    for name in measures:
        snr_vs_rate(table, folder / f"{name}_vs_rate", y=name)
        drawn.append(DrawnFigure(f"{name}_vs_rate", f"The median {name}, against the spike rate."))
    return drawn


def draw_accuracy(table: pd.DataFrame, folder: Path) -> list[DrawnFigure]:
    """Of a table of `task=classify`."""
    accuracy_vs_spikes(table, folder / "accuracy_vs_spikes")
    return [DrawnFigure("accuracy_vs_spikes", "Accuracy against the spikes spent.")]
