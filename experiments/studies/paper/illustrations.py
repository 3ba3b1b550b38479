"""The paper's figures that explain the method. They need no results table."""

from importlib.resources import files

import numpy as np
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from spikegpu import encode, gammatone_bank, load_audio, paper_bank, paper_threshold
from spikegpu.figures import threshold_trace
from spikegpu.figures._style import new_figure, palette, style

Floats = NDArray[np.float64]

_SAMPLE_RATE = 8000
_MS = 1000 / _SAMPLE_RATE
_TIME_LABEL = "Time (ms)"
_AMPLITUDE_LABEL = "Amplitude (unit-norm atoms)"


def gammatone_atom(centre: float) -> Floats:
    """One of the paper's kernels, reversed in time as a spike's atom is."""
    bank = gammatone_bank(1, _SAMPLE_RATE, low=centre, bandwidth="paper", cycles=22)
    return bank.kernels[0].numpy()[::-1]


def place(shapes: list[Floats], ends: list[int]) -> Floats:
    """Atoms [spikes, samples], each with its last sample just before its entry of `ends`."""
    atoms = np.zeros((len(shapes), max(ends)))
    for atom, shape, end in zip(atoms, shapes, ends, strict=True):
        atom[end - len(shape) : end] = shape
    return atoms


def complement(atom: Floats, others: Floats) -> Floats:
    """The part of `atom` that is orthogonal to all of `others`."""
    return atom - np.linalg.lstsq(others.T, atom, rcond=None)[0] @ others


def tail_similarity(early: Floats, late: Floats) -> Floats:
    """|cosine| between `early` and the tail of `late` that overlaps it, for each lag in samples."""
    values = []
    for lag in range(len(late) - 1):
        span = min(len(early), len(late) - lag)
        tail = late[len(late) - lag - span : len(late) - lag]
        values.append(abs(early[-span:] @ tail) / np.linalg.norm(tail))
    return np.array(values)


def sine_atoms(count: int, half_period: int = 20) -> Floats:
    """Single cycles of a sine, each half a cycle after the last."""
    cycle = np.sin(np.pi * np.arange(2 * half_period) / half_period) / np.sqrt(half_period)
    return place([cycle] * count, [half_period * (index + 2) for index in range(count)])


def convolve_and_threshold() -> Figure:
    """One kernel of the paper's bank at work on a bundled recording of a guitar."""
    audio, sample_rate = load_audio(str(files("spikegpu._samples") / "guit_harmonics.flac"))
    audio, bank = audio[0, : sample_rate // 4], paper_bank(sample_rate)
    spikes = encode(audio, bank, paper_threshold(audio, bank))
    busiest = int(spikes.kernels.mode().values)
    return threshold_trace(audio, spikes, kernel=busiest, start=0.0, seconds=0.06)


def overlap() -> Figure:
    """A spike among its neighbours, and its similarity to another's tail against their lag."""
    shapes = [gammatone_atom(centre) for centre in (500, 400, 500, 400, 500)]
    ends = [470, 530, 600, 670, 730]
    atoms, colours = place(shapes, ends), palette(4)
    support = slice(ends[2] - len(shapes[2]), ends[2])
    left = np.zeros(atoms.shape[1])
    left[support] = complement(atoms[2, support], np.delete(atoms, 2, axis=0)[:, support])
    with style():
        figure = new_figure(9, 6.5)
        panels = figure.subplot_mosaic([["a", "a"], ["b", "c"]])
        top = panels["a"]
        for index, label in enumerate(["earlier spikes", None, None, "later spikes", None]):
            if index != 2:
                _wave(top, atoms[index], color=colours[1 + (index > 2)], label=label, lw=1)
        _wave(top, atoms[2], color=colours[0], label="the spike", lw=3, alpha=0.6)
        share = f"its orthogonal part (norm {np.linalg.norm(left):.2f})"
        _wave(top, left, color="black", label=share, lw=0.8)
        top.plot(np.array(ends) * _MS, np.zeros(5), "o", color=colours[3], label="spike times")
        top.set(title="(a) Five overlapping spikes", xlabel=_TIME_LABEL, ylabel=_AMPLITUDE_LABEL)
        top.legend(loc="upper left", fontsize="small")
        for key, centre in (("b", 500), ("c", 400)):
            _wave(panels[key], tail_similarity(shapes[0], gammatone_atom(centre)))
            panels[key].set(
                title=f"({key}) 500 Hz, then {centre} Hz",
                xlabel="Lag (ms)",
                ylabel="Similarity to the later spike's tail",
                ylim=(0, 1.02),
            )
    return figure


def windowed_complement() -> Figure:
    """The last spike's orthogonal component as the window grows, and what it still lacks."""
    count, spacing = 40, 22
    shapes = [gammatone_atom(centre) for centre in (400, 500)] * (count // 2)
    atoms = place(shapes, [len(shapes[0]) + spacing * index for index in range(count)])
    parts = {w: complement(atoms[-1], atoms[-1 - w : -1]) for w in range(1, count)}
    colours = palette(4)
    with style():
        figure = new_figure(10, 7)
        panels = figure.subplot_mosaic([[key, "e"] for key in "abcd"], width_ratios=[2, 1])
        for atom in atoms[:-1]:
            _wave(panels["a"], atom, color="0.7", lw=0.5)
        _wave(panels["a"], atoms[-1], color=colours[0])
        panels["a"].set(title=f"(a) The last of {count} spikes at 400 and 500 Hz")
        before = atoms[-1]
        for key, window in zip("bcd", (4, 8, 12), strict=True):
            _wave(panels[key], parts[window], color=colours[0], label="orthogonal part")
            _wave(panels[key], parts[window] - before, color=colours[3], label="latest change")
            panels[key].set(title=f"({key}) Window of {window} spikes")
            panels[key].legend(loc="upper left", fontsize="small")
            before = parts[window]
        for key in "abcd":
            panels[key].set(xlim=(100, atoms.shape[1] * _MS), ylabel="Amplitude")
        panels["d"].set(xlabel=_TIME_LABEL)
        windows = list(range(1, count - 5))
        gaps = [np.linalg.norm(parts[window] - parts[count - 1]) for window in windows]
        sns.lineplot(x=windows, y=gaps, marker="o", ax=panels["e"])
        panels["e"].set(
            title="(e) Convergence",
            xlabel="Window (spikes)",
            ylabel="Distance from the exact orthogonal part (norm)",
            yscale="log",
        )
    return figure


def sine_chain() -> Figure:
    """Spikes that each keep a part orthogonal to their past, yet not to all the others."""
    counts = np.arange(2, 41)
    atoms = sine_atoms(2 * counts[-1] - 1)
    past, rest = [], []
    for n in counts:
        others = np.delete(atoms[: 2 * n - 1], n - 1, axis=0)
        past.append(1 - np.sum(complement(atoms[n - 1], atoms[: n - 1]) ** 2))
        rest.append(1 - np.sum(complement(atoms[n - 1], others) ** 2))
    with style():
        figure = new_figure(10, 3.8)
        left, right = figure.subplots(1, 2)
        for atom, colour in zip(sine_atoms(6), palette(2) * 3, strict=True):
            _wave(left, atom, color=colour)
        left.set(title="(a) Half-overlapping sines", xlabel=_TIME_LABEL, ylabel=_AMPLITUDE_LABEL)
        sns.scatterplot(x=counts, y=past, label="on the n − 1 before it", ax=right)
        sns.scatterplot(x=counts, y=rest, label="on n − 1 either side", marker="s", ax=right)
        right.plot(counts, (counts - 1) / (2 * counts), color="black", lw=1, label="(n − 1) / 2n")
        right.set(
            title="(b) Projection of spike n",
            xlabel="n (spikes)",
            ylabel="Squared norm",
            ylim=(0, 1.02),
        )
        right.legend(loc="lower right")
    return figure


def _wave(axes: Axes, values: Floats, **look: object) -> None:
    sns.lineplot(x=np.arange(len(values)) * _MS, y=values, estimator=None, ax=axes, **look)


ALL = {
    draw.__name__: draw
    for draw in (convolve_and_threshold, overlap, windowed_complement, sine_chain)
}
