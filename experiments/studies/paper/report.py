"""The paper's figures, from the tables of experiments/paper.py alone."""

from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from spikegpu import figures
from spikegpu.figures._style import save

from .claims import published_runs
from .estimates import paired_with_exact
from .illustrations import ALL as ILLUSTRATIONS


def main_figure(tables: dict[str, pd.DataFrame]) -> Figure:
    """The main run, and beside it the runs that other decoders decoded too."""
    main = tables["main"]
    main = main.assign(decoding=main["decoding"].replace("thinned", "exact or thinned"))
    panels = {f"All {main['clip'].nunique()} clips": main}
    for stage, title in (("rule", "The paper's window rule"), ("refined", "Our refined decoder")):
        if stage not in tables:
            continue
        other, exact = paired_with_exact(tables[stage], main)
        if len(other):
            other["decoding"] = other["decoding"].replace("refined", "refined (ours)")
            panels[f"{title}: {exact['clip'].nunique()} clips"] = pd.concat([exact, other])
    if len(panels) == 1:
        return figures.snr_vs_rate(main)
    # Curves are told apart by their settings, and a name with a dot counts as one.
    parts = [part.assign(**{"data.part": index}) for index, part in enumerate(panels.values())]
    figure = figures.snr_vs_rate(pd.concat(parts), panels="data.part")
    figure.suptitle("The main run, and other decoders beside the exact one on the same runs")
    for axes, title in zip(figure.axes, panels, strict=True):
        axes.set_title(title)
    return figure


def draw(tables: dict[str, pd.DataFrame], folder: Path) -> None:
    def statistics(table: pd.DataFrame) -> Figure:
        return figures.reconstruction_statistics(published_runs(table[table["method"] == "spikes"]))

    for name, stage, make in (
        ("grid_search", "grid", figures.grid_heat_maps),
        ("window", "window", figures.window_convergence),
        ("snr_vs_rate", "main", lambda _: main_figure(tables)),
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
