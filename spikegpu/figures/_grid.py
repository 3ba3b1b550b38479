"""Heat maps of a grid search."""

import math
import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from .._checks import positive
from .._metrics.curves import require_columns, snr_at_rate
from .._metrics.ranking import Goal, ScoredCurve, rank_curves
from ._contest import USUAL_RATE, measure_scale
from ._grid_cells import GridKeys, grid_keys, one_grid, score_cells, setting_cells
from ._heat_map import Colours, heat_map
from ._names import counted, describe, ordered_groups, prepared
from ._pooling import drawable, failed_runs, pooled_sources
from ._statistics import measured

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_ACROSS = 4
_MOST_SCORE_MAPS, _MOST_SETTING_MAPS = 12, 9


class _Section(NamedTuple):
    """Maps that share a heading, their two axes and their colours."""

    heading: str
    maps: list[pd.DataFrame]
    axes: tuple[str, str]
    titled_by: list[str]
    colours: str
    is_on_top: bool = False


def grid_scores(table: pd.DataFrame, rate: float) -> pd.Series:
    """The median SNR at `rate` along the refractory period, for each baseline and jump."""
    groups = table.groupby(["baseline", "jump"])
    return pd.Series({key: snr_at_rate(rows, rate, fill=True).median() for key, rows in groups})


def grid_heat_maps(
    table: pd.DataFrame,
    path: str | os.PathLike[str] | None = None,
    *,
    rate: float = USUAL_RATE,
    keys: Sequence[str] | None = None,
    y: str = "snr_db",
    higher_is_better: bool | None = None,
) -> "Figure":
    """Draw heat maps of a sweep over two or more keys, with the winner framed.

    The top maps compare at equal spike rate. Those below give each setting's own median SNR and
    spike rate. Every further key, such as the window, gets a map for each of its values. Of a
    large grid, the lower maps show only the part around the winner, and say so.

    Choose by the top maps, since a higher SNR in a lower map may only mean more spikes. A red frame
    marks the best curve, and its setting that is nearest to the rate. A value in brackets is a
    cautious estimate, because most clips were not measured on both sides of the rate. A star
    after a value means that some runs failed and are left out; the cell is blank if most did.

    Args:
        table: rows of one method and threshold rule, from `load_results`.
        path: if given, the figure is saved there as PNG and as PDF.
        rate: the spike rate at which the top maps compare.
        keys: the two columns that run down and across the lower maps. By default, the key that
            moves the rate runs across; with any other there are no top maps.
        y: the column of the measure, such as "stoi" or your own metric's name.
        higher_is_better: for your own measure. By default, it is taken to improve with the rate.

    Example:
        >>> import pandas as pd
        >>> from spikegpu import figures
        >>> runs = {"refractory": [0.02, 0.005], "spike_rate": [0.1, 0.4], "snr_db": [10, 30]}
        >>> one = pd.DataFrame(runs).assign(clip="oboe", method="spikes", status="ok", jump=1)
        >>> table = pd.concat([one, one.assign(jump=2, snr_db=[14, 32])])
        >>> figures.grid_heat_maps(table).get_suptitle()
        'Best at a spike rate of 0.2: jump=2 (SNR 23.0 dB)'
    """
    from ._style import finish, footnote, style, wrapped

    require_columns(table, "clip", "method", y)
    measured(table, "spike_rate", y=y)
    table = prepared(table)
    rows = one_grid(table)
    measured(rows, y=y)
    layout = grid_keys(rows, keys)
    scale = measure_scale(rows, "spike_rate", y, higher_is_better)
    goal = Goal(positive("rate", rate), y, scale.sign)
    rows, infinite = drawable(rows, goal)
    ranked = rank_curves(rows, goal)
    notes = [f"Method: {', '.join(rows['method'].unique())}.", _clips(rows, layout), *infinite]
    if ranked:
        notes.append("Red frames: the best curve, and its setting nearest to that rate.")
    sections = _sections(rows, layout, ranked, goal, scale.label, notes)
    if failed := failed_runs(rows):
        notes += [*failed, "A median with * leaves some out, and a cell is blank if most failed."]
    if absent := sorted(set(table["method"]) - set(rows["method"])):
        notes.append(f"Not shown: {', '.join(absent)}.")
    with style():
        figure = _draw(sections)
        if ranked:
            heading = _heading(rows, layout, ranked[0], goal)
            figure.suptitle(wrapped(heading, figure.get_figwidth(), 13), weight="bold", size=12)
        footnote(figure, notes + pooled_sources(rows, layout.all))
    return finish(figure, path)


def _clips(rows: pd.DataFrame, keys: GridKeys) -> str:
    counts = rows.groupby(keys.all, dropna=False).size()
    most = counted(counts.max(), "clip")
    if counts.min() == counts.max():
        return f"Medians over {most}."
    return (
        f"Medians over {counts.min()} to {most}; at equal rate, a missing clip counts as the worst."
    )


def _heading(rows: pd.DataFrame, keys: GridKeys, best: ScoredCurve, goal: Goal) -> str:
    named = [key for key in keys.all if key != best.curve.along]
    name = describe(best.rows, [key for key in named if rows[key].nunique(dropna=False) > 1])
    name = name or describe(best.rows, ["method"])
    heading = f"Best at a spike rate of {goal.rate:g}: {name} ({goal.text(best.score)})"
    return heading if 2 * best.measured >= best.clips else f"{heading}, by a cautious estimate"


def _sections(
    rows: pd.DataFrame,
    keys: GridKeys,
    ranked: list[ScoredCurve],
    goal: Goal,
    label: str,
    notes: list[str],
) -> list[_Section]:
    """The measure, the rate and the scores. What they leave out is added to `notes`."""
    spec = ".1f" if label.endswith("(dB)") else ".3g"
    shades = "viridis" if goal.sign > 0 else "viridis_r"
    best = ranked[0] if ranked else None
    titled_by = [key for key in (*keys.panels, keys.beside) if rows[key].nunique(dropna=False) > 1]
    part, fixed = rows, []
    # Hold one key after another at the winner's value, until few enough maps are left.
    anchor = best.rows if best else rows
    for key in titled_by:
        if len(part[titled_by].drop_duplicates()) > _MOST_SETTING_MAPS:
            value = anchor[key].iloc[0]
            part = part[part[key].isna() if pd.isna(value) else part[key] == value]
            fixed.append(key)
    where = f", only for {describe(anchor, fixed)}" if fixed else ""
    titled_by = [key for key in titled_by if key not in fixed]
    axes = (keys.down, keys.across)
    values = ordered_groups(setting_cells(part, keys, goal.column, spec, best), titled_by)
    sections = [_Section(f"{label} of each setting{where}", values, axes, titled_by, shades)]
    if part["spike_rate"].notna().any():
        rates = setting_cells(part, keys, "spike_rate", ".2g", best)
        heading = f"Spike rate of each setting (events per sample){where}"
        # The decoder does not change the spikes, so its panels would only repeat each other.
        others = [key for key in titled_by if key != "decoding"]
        same = rates.groupby([*others, *axes], dropna=False)
        if others != titled_by and (same["text"].nunique() == 1).all():
            rates = rates.sort_values("is_best").drop_duplicates([*others, *axes], keep="last")
            heading, titled_by = f"{heading}, with every decoder", others
        sections.append(
            _Section(heading, ordered_groups(rates, titled_by), axes, titled_by, "Blues")
        )
    if ranked and keys.has_curves:
        scores = score_cells(rows, keys, ranked, spec)
        heading = f"{label} at a spike rate of {goal.rate:g}"
        if scores["value"].isna().any():
            notes.append("In brackets: a cautious estimate, as most clips did not span that rate.")
        if keys.panels:
            place = scores.groupby(keys.panels, dropna=False, sort=False).ngroup()
            if place.max() >= _MOST_SCORE_MAPS:
                heading += f", in the best {_MOST_SCORE_MAPS} of {place.max() + 1} maps"
                scores = scores[place < _MOST_SCORE_MAPS]
        maps = ordered_groups(scores, keys.panels)
        axes = (keys.beside, keys.down)
        # Names read better down the side.
        if not pd.api.types.is_numeric_dtype(rows[keys.down]):
            axes = (keys.down, keys.beside)
        sections.append(_Section(heading, maps, axes, keys.panels, shades, is_on_top=True))
    return sections


def _draw(sections: list[_Section]) -> "Figure":
    from ._style import new_figure, wrapped

    shapes = [_shape(section) for section in sections]
    heights = [
        0.35 + down * (1.0 + 0.3 * np.clip(max(m[s.axes[0]].nunique() for m in s.maps), 2, 12))
        for s, (down, _) in zip(sections, shapes, strict=True)
    ]
    width = max(7, 3.5 * max(across for _, across in shapes))
    figure = new_figure(width, 0.9 + sum(heights))
    order = sorted(range(len(sections)), key=lambda index: not sections[index].is_on_top)
    bands = figure.add_gridspec(len(order), height_ratios=[heights[index] for index in order])
    for index, (section, (down, across)) in enumerate(zip(sections, shapes, strict=True)):
        part = figure.add_subfigure(bands[order.index(index)])
        part.suptitle(wrapped(section.heading, width, 11), size=11)
        colours = Colours.spanning(pd.concat(section.maps)["value"], section.colours)
        grid = part.add_gridspec(down, across)
        for place, cells in enumerate(section.maps):
            axes = part.add_subplot(grid[divmod(place, across)])
            heat_map(axes, cells, section.axes, colours, width / across)
            axes.set_title(wrapped(describe(cells, section.titled_by), width / across), size=9.5)
    return figure


def _shape(section: _Section) -> tuple[int, int]:
    """Rows and columns of maps. If it fits, a row holds the values of the last key."""
    count = len(section.maps)
    across = math.ceil(count / math.ceil(count / _MOST_ACROSS))
    if section.titled_by:
        last = pd.concat(section.maps)[section.titled_by[-1]].nunique(dropna=False)
        if 1 < last <= _MOST_ACROSS + 1:
            across = last
    return math.ceil(count / across), across
