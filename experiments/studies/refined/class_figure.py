"""The figure of the gain by class: which sounds does the refined decoder help?"""

import pandas as pd
import seaborn as sns
from matplotlib.figure import Figure

from spikegpu.figures._style import new_figure, palette, style


def class_figure(gains: pd.DataFrame, rate: float) -> Figure:
    """A row for each label, with a dot for each clip's gain and a mark at their median."""
    gains = gains.assign(label=gains["label"].str.replace("_", " ").str.lower())
    medians = gains.groupby("label")["gain"].median().sort_values(ascending=False)
    with style():
        figure = new_figure(7, 1.4 + 0.25 * len(medians))
        axes = figure.subplots()
        dots = {"color": palette(1)[0], "alpha": 0.6, "jitter": False}
        sns.stripplot(gains, x="gain", y="label", order=medians.index, ax=axes, **dots)
        axes.plot(medians, range(len(medians)), "k|", markersize=13, markeredgewidth=2, zorder=9)
        axes.axvline(0, color="0.4", linewidth=1)
        axes.grid(axis="y")
        axes.set(xlabel="Gain over the exact decoder (dB). Dots are clips; bars are medians.")
        axes.set(ylabel="", title=f"Our refined decoder at spike rate {rate:g}, by class of sound")
    return figure
