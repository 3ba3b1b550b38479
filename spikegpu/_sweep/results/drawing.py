"""The figures that a sweep draws of its table: those that suit the keys that it swept."""

import json
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from ..._errors import SpikeGPUWarning
from ..._metrics.curves import measured_rows, split
from ..._metrics.ranking import Goal
from ...figures import accuracy_vs_spikes, grid_heat_maps, snr_vs_rate, window_convergence
from ...figures._names import prepared, swept_keys
from ...figures._windows import has_windows_to_compare
from .journal import write_text

_MOST_PANELS = 12
_HOW_TO_READ_CURVES = (
    "Each dot is a setting that was run, and the shade spans the middle half of the clips. "
    "Curves are ranked at the dotted line, where a star marks the best. Of many curves, "
    "the best are in colour and the others are grey."
)


class DrawnFigure(NamedTuple):
    """A figure that was saved as `name`.png and `name`.pdf, and a sentence on what it shows."""

    name: str
    caption: str


# A figure, and the function that saves it at a path.
_Planned = tuple[DrawnFigure, Callable[[Path], object]]


def draw_reconstruction(
    table: pd.DataFrame, folder: Path, goal: Goal, measures: Sequence[str]
) -> list[DrawnFigure]:
    """Of a table of reconstructions. `measures` are its columns from `metrics`."""
    table = prepared(table)
    # An earlier command's measures are still in the table, which may since have grown.
    files = {path.name for path in folder.glob("*_vs_rate.png")}
    files |= {f"{name}.png" for name in _recorded(folder, "reconstruct")}
    earlier = [name for name in table if f"{name}_vs_rate.png" in files]
    columns = list(dict.fromkeys(["snr_db", *measures, *earlier]))
    planned = [*_rate_figures(table, goal, columns), *_heat_maps(table, goal)]
    return _draw(planned + list(_window_figures(table, goal)), folder, "reconstruct")


def draw_accuracy(table: pd.DataFrame, folder: Path) -> list[DrawnFigure]:
    """Of a table of `task=classify`: a figure for each condition that it was tested in."""
    planned: list[_Planned] = []
    over = "folds or seeds" if "folds" in table and table["folds"].notna().any() else "seeds"
    conditions = sorted(table["condition"].unique(), key=lambda name: name != "clean")
    for condition in conditions or ["clean"]:
        name = "accuracy_vs_spikes"
        if condition != "clean":
            name = _file_name(name, condition)
        caption = (
            f"Accuracy against the spikes spent ({condition}); up and to the left is better. Each "
            f"point is one setting, with its 95% interval over {over}. A line joins the settings "
            "that no sparser one beat on validation, and a ring marks the best spike code there."
        )
        draw = partial(accuracy_vs_spikes, table, condition=condition)
        planned.append((DrawnFigure(name, caption), draw))
    return _draw(planned, folder, "classify")


def _aim(goal: Goal, column: str) -> dict[str, Any]:
    """The arguments that make a figure of this column rank as the sweep does."""
    higher_is_better = goal.sign > 0 if column == goal.column else None
    return {"y": column, "rate": goal.rate, "higher_is_better": higher_is_better}


def _measure_name(column: str) -> str:
    return "SNR" if column == "snr_db" else column


def _rate_figures(table: pd.DataFrame, goal: Goal, columns: list[str]) -> Iterator[_Planned]:
    for column in columns:
        name = "snr_vs_rate" if column == "snr_db" else f"{column}_vs_rate"
        caption = f"The median {_measure_name(column)} over clips, against the spike rate. "
        draw = partial(snr_vs_rate, table, **_aim(goal, column))
        yield DrawnFigure(name, caption + _HOW_TO_READ_CURVES), draw
    # Opus and MP3 have no events to count, so they are missing from the figures above.
    if (
        "bits_per_second" in table
        and table["spike_rate"][table["bits_per_second"] > 0].isna().any()
    ):
        caption = f"The median SNR over clips, against the bit rate. {_HOW_TO_READ_CURVES}"
        draw = partial(snr_vs_rate, table, x="bits_per_second")
        yield DrawnFigure("snr_vs_bits", caption), draw


def _heat_maps(table: pd.DataFrame, goal: Goal) -> Iterator[_Planned]:
    """One for each method and kind of threshold that was swept over a grid of two keys or more."""
    kinds = [name for name in ("method", "threshold") if name in table]
    grids = [rows for rows in split(table, kinds) if _is_grid(rows, goal)]
    for rows in grids:
        words = [word for word in rows[kinds].iloc[0] if word]
        name = _file_name("heat_maps", *words) if grids[1:] else "heat_maps"
        caption = (
            f"The grid of {', '.join(words)}; yellow is better, and the winner has a red frame. "
            f"Compare settings by the median {_measure_name(goal.column)} at a spike rate of "
            f"{goal.rate:g}. The maps of each setting show its own medians, in which a better "
            "value may only mean more spikes. A winner on an edge suggests a wider grid."
        )
        yield DrawnFigure(name, caption), partial(grid_heat_maps, rows, **_aim(goal, goal.column))


def _is_grid(rows: pd.DataFrame, goal: Goal) -> bool:
    """Not so for the trials of a sampler, which would leave a map almost empty."""
    keys = swept_keys(rows)
    if len(keys) < 2 or goal.column not in rows:
        return False
    first, second = rows[keys].nunique(dropna=False).nlargest(2).index
    cells = rows[first].nunique(dropna=False) * rows[second].nunique(dropna=False)
    is_filled = 2 * len(rows[[first, second]].drop_duplicates()) > cells
    return is_filled and len(measured_rows(rows, "spike_rate", goal.column)) > 0


def _window_figures(table: pd.DataFrame, goal: Goal) -> Iterator[_Planned]:
    rows = table[table["decoder"] != ""] if "decoder" in table else table
    has_other_keys = len(swept_keys(rows)) > 2
    if has_other_keys and 1 < rows["decoding"].nunique() <= _MOST_PANELS and goal.column in rows:
        caption = (
            "The curves again, in a panel for each decoder or window. A colour is the same "
            "setting in every panel, and a panel's title gives its best score."
        )
        draw = partial(snr_vs_rate, rows, panels="decoding", **_aim(goal, goal.column))
        yield DrawnFigure("rate_by_decoder", caption), draw
    if has_windows_to_compare(rows):
        caption = (
            "The same spikes, decoded with each window. A window is long enough where its line "
            "has levelled off, and where its loss in the map is near 0 dB. Denser spikes need "
            "longer windows."
        )
        draw = partial(window_convergence, rows, rate=goal.rate)
        yield DrawnFigure("window_convergence", caption), draw


def _file_name(*words: str) -> str:
    return re.sub(r"[^\w+-]+", "_", " ".join(words))


def _named_apart(planned: list[_Planned]) -> list[_Planned]:
    """A user's measure or method may give a figure the name of an earlier one."""
    named: dict[str, _Planned] = {}
    for figure, draw in planned:
        name = figure.name
        while name.casefold() in named:
            name += "_2"
        named[name.casefold()] = figure._replace(name=name), draw
    return list(named.values())


def _record(folder: Path, task: str) -> Path:
    return folder / f".{task}_figures.json"


def _recorded(folder: Path, task: str) -> set[str]:
    with suppress(OSError, ValueError, TypeError):
        return set(json.loads(_record(folder, task).read_text(encoding="utf-8")))
    return set()


def _remove(folder: Path, names: set[str]) -> None:
    for path in [*folder.glob("*.png"), *folder.glob("*.pdf")]:
        if path.stem in names and path.is_file():
            path.unlink(missing_ok=True)


def remove_figures(folder: Path, task: str) -> None:
    """Those that this task drew, once new rows have outdated them."""
    _remove(folder, _recorded(folder, task))


def _draw(planned: list[_Planned], folder: Path, task: str) -> list[DrawnFigure]:
    """Draw all that can be drawn, in place of what this task drew in the folder before."""
    planned = _named_apart(planned)
    stale = {figure.name for figure, _ in planned} | _recorded(folder, task)
    drawn, problems = [], []
    for figure, draw in planned:
        try:
            draw(folder / figure.name)
        except Exception as error:
            problems.append(f"could not draw {figure.name}.png: {type(error).__name__}: {error}")
        else:
            drawn.append(figure)
            stale.discard(figure.name)
    _remove(folder, stale)
    if folder.is_dir():
        write_text(_record(folder, task), json.dumps([figure.name for figure in drawn]))
    for problem in problems:
        warnings.warn(problem, SpikeGPUWarning, stacklevel=1)
    return drawn
