"""The figure of the stage noise: is `adapt` as accurate as the peer, and for how many spikes?"""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from spikegpu.figures._style import MARKERS, footnote, new_figure, palette, style

from .names import ADAPT, code_names, condition_names
from .stages import TUNED_IN_NOISE

# Of the distance between two conditions, the part that their codes spread over.
_SPREAD = 0.72


def noise_figure(table: pd.DataFrame) -> Figure:
    """A row for each condition, and panels for the accuracy, the lead and the spikes."""
    table = table[table["status"] == "ok"]
    conditions = condition_names(table)
    table = table.assign(code=code_names(table), place=conditions.codes)
    codes = sorted(set(table["code"]), key=lambda code: (code != ADAPT, code.lower()))
    height = _SPREAD / len(codes)
    with style():
        figure = new_figure(11, 7)
        panels = figure.subplots(1, 3 if "lead" in table else 2, sharey=True)
        accuracy, *leads, spikes = panels
        for number, (code, colour) in enumerate(zip(codes, palette(len(codes)), strict=True)):
            rows = table[table["code"] == code]
            places = rows["place"] + (number + 0.5) * height - _SPREAD / 2
            look = {"color": colour, "marker": MARKERS[number]}
            _dots(accuracy, rows, "accuracy", places, label=code, **look)
            for lead in leads:
                _dots(lead, rows, "lead", places, **look)
            if rows["spikes_per_clip"].notna().all():
                bars = spikes.barh(places, rows["spikes_per_clip"], height, color=colour)
                spikes.bar_label(bars, fmt="%.0f", padding=2, fontsize=7.5)
        accuracy.set_yticks(range(len(conditions.categories)), conditions.categories)
        accuracy.set(xlabel="Accuracy (%)", ylim=(len(conditions.categories) - 0.5, -0.5))
        spikes.set(xlabel="Spikes a word", xmargin=0.1)
        notes = ["Every CNN was trained in other noise. Lines are 95% intervals over the seeds."]
        for lead in leads:
            peer = f"Speech2Spikes, threshold {TUNED_IN_NOISE['method.threshold']:g}"
            lead.axvspan(-1, 1, color="0.92", zorder=0)
            lead.axvline(0, color="0.3", lw=1)
            lead.set(xlabel=f"Points ahead of the tuned peer\n({peer})")
            notes.append("A lead's interval also covers the choice of speakers; grey is ±1 point.")
        for axes in panels:
            axes.grid(False, axis="y")
            for edge in np.arange(len(conditions.categories) - 1) + 0.5:
                axes.axhline(edge, color="0.8", lw=0.8)
        title = "Keyword accuracy, and the spikes that it takes, in quiet and in noise"
        figure.legend(loc="outside upper center", ncols=3, frameon=False, title=title)
        footnote(
            figure, [f"{table['source'].iloc[0]}, {table['clips'].max():,} test words.", *notes]
        )
    return figure


def _dots(axes: Axes, rows: pd.DataFrame, name: str, places: pd.Series, **look: Any) -> None:
    means, low, high = (100 * rows[name + end] for end in ("", "_low", "_high"))
    axes.errorbar(means, places, xerr=[means - low, high - means], ls="", ms=5, lw=1.2, **look)
