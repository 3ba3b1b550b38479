"""The paper's figures, from the tables of experiments/paper.py alone."""

from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from spikegpu import figures
from spikegpu.figures._style import save

from .claims import paired_with_exact, published_runs
from .illustrations import ALL as ILLUSTRATIONS


def main_figure(main: pd.DataFrame, rule: pd.DataFrame | None) -> Figure:
    """The main run, and beside it the runs that the paper's window rule decoded too."""
    main = main.assign(decoding=main["decoding"].replace("thinned", "exact or thinned"))
    windowed, exact = paired_with_exact(main.iloc[:0] if rule is None else rule, main)
    if windowed.empty:
        return figures.snr_vs_rate(main)
    paired, clips = pd.concat([exact, windowed]), exact["clip"].nunique()
    titles = [f"All {main['clip'].nunique()} clips", f"Both decoders: {clips} clips"]
    # Curves are told apart by their settings, and a name with a dot counts as one.
    parts = [part.assign(**{"data.part": index}) for index, part in enumerate([main, paired])]
    figure = figures.snr_vs_rate(pd.concat(parts), panels="data.part")
    figure.suptitle("The main run, and the paper's window rule beside the exact decoder")
    for axes, title in zip(figure.axes, titles, strict=True):
        axes.set_title(title)
    return figure


def draw(tables: dict[str, pd.DataFrame], folder: Path) -> None:
    def statistics(table: pd.DataFrame) -> Figure:
        return figures.reconstruction_statistics(published_runs(table[table["method"] == "spikes"]))

    for name, stage, make in (
        ("grid_search", "grid", figures.grid_heat_maps),
        ("window", "window", figures.window_convergence),
        ("snr_vs_rate", "main", lambda table: main_figure(table, tables.get("rule"))),
        ("statistics", "main", statistics),
        ("cbpdn_bins", "cbpdn", lambda table: figures.method_comparison(published_runs(table))),
        ("cbpdn", "cbpdn", figures.snr_vs_rate),
        ("comp", "comp", lambda table: figures.snr_vs_rate(table, rate=0.05)),
        ("runtime", "runtime", figures.runtime),
    ):
        if stage in tables:
            save(make(tables[stage]), folder / f"paper_{name}")
    for name, illustration in ILLUSTRATIONS.items():
        save(illustration(), folder / f"paper_{name}")
