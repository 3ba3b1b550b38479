"""A bank's kernels before and after learning."""

import os
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .._model.kernels import KernelBank

_SHOWN, _COLUMNS = 20, 4


def kernel_shapes(
    start: "KernelBank", learned: "KernelBank", path: str | os.PathLike[str] | None = None
) -> "Figure":
    """Draw up to twenty kernels from across the bank, each over the start's of that index."""
    from ._style import finish, new_figure, palette, style

    shown = np.unique(np.linspace(0, len(start) - 1, _SHOWN).round().astype(int))
    rows = -(-len(shown) // _COLUMNS)
    with style():
        figure = new_figure(11, 1 + 1.5 * rows)
        for place, kernel in enumerate(shown, 1):
            axes = figure.add_subplot(rows, _COLUMNS, place)
            for bank, colour, name in zip(
                (start, learned), palette(2), ("start", "learned"), strict=True
            ):
                taps = bank.kernels[kernel].numpy()
                time = 1000 * np.arange(len(taps)) / bank.sample_rate
                axes.plot(time, taps, color=colour, linewidth=0.8, label=name)
            axes.set(yticks=[])
            axes.set_title(
                f"{kernel}: {start.centres[kernel]:.0f} Hz to {learned.centres[kernel]:.0f} Hz",
                fontsize="small",
            )
        figure.supxlabel("Time (ms)")
        figure.supylabel("Amplitude (unit norm)")
        figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=2)
    return finish(figure, path)
