"""How the windowed decoder nears the exact one as its window grows."""

import os
import textwrap
from typing import TYPE_CHECKING

import pandas as pd

from .._checks import positive
from .._errors import InputError
from .._metrics.curves import PERIODS, setting_columns
from .._metrics.decoding import EXACT
from .._metrics.ranking import Goal, find_best
from ._contest import USUAL_RATE
from ._heat_map import Colours, heat_map
from ._names import counted, describe, ordered_groups, prepared, swept_keys
from ._pooling import failed_runs, pooled_sources
from ._statistics import measured

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_LINES = 10


def window_losses(table: pd.DataFrame) -> pd.DataFrame:
    """The windowed runs, each with `loss_db`: how far it fell below its exact twin."""
    rows = prepared(measured(table, "clip", "window"))
    return _paired(rows, rows[_is_exact(rows)])


def has_windows_to_compare(table: pd.DataFrame) -> bool:
    """Whether `window_convergence` has something to draw."""
    if "window" not in table or table["window"].isna().all():
        return False
    try:
        _against_the_best_decoder(table)
    except InputError:
        return False
    return True


def _against_the_best_decoder(table: pd.DataFrame) -> tuple[pd.DataFrame, bool]:
    """The runs paired with the exact decoder or else the longest window, and whether the first."""
    rows = prepared(measured(table, "clip", "window"))
    try:
        return _paired(rows, rows[_is_exact(rows)]), True
    except InputError:
        if rows["window"].nunique() < 2:
            raise
    return _paired(rows, rows[rows["window"] == rows["window"].max()]), False


def _is_exact(rows: pd.DataFrame) -> pd.Series:
    """A thinned decoder that kept every spike is the exact one."""
    counts = rows.reindex(columns=["spikes_used", "n_spikes"])
    kept_all = (rows["decoding"] == "thinned") & (counts["spikes_used"] == counts["n_spikes"])
    return (rows["decoding"] == EXACT) | kept_all


def _paired(rows: pd.DataFrame, references: pd.DataFrame) -> pd.DataFrame:
    """The windowed runs that have a reference run of the same spikes, whose SNR is `exact_db`."""
    keys = [n for n in setting_columns(rows) if n != "window" and not n.startswith("decoder")]
    keys += [name for name in ("clip", "audio") if name in rows]
    twins = references.groupby(keys, dropna=False)["snr_db"].max().rename("exact_db")
    paired = rows[rows["window"].notna()].merge(twins.reset_index(), on=keys)
    if paired.empty:
        raise InputError(
            "the table needs windowed and exact runs of the same spikes, such as from "
            "decoder=windowed 'decoder.window=[500,5000,null]'"
        )
    return paired.assign(loss_db=paired["exact_db"] - paired["snr_db"])


def window_convergence(
    table: pd.DataFrame, path: str | os.PathLike[str] | None = None, *, rate: float = USUAL_RATE
) -> "Figure":
    """Draw the SNR against the decoder's window, and a heat map of what each window loses.

    There is a line for each setting. The loss is against the exact decoder on the same spikes, or
    against the longest window if the table has no exact runs. Of more than ten settings, those of
    the best curve are drawn.

    Args:
        table: from `load_results`, with two windows, or with a window and the exact decoder.
        path: if given, the figure is saved there as PNG and as PDF.
        rate: the spike rate at which the best curve is chosen.

    Example:
        >>> import pandas as pd
        >>> from spikegpu import figures
        >>> runs = {"window": [500, 2000, None], "snr_db": [14.0, 19.5, 20.0]}
        >>> table = pd.DataFrame(runs).assign(clip="oboe", status="ok", refractory=0.01)
        >>> [cell.get_text() for cell in figures.window_convergence(table).axes[1].texts]
        ['6.00', '0.50']
    """
    from ._style import finish, footnote, new_figure, style

    goal = Goal(positive("rate", rate))
    paired, has_exact = _against_the_best_decoder(table)
    longest = paired["window"].max()
    keys = swept_keys(paired.assign(decoding="", window=0))
    notes = [f"Medians over {counted(paired['clip'].nunique(), 'clip')}."]
    paired, keys = _of_the_best_curve(paired, keys, goal, notes)
    series = ordered_groups(paired, keys)
    periods = [name for name in PERIODS if name in paired and paired[name].notna().all()]
    names = [describe(part, keys or periods) or "default" for part in series]
    reference = "the exact decoder" if has_exact else f"window {longest:.0f}"
    if not has_exact:
        notes.append("There are no exact runs: add null to the list of windows to compare.")
    with style():
        figure = new_figure(12, max(4.8, 2 + 0.3 * len(series)))
        lines, heat = figure.subplots(1, 2)
        _draw_lines(lines, series, names, has_exact)
        _draw_losses(heat, series, names, skipped=None if has_exact else longest)
        heat.set_title(f"Median of each clip's loss against {reference} (dB)")
        across = max(1, min(5, 150 // (max(map(len, names)) + 8)))
        figure.legend(loc="outside upper center", ncols=across, frameon=False, fontsize=9)
        footnote(figure, notes + failed_runs(table) + pooled_sources(paired))
    return finish(figure, path)


def _of_the_best_curve(
    paired: pd.DataFrame, keys: list[str], goal: Goal, notes: list[str]
) -> tuple[pd.DataFrame, list[str]]:
    """If there are too many lines, only the best curve's, and the keys that still vary."""
    total = len(paired[keys].drop_duplicates())
    if total <= _MOST_LINES or "spike_rate" not in paired or not (best := find_best(paired, goal)):
        return paired, keys
    fixed = [key for key in keys if key != best.curve.along and not key.startswith("decoder.")]
    if not fixed:
        return paired, keys
    paired = paired.merge(best.rows[fixed].iloc[:1])
    notes.append(f"Only for {describe(paired, fixed)}, the best at a spike rate of {goal.rate:g}.")
    return paired, [key for key in keys if key not in fixed]


def _draw_lines(
    axes: "Axes", series: list[pd.DataFrame], names: list[str], has_exact: bool
) -> None:
    from ._style import MARKERS, SNR_LABEL, palette

    windows = sorted(pd.concat(series)["window"].unique())
    exact_place = windows[-1] * max(2, (windows[-1] / windows[0]) ** 0.25)
    tops = pd.Series([part["exact_db"].median() for part in series])
    colours = palette(len(series))
    for index in tops.sort_values(ascending=False).index:
        part, colour = series[index], colours[index]
        medians = part.groupby("window")["snr_db"].median()
        look = {"color": colour, "marker": MARKERS[index % len(MARKERS)]}
        axes.plot(medians, label=names[index], zorder=2 + tops.rank(pct=True)[index], **look)
        low, high = (part.groupby("window")["snr_db"].quantile(q) for q in (0.25, 0.75))
        axes.fill_between(medians.index, low, high, color=colour, alpha=0.1, linewidth=0)
        if has_exact:
            exact = part.drop_duplicates([n for n in ("clip", "audio") if n in part])["exact_db"]
            ends = ([medians.index[-1], exact_place], [medians.iloc[-1], exact.median()])
            axes.plot(*ends, linestyle=":", linewidth=1, **look)
    axes.set(title="Median SNR, with quartiles shaded", xscale="log", ylabel=SNR_LABEL)
    ticks = {window: f"{window:.0f}" for window in windows}
    if has_exact:
        ticks[exact_place] = EXACT
    axes.set_xticks(list(ticks), list(ticks.values()), rotation=45 if len(ticks) > 5 else 0)
    axes.minorticks_off()
    axes.set_xlabel("Window (spikes)")


def _draw_losses(
    axes: "Axes", series: list[pd.DataFrame], names: list[str], skipped: float | None
) -> None:
    losses = {
        place: part.groupby("window")["loss_db"].median() for place, part in enumerate(series)
    }
    cells = pd.concat(losses, names=["place"]).rename("value").reset_index()
    if (cells["window"] != skipped).any():
        cells = cells[cells["window"] != skipped]
    cells = cells.assign(text=[f"{loss:z.2f}" for loss in cells["value"]], is_best=False)
    heat_map(axes, cells, ("place", "window"), Colours("Reds", 0, max(1, cells["value"].max())), 5)
    axes.set_yticklabels([textwrap.fill(names[place], 45) for place in cells["place"].unique()])
    axes.set_xlabel("Window (spikes)", size="medium")
    axes.set_ylabel("")
