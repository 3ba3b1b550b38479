"""The paper's figures, from the tables of experiments/paper.py alone."""

from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from spikegpu import figures
from spikegpu.figures._style import save

from .claims import published_runs
from .illustrations import ALL as ILLUSTRATIONS


def draw(tables: dict[str, pd.DataFrame], folder: Path) -> None:
    def statistics(table: pd.DataFrame) -> Figure:
        return figures.reconstruction_statistics(published_runs(table[table["method"] == "spikes"]))

    for name, stage, make in (
        ("grid_search", "grid", figures.grid_heat_maps),
        ("window", "window", figures.window_convergence),
        ("snr_vs_rate", "main", figures.snr_vs_rate),
        ("statistics", "main", statistics),
        ("cbpdn_bins", "cbpdn", lambda table: figures.method_comparison(published_runs(table))),
        ("cbpdn", "cbpdn", figures.snr_vs_rate),
        ("comp", "comp", figures.snr_vs_rate),
        ("runtime", "runtime", figures.runtime),
    ):
        if stage in tables:
            save(make(tables[stage]), folder / f"paper_{name}")
    for name, illustration in ILLUSTRATIONS.items():
        save(illustration(), folder / f"paper_{name}")
