"""The figure of SNR, or of any other measure, against rate."""

import math
import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._checks import positive
from .._errors import InputError
from .._metrics.curves import measured_rows, require_columns
from .._metrics.ranking import Goal
from .._metrics.reconstruction import Scale
from ._contest import Entry, entries, measure_scale, typical_rate
from ._names import counted, describe, ordered_groups, prepared
from ._pooling import drawable, failed_runs, pooled_sources
from ._rate_lines import draw_in_colour, draw_in_grey, dress, mark_rate

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Up to this many curves are all named. Of more, the best few are, and each method's best.
_ALL_NAMED, _BEST_NAMED, _MOST_NAMED = 8, 3, 10
_MOST_BANDS = 4
_MOST_ACROSS = 4


def snr_vs_rate(
    table: pd.DataFrame,
    path: str | os.PathLike[str] | None = None,
    *,
    by: str | Sequence[str] | None = None,
    x: str = "spike_rate",
    y: str = "snr_db",
    rate: float | None = None,
    panels: str | None = None,
    higher_is_better: bool | None = None,
) -> "Figure":
    """Draw the median SNR or other measure over clips against the spike rate, the best on top.

    A curve is the runs that differ only in the key that moves the rate, such as the refractory
    period. One setting gives each clip its own rate, so each clip's runs are interpolated to a
    common rate before the median is taken. A dot can therefore differ by several dB from its
    setting's own median SNR, which `grid_heat_maps` gives.

    - A dot is a setting that was run, at its median rate. A curve ends at its outermost dots.
    - A hollow dot means that some clips failed or were not run. If too few are left, the dot
      stands off the line.
    - The shade covers the middle half of the clips, for each method's best curve.
    - The dotted line is the rate at which the curves are ranked, and the star is the best score.
    - Past eight curves, only the best three and each method's best are named. The rest are grey.
    - A wide line is a curve that a better curve would otherwise hide.

    Args:
        table: from `load_results`, or any selection of its rows.
        path: if given, the figure is saved there as PNG and as PDF.
        by: draw one curve for each value of these columns. If the rows of a value hold several
            curves, the best is drawn, and the legend says which it is.
        x: the column of rates, such as "bits_per_second".
        y: the column of the measure, such as "stoi" or your own metric's name.
        rate: where on `x` the curves are ranked. By default it is a spike rate of 0.2 if every
            method reaches that, and otherwise the middle of the rates that they share.
        panels: draw a panel for each value of this column, such as "window".
        higher_is_better: for your own measure. By default, it is taken to improve with the rate.

    Example:
        >>> import pandas as pd
        >>> from spikegpu import figures
        >>> runs = {"refractory": [0.02, 0.005], "spike_rate": [0.1, 0.4], "snr_db": [10, 30]}
        >>> exact = pd.DataFrame(runs).assign(clip="oboe", method="spikes", status="ok")
        >>> table = pd.concat([exact, exact.assign(window=500, snr_db=[9, 21])])
        >>> figures.snr_vs_rate(table, by="window").axes[0].get_title()
        'Best at rate 0.2: exact (SNR 20.0 dB)'
    """
    from ._style import finish, new_figure, style, wrapped

    groups = [by] if isinstance(by, str) else list(by or [])
    apart = [panels] if panels else []
    table = prepared(table)
    require_columns(table, "clip", "status", y, x, *groups, *apart)
    for name in (x, y):
        if not pd.api.types.is_numeric_dtype(table[name]) and table[name].notna().any():
            raise InputError(f"the column {name} does not hold numbers")
    groups, apart = (["decoding" if n == "window" else n for n in each] for each in (groups, apart))
    if measured_rows(table, x, y).empty:
        return finish(_empty_figure(table, x, y), path)
    scale = measure_scale(table, x, y, higher_is_better)
    at = typical_rate(table, x, y) if rate is None else positive("rate", rate)
    goal = Goal(at, y, scale.sign)
    table, infinite = drawable(table, goal)
    found, chosen_over = entries(table, x, goal, scale, groups, apart)
    parts = ordered_groups(measured_rows(table, x, y), apart)
    shown = [[each for each in found if each.rows.index.isin(part.index).any()] for part in parts]
    named = _named(found, shown, all_of_them=bool(groups))
    notes = _notes(table, found, named, chosen_over, goal) + infinite
    notes += pooled_sources(table, groups + apart)
    # Methods go by name, so that each has one colour in all figures of a table.
    colour_order = sorted(named) if len({each.method for each in found}) > 1 else named
    across = math.ceil(len(parts) / math.ceil(len(parts) / _MOST_ACROSS))
    down = math.ceil(len(parts) / across)
    width = max(8, 3.6 * across)
    with style():
        figure = new_figure(width, 5.8 if len(parts) == 1 else 1.9 + 3.1 * down)
        grid = figure.subplots(down, across, sharex=True, sharey=True, squeeze=False)
        grid[0, 0].set_xscale("log")
        handles: dict[str, Any] = {}
        for axes, part, here in zip(grid.flat, parts, shown, strict=False):
            handles = _draw_panel(axes, here, colour_order, goal) | handles
            if apart:
                name = describe(part, apart) or f"no {apart[0]}"
                axes.set_title(f"{name}: {_score(here[0], goal)}" if here else name)
        for axes in grid.flat[len(parts) :]:
            axes.set_visible(False)
        dress(grid, len(parts), x, scale.label)
        heading = wrapped(_heading(found, goal, scale, apart), width, 12)
        if apart:
            figure.suptitle(heading)
        else:
            grid[0, 0].set_title(heading)
        _legend(figure, [handles[n] for n in (*named, "") if n in handles], notes)
    return finish(figure, path)


def _named(found: list[Entry], panels: list[list[Entry]], all_of_them: bool) -> list[str]:
    """The labels of the curves that get a colour, the best first."""
    labels = list(dict.fromkeys(each.label for each in found))
    if all_of_them or len(labels) <= _ALL_NAMED:
        return labels[:_MOST_NAMED]
    wanted = {*labels[:_BEST_NAMED], *(here[0].label for here in panels if here)}
    wanted |= {each.label for each in _best_of_each_method(found)}
    return [label for label in labels if label in wanted][:_MOST_NAMED]


def _best_of_each_method(found: list[Entry]) -> list[Entry]:
    return list({each.method: each for each in reversed(found)}.values())


def _draw_panel(axes: "Axes", here: list[Entry], order: list[str], goal: Goal) -> dict[str, Any]:
    """Returns the legend's lines by their curves' labels, and that of the grey curves by ""."""
    from ._style import MARKERS, palette

    looks = dict(zip(order, zip(palette(10), MARKERS, strict=True), strict=False))
    coloured = [each for each in here if each.label in order]
    banded = _best_of_each_method(coloured)
    if len(banded) > _MOST_BANDS:
        banded = coloured[:1]
    handles = {}
    for place, each in enumerate(coloured):
        above = [other.line for other in coloured[:place]]
        has_band = any(each is other for other in banded)
        handles[each.label] = draw_in_colour(axes, each.line, above, *looks[each.label], has_band)
        handles[each.label].set_label(f"{each.label} ({counted(each.line.clips, 'clip')})")
    if grey := [each.line for each in here if each.label not in order]:
        handles[""] = draw_in_grey(axes, grey)
        handles[""].set_label(counted(len(grey), "other curve"))
    if here and (best := here[0].scored) and any(each.line.spans(goal.rate) for each in here):
        mark_rate(axes, goal.rate, best.score if _has_star(here[0], goal) else None)
    return handles


def _is_measured(entry: Entry) -> bool:
    return entry.scored is not None and 2 * entry.scored.measured >= entry.scored.clips


def _has_star(entry: Entry, goal: Goal) -> bool:
    """Whether its score is a point of its line."""
    has_every_clip = entry.scored is not None and entry.scored.clips == entry.line.clips
    return has_every_clip and _is_measured(entry) and entry.line.spans(goal.rate)


def _score(entry: Entry, goal: Goal) -> str:
    if entry.scored is None:
        return "no score"
    text = goal.text(entry.scored.score)
    return text if _is_measured(entry) else f"{text} (estimate)"


def _heading(found: list[Entry], goal: Goal, scale: Scale, apart: list[str]) -> str:
    best = found[0]
    if len(found) == 1 or best.scored is None:
        if len(best.line.rates) == 1 and len(found) == 1:
            return f"Median {goal.text(best.line.quartiles[1, 0])} at rate {best.line.rates[0]:.3g}"
        if _is_measured(best):
            return f"Median {_score(best, goal)} at rate {goal.rate:,g}"
        return f"Median {scale.label} over clips"
    name = ", ".join(filter(None, [best.label, describe(best.rows, apart)]))
    heading = f"Best at rate {goal.rate:,g}: {name} ({goal.text(best.scored.score)})"
    if not _is_measured(best):
        heading += (
            f"\nA cautious estimate: {best.scored.measured} of {best.scored.clips} clips "
            "were measured on both sides of that rate"
        )
    return heading


def _notes(
    table: pd.DataFrame, found: list[Entry], named: list[str], chosen_over: list[str], goal: Goal
) -> list[str]:
    notes = ["Medians over clips, with quartiles shaded. A dot is a setting that was run."]
    if any(each.line.is_partial.any() or len(each.line.strays) for each in found):
        notes.append("Hollow: some clips are missing.")
    if len(found) > 1 and _has_star(found[0], goal):
        notes.append("Star: the best.")
    if any(each.scored and each.line.clips < each.scored.clips for each in found):
        notes.append("The curves differ in their clips; a missing clip is ranked as the worst.")
    reaching = {each.label for each in found if each.line.spans(goal.rate)}
    if reaching and (short := [label for label in named if label not in reaching]):
        notes.append(f"Ranked by a cautious estimate: {'; '.join(short)}.")
    if chosen_over:
        notes.append(f"Each curve is the best of its group, over {', '.join(chosen_over)}.")
    if "method" in table:
        absent = sorted(set(table["method"]) - {each.method for each in found})
        if absent and "method" not in chosen_over:
            notes.append(f"Nothing to draw on these axes for {', '.join(absent)}.")
    return notes + failed_runs(table)


def _legend(figure: "Figure", handles: list[Any], notes: list[str]) -> None:
    from ._style import wrapped

    width = figure.get_figwidth()
    labels = [wrapped(handle.get_label(), width - 1) for handle in handles]
    longest = max(map(len, labels))
    legend = figure.legend(
        handles,
        labels,
        loc="outside lower center",
        ncols=int(np.clip(14 * width // (longest + 8), 1, 4)),
        frameon=False,
        fontsize=9,
        title=wrapped(" ".join(notes), width, 8.5),
        title_fontsize=8.5,
    )
    legend.get_title().set(color="0.3", multialignment="center")


def _empty_figure(table: pd.DataFrame, x: str, y: str) -> "Figure":
    from ._style import new_figure, style

    with style():
        figure = new_figure(8, 2)
        axes = figure.subplots()
        note = " ".join([f"No run has both {y} and a {x} above zero.", *failed_runs(table)])
        axes.text(0.5, 0.5, note, ha="center", transform=axes.transAxes)
        axes.set(xticks=[], yticks=[])
    return figure
