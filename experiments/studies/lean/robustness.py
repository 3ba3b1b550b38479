"""SNR under input noise, spike-time jitter and lost spikes."""

import os

import pandas as pd
from matplotlib.figure import Figure

from spikegpu.figures._style import SNR_LABEL, finish, new_figure, palette, style

DAMAGES = {
    "method.input_snr": "SNR of the input (dB)",
    "method.jitter": "Spike-time jitter (s)",
    "method.lost": "Share of spikes lost",
}
_UNTOLD = ", jitter not declared"


def damage_runs(table: pd.DataFrame, key: str) -> pd.DataFrame:
    """The rows with this kind of damage, with a column `code` that names their curve."""
    rows = table[table[key].notna() if key == "method.input_snr" else table[key] > 0]
    is_untold = rows["method.expected_jitter"].notna()
    return rows.assign(code=rows["method"].astype(str) + is_untold.map({True: _UNTOLD, False: ""}))


def robustness(table: pd.DataFrame, path: str | os.PathLike[str] | None = None) -> Figure:
    """The median SNR against the clean clip, with quartiles, for each kind of damage."""
    import seaborn as sns

    methods = sorted(table["method"].unique())
    codes = [*methods, *(method + _UNTOLD for method in methods)]
    colours = dict(zip(codes, 2 * palette(len(methods)), strict=True))
    dashes = {code: (2, 2) if code.endswith(_UNTOLD) else "" for code in codes}
    with style():
        figure = new_figure(11, 4.2)
        panels = figure.subplots(1, len(DAMAGES), sharey=True)
        for axes, (key, label) in zip(panels, DAMAGES.items(), strict=True):
            sns.lineplot(
                damage_runs(table, key),
                x=key,
                y="snr_db",
                hue="code",
                style="code",
                palette=colours,
                dashes=dashes,
                marker="o",
                estimator="median",
                errorbar=("pi", 50),
                legend=key == "method.jitter",
                ax=axes,
            )
            axes.set(xlabel=label, ylabel=SNR_LABEL, ylim=(-10, None))
            axes.set_xscale("linear" if key == "method.input_snr" else "log")
        panels[0].invert_xaxis()
        panels[0].set_ylim(-10, table["snr_db"].quantile(0.95) + 2)
        legend = panels[1].get_legend()
        names = [text.get_text() for text in legend.get_texts()]
        figure.legend(
            legend.legend_handles, names, loc="outside lower center", ncols=4, frameon=False
        )
        legend.remove()
    return finish(figure, path)
