"""The lines, dots and axes of the rate figure."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ._median_curve import MedianCurve

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.lines import Line2D

_GREY = "0.72"
# Two lines coincide if they are typically nearer than this share of their height.
_NEAR = 0.015


def draw_in_colour(
    axes: "Axes",
    line: MedianCurve,
    above: list[MedianCurve],
    colour: Any,
    marker: str,
    has_band: bool,
) -> "Line2D":
    """Draw a curve under those `above`; wider if one of them would hide it."""
    layer = 4 - len(above) / 100
    hidden_by = min(3, sum(_coincide(line, other) for other in above))
    size = 5.5 + 2.2 * hidden_by
    low, median, high = line.quartiles
    (drawn,) = axes.plot(
        line.rates,
        median,
        color=colour,
        linewidth=(1.6 if above else 2.4) + 2.6 * hidden_by,
        marker=marker,
        markersize=size,
        markevery=line.dots.tolist(),
        zorder=layer,
    )
    partial = line.dots[line.is_partial]
    hollow = np.concatenate([np.column_stack([line.rates, median])[partial], line.strays])
    if len(hollow):
        axes.scatter(
            hollow[:, 0],
            hollow[:, 1],
            s=size**2,
            marker=marker,
            c="white",
            edgecolors=[colour],
            zorder=layer + 0.005,
        )
    if len(set(line.rates)) == 1:
        axes.vlines(line.rates, low, high, color=colour, alpha=0.25, linewidth=8)
    elif has_band:
        axes.fill_between(line.rates, low, high, color=colour, alpha=0.13, linewidth=0)
    return drawn


def _coincide(line: MedianCurve, other: MedianCurve) -> bool:
    gaps = np.abs(other.at(line.rates) - line.quartiles[1])
    if not len(gaps):
        return False
    return bool(np.mean(gaps <= _NEAR * np.ptp(line.quartiles[1])) > 0.5)


def draw_in_grey(axes: "Axes", lines: list[MedianCurve]) -> "Line2D":
    """Draw curves as the background. Returns one line, for the legend."""
    from matplotlib.collections import LineCollection
    from matplotlib.lines import Line2D

    points = [np.column_stack([line.rates, line.quartiles[1]]) for line in lines]
    alpha = 1 if len(lines) < 30 else 0.5
    axes.add_collection(LineCollection(points, colors=_GREY, linewidths=0.7, alpha=alpha, zorder=2))
    dots = np.concatenate([each[line.dots] for each, line in zip(points, lines, strict=True)])
    axes.scatter(dots[:, 0], dots[:, 1], s=8, color=_GREY, linewidths=0, zorder=2)
    strays = np.concatenate([line.strays for line in lines])
    axes.scatter(strays[:, 0], strays[:, 1], s=8, c="white", edgecolors=_GREY, zorder=2)
    return Line2D([], [], color=_GREY, linewidth=0.7, marker="o", markersize=3)


def mark_rate(axes: "Axes", rate: float, score: float | None) -> None:
    """A rule at the rate where curves are ranked, with a star at the best score."""
    axes.vlines(rate, 0, 1, "0.35", ":", linewidth=1, transform=axes.get_xaxis_transform())
    if score is not None:
        axes.scatter(rate, score, s=170, marker="*", c="gold", edgecolors="black", lw=0.7, zorder=5)


def dress(grid: NDArray[Any], panels: int, x: str, y_label: str) -> None:
    """Scale and label the first `panels` axes of a grid that shares them."""
    from matplotlib.ticker import LogLocator, NullFormatter

    from ._style import RATE_LABEL

    first = grid[0, 0]
    first.autoscale_view()
    low, high = first.get_xlim()
    if high < 3 * low:
        middle = (low * high) ** 0.5
        low, high = first.set_xlim(middle / 1.8, middle * 1.8)
    widest = 300 if panels == 1 else 50
    steps = (1, 1.5, 2, 3, 5, 7) if high < 5 * low else (1, 2, 5) if high < widest * low else (1,)
    first.xaxis.set_major_locator(LogLocator(subs=steps))
    first.xaxis.set_major_formatter("{x:,g}")
    first.xaxis.set_minor_formatter(NullFormatter())
    x_labels = {"spike_rate": RATE_LABEL, "bits_per_second": "Bit rate (bits per second)"}
    for axes in grid.flat[max(0, panels - grid.shape[1]) : panels]:
        axes.set_xlabel(x_labels.get(x, x))
        axes.tick_params(labelbottom=True)
    for axes in grid[:, 0]:
        axes.set_ylabel(y_label)
