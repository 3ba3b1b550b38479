"""Waveform, raster, and spectrograms before and after."""

import math
import warnings
from typing import IO, Any

import numpy as np
import torch
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter
from numpy.typing import NDArray

from ..figures._style import new_figure, palette, style
from .excerpt import Excerpt

_COLUMNS = 1500
_RANGE_DB = 80
_LOWEST_HZ = 30


def save_picture(excerpt: Excerpt, file: IO[bytes], kind: str) -> None:
    with style(), warnings.catch_warnings():
        # The title is a file's name, in any script.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        draw(excerpt).savefig(file, format=kind, dpi=130)


def draw(excerpt: Excerpt) -> Figure:
    signals = {"Original": excerpt.before, "Decoded": excerpt.after}
    shown = {name: audio for name, audio in signals.items() if audio is not None}
    figure = new_figure(10, 4.6 + 2 * len(shown))
    waveform, raster, *panels = figure.subplots(
        2 + len(shown), sharex=True, height_ratios=[0.8, 1.3] + [1] * len(shown)
    )
    _draw_waveform(waveform, excerpt)
    _draw_raster(raster, excerpt)
    _draw_spectrograms(figure, panels, shown, excerpt)
    panels[-1].set_xlim(excerpt.start, excerpt.start + len(excerpt.after) / excerpt.sample_rate)
    panels[-1].set_xlabel("Time (s)")
    title = f"{excerpt.title}: {len(excerpt.times):,} spikes"
    title += f", {len(excerpt.times) / len(excerpt.after):.3f} a sample"
    if math.isfinite(snr := excerpt.snr_db()):
        title += f", SNR {snr:.1f} dB"
    figure.suptitle(title, parse_math=False)
    return figure


def _draw_waveform(axes: Axes, excerpt: Excerpt) -> None:
    blue, orange = palette(2)
    curves: list[tuple[str, Any, Any]] = [("Decoded", excerpt.after, blue)]
    if excerpt.before is not None:
        error = excerpt.before - excerpt.after
        curves = [("Original", excerpt.before, "0.7"), *curves, ("Error", error, orange)]
    # Each column of pixels shows its samples' lowest and highest value.
    edges = np.arange(0, len(excerpt.after), max(len(excerpt.after) // _COLUMNS, 1))
    seconds = excerpt.start + edges / excerpt.sample_rate
    for name, audio, colour in curves:
        low, high = np.minimum.reduceat(audio, edges), np.maximum.reduceat(audio, edges)
        axes.fill_between(seconds, low, high, color=colour, linewidth=0.6, label=name)
    axes.set_ylabel("Amplitude")
    axes.legend(loc="lower right", bbox_to_anchor=(1, 0.97), ncols=3, frameon=False)


def _draw_raster(axes: Axes, excerpt: Excerpt) -> None:
    centres = np.array(excerpt.centres)
    order = np.argsort(centres, kind="stable")
    # Fainter marks keep a dense raster from turning into a solid block.
    alpha = float(np.clip(8000 / max(len(excerpt.times), 1), 0.15, 1))
    axes.plot(
        excerpt.times,
        np.argsort(order)[excerpt.kernels],
        "|",
        markersize=float(np.clip(150 / len(centres), 1, 12)),
        markeredgewidth=0.5,
        color="black",
        alpha=alpha,
        rasterized=True,
    )
    ticks = np.unique(np.linspace(0, len(centres) - 1, 7).round().astype(int))
    axes.set_yticks(ticks, [f"{f:,.0f}" if f >= 100 else f"{f:.3g}" for f in centres[order][ticks]])
    axes.set(ylim=(-1, len(centres)), ylabel="Kernel centre (Hz)")
    axes.set_title("Spikes", loc="left")
    axes.grid(False)


def _draw_spectrograms(
    figure: Figure, panels: list[Axes], signals: dict[str, NDArray[np.float64]], excerpt: Excerpt
) -> None:
    samples, sample_rate = len(excerpt.after), excerpt.sample_rate
    # About 25 ms, but enough samples to part the frequencies of a slowly sampled signal.
    size = 2 ** max(min(max(sample_rate // 40, 127), samples).bit_length(), 4)
    hop = max(size // 8, samples // _COLUMNS)
    window = torch.hann_window(size, dtype=torch.float64, device="cpu")
    stacked = torch.from_numpy(np.stack(list(signals.values())))
    spectra = torch.stft(stacked, size, hop, size, window, pad_mode="constant", return_complex=True)
    powers = spectra[:, 1:].abs().square().numpy()
    # One scale for both, set by the original, so that what was lost looks lost.
    peak = float(powers[0].max()) or 1.0
    hertz = (np.arange(size // 2 + 1) + 0.5) * sample_rate / size
    seconds = excerpt.start + (np.arange(powers[0].shape[1] + 1) - 0.5) * hop / sample_rate
    for axes, name, power in zip(panels, signals, powers, strict=True):
        decibels = 10 * np.log10(np.maximum(power / peak, 1e-30))
        axes.grid(False)
        mesh = axes.pcolormesh(
            seconds, hertz, decibels, vmin=-_RANGE_DB, vmax=0, cmap="magma", rasterized=True
        )
        lowest = max(hertz[0], min(_LOWEST_HZ, sample_rate / 250))
        axes.set(yscale="log", ylim=(lowest, sample_rate / 2), ylabel="Frequency (Hz)")
        axes.yaxis.set_major_formatter(EngFormatter(sep=""))
        axes.set_title(name, loc="left")
    figure.colorbar(mesh, ax=panels, label="dB from the peak", pad=0.01, aspect=30)
