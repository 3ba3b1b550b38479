"""The look that all figures share, and saving them."""

import io
import os
import textwrap
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import matplotlib
import seaborn as sns
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.text import Text

from .._io.atomic import write_bytes

RATE_LABEL = "Spike rate (events per sample)"
SNR_LABEL = "SNR (dB)"
MARKERS = "osD^vPX<>h"


def palette(n_colours: int) -> list[tuple[float, float, float]]:
    """Colours that readers with colour blindness can tell apart."""
    return list(sns.color_palette("colorblind" if n_colours <= 10 else "viridis", n_colours))


@contextmanager
def style() -> Iterator[None]:
    """Draw in the shared style without changing the caller's Matplotlib settings."""
    settings = {
        **sns.axes_style("whitegrid"),
        **sns.plotting_context("notebook", font_scale=0.9),
        "figure.constrained_layout.use": False,
        "figure.autolayout": False,
        "grid.color": "0.9",
        "axes.prop_cycle": cycler(color=palette(10)),
    }
    with matplotlib.rc_context(settings):  # type: ignore[arg-type]
        yield


def new_figure(width: float = 7.0, height: float = 4.5) -> Figure:
    """A figure, sized in inches, that pyplot does not track and that needs no display."""
    return Figure(figsize=(width, height), layout="constrained")


def wrapped(text: str, inches: float, points: float = 9) -> str:
    """Broken into lines that fit that width at that font size."""
    letters = int(inches * 125 / points)
    return "\n".join(textwrap.fill(line, letters) for line in text.splitlines())


def footnote(figure: Figure, sentences: Sequence[str]) -> None:
    """Small print under the panels."""
    if sentences:
        text = wrapped(" ".join(sentences), figure.get_figwidth())
        figure.supxlabel(text, fontsize=9, color="0.25")


def finish(figure: Figure, path: str | os.PathLike[str] | None) -> Figure:
    """Keep users' names from being read as formulas, and save the figure if there is a path."""
    ticks = [label for axes in figure.axes for label in axes.get_xticklabels()]
    ticks += [label for axes in figure.axes for label in axes.get_yticklabels()]
    for text in (*ticks, *figure.findobj(Text)):
        # Matplotlib's own powers of ten are the only formulas.
        if "$" in text.get_text() and r"\mathdefault" not in text.get_text():
            text.set_parse_math(False)
    if path is not None:
        save(figure, path)
    return figure


def save(figure: Figure, path: str | os.PathLike[str]) -> list[Path]:
    """Write `path` as both PNG and PDF, whether or not it ends in one of those suffixes."""
    stem = Path(path)
    if stem.suffix.lower() in (".png", ".pdf"):
        stem = stem.with_suffix("")
    stem.parent.mkdir(parents=True, exist_ok=True)
    written = []
    layout = figure.get_layout_engine()
    try:
        # Without a date in the PDF, the same table gives the same bytes.
        for kind, metadata in (("png", {}), ("pdf", {"CreationDate": None})):
            written.append(stem.with_name(f"{stem.name}.{kind}"))
            with style():
                # Through memory, because the PDF writer hides the cause of a failed write.
                figure.savefig(buffer := io.BytesIO(), format=kind, dpi=150, metadata=metadata)
                # Laying out costs more than drawing, and once is enough.
                figure.set_layout_engine(None)
            write_bytes(written[-1], buffer.getvalue())
    finally:
        figure.set_layout_engine(layout)
    return written
