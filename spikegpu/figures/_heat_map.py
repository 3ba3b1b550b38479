"""One heat map, with its numbers written in."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from ._names import axis_label, in_order, places, value_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Colours(NamedTuple):
    """A Matplotlib colour map's name, and the values at its ends."""

    name: str
    low: float
    high: float

    @classmethod
    def spanning(cls, values: pd.Series, name: str) -> "Colours":
        known = values[np.isfinite(values)]
        if known.empty:
            return cls(name, 0, 1)
        # Near ties must not get opposite colours.
        return cls(name, min(known.min(), known.max() - 0.1 * abs(known.max())), known.max())


def heat_map(
    axes: "Axes", cells: pd.DataFrame, keys: Sequence[str], colours: Colours, inches: float
) -> None:
    """Draw one cell for each row of `cells`, placed by the two `keys`: down, then across.

    Args:
        cells: with the columns `value` (NaN for no colour), `text` and `is_best`.
        inches: about how wide the map will be.
    """
    from matplotlib import colormaps
    from matplotlib.colors import Normalize
    from matplotlib.patches import Rectangle

    down, across = ([value_text(key, each) for each in in_order(cells[key])] for key in keys)
    rows, columns = (places(cells[key]).to_numpy() for key in keys)
    values = np.full((len(down), len(across)), np.nan)
    values[rows, columns] = cells["value"]
    shades, norm = colormaps[colours.name], Normalize(colours.low, colours.high)
    axes.pcolormesh(values, cmap=shades, norm=norm, edgecolors="white", linewidth=0.5)
    size = float(np.clip(min(16 * inches / len(across), 200 / len(down)), 4, 10))
    is_dark = shades(norm(values))[..., :3] @ [0.3, 0.6, 0.1] < 0.5
    written = zip(rows, columns, cells["text"], cells["is_best"], strict=True)
    for row, column, text, is_best in sorted(written):
        ink = "white" if is_dark[row, column] and np.isfinite(values[row, column]) else "black"
        if text:
            centre = (column + 0.5, row + 0.5)
            axes.text(
                *centre, text, color=ink, size=size, ha="center", va="center", in_layout=False
            )
        if is_best:
            frame = Rectangle((column, row), 1, 1, fill=False, edgecolor="red", linewidth=2.5)
            frame.set(clip_on=False, zorder=4)
            axes.add_patch(frame)
    is_crowded = max(map(len, across)) * len(across) > 9 * inches
    axes.set_xticks(np.arange(len(across)) + 0.5, across, rotation=45 if is_crowded else 0)
    axes.set_yticks(np.arange(len(down)) + 0.5, down)
    axes.tick_params(labelsize=min(9, size + 1), pad=0)
    label = axis_label(keys[0], cells)
    axes.set_ylabel(label.replace(" (", "\n(") if len(label) > 24 else label, size=9)
    axes.set_xlabel(axis_label(keys[1], cells), size=9)
    for key, names, axis in ((keys[0], down, axes.yaxis), (keys[1], across, axes.xaxis)):
        if key == "method" and len(names) == 1:
            axis.set_visible(False)
    axes.set(ylim=(len(down), 0), facecolor="0.94")
    axes.grid(False)
