"""Spikes to audio: the signal of least energy that meets every spike's threshold."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from .._backends.threads import own_threads
from .._checks import positive, whole
from .._errors import InputError, SpikeGPUError, SpikeGPUWarning
from .._model.atoms import Atoms, atoms_of
from .._model.rounding import timing_ridges
from .._model.spikes import Spikes
from .batch import past_the_end
from .solving import RIDGE
from .synthesis import synthesise
from .thinning import affordable
from .thresholds import threshold_lines
from .windows import Observer, fit_windows

MAX_FLOPS = 2e13
# Signs of spikes that contradict one another. Sound codes of real clips stay below 8 and 0.002.
_SUSPECT_GAIN = 20.0  # The audio's energy over the sum of the squared thresholds.
_SUSPECT_PENALTY = 0.05  # The ridge's share of the least-squares objective, at a tiny ridge.


class Decoded(NamedTuple):
    """The audio of a batch, and how each row's decoding went."""

    audio: Tensor  # [rows, samples]; a row that failed is zero.
    ridges: list[float]  # The ridge that each row ended with.
    errors: list[SpikeGPUError | None]
    is_suspect: list[bool]
    counts: list[int]  # The spikes that each row was decoded from.

    def checked(self) -> Tensor:
        """The audio, unless a row failed; with a warning if a row looks blown up."""
        for row, error in enumerate(self.errors):
            if error is not None:
                raise type(error)(f"row {row}: {error}") if len(self.errors) > 1 else error
        if any(self.is_suspect):
            warnings.warn(
                f"row {self.is_suspect.index(True)} may be blown up: its spikes barely fit any "
                "signal of their size. If spikes were moved, rounded or lost, pass jitter= or a "
                "larger ridge=",
                SpikeGPUWarning,
                stacklevel=3,
            )
        return self.audio


def decode(
    spikes: Spikes,
    *,
    window: int | None = None,
    block: int = 1,
    ridge: float | None = None,
    jitter: float = 0.0,
    max_flops: float = MAX_FLOPS,
) -> Tensor:
    """Rebuild the audio from spike times and kernel indexes, on the device where they are.

    Args:
        window: None for the exact solution. Otherwise the paper's windowed decoder, which makes
            each new spike orthogonal to this many earlier ones (the paper's w).
        block: how many new spikes the windowed decoder takes at a step.
        ridge: added to the Gram matrix's diagonal; 1e-12 by default. It is raised where a
            factorisation fails, with a warning if you chose it.
        jitter: the expected error of the spike times, as a standard deviation in seconds.
        max_flops: raise `CostLimitError` if a row needs more arithmetic than this. What a window
            needs may be known only after one exact solve, which is itself within the limit.

    Returns:
        float64, shaped like the audio; rows of unequal length are padded with zeros.
    """
    decoded = decode_rows(
        spikes, window=window, block=block, ridge=ridge, jitter=jitter, max_flops=max_flops
    )
    audio, ridges = decoded.checked(), decoded.ridges
    if ridge is not None and max(ridges) > ridge:
        message = f"ridge {ridge:g} was too small for these spikes; used up to {max(ridges):g}"
        warnings.warn(message, SpikeGPUWarning, stacklevel=2)
    return audio if spikes.batched else audio[0]


@own_threads()
def decode_rows(
    spikes: Spikes, *, jitter: float = 0.0, budget: float | None = None, **options: Any
) -> Decoded:
    """`decode`, but a row that fails does not stop the others.

    A row that needs more flops than `budget` is decoded from fewer of its spikes. `options` go
    to `project`.
    """
    spikes = _in_order(spikes)
    level, fall = threshold_lines(spikes)
    if budget is not None:
        # Only now, since every spike has raised the thresholds of those after it.
        kept = affordable(spikes, budget)
        spikes, level, fall = spikes._take(kept), level[kept], fall[kept]
    noise = timing_ridges(spikes, level, fall, jitter)
    return project(spikes, level, noise=noise, **options)


@own_threads()
def decode_windows(
    spikes: Spikes, windows: Sequence[int | None], observer: Observer, **options: Any
) -> list[tuple[Decoded, float]]:
    """`decode_rows` for each window, sharing the work; None is the exact decoder.

    Each comes with the seconds of all the work that it used, whether shared or not.
    """
    start = observer.clock()
    spikes = _in_order(spikes)
    level = threshold_lines(spikes)[0]
    seconds = observer.clock() - start
    decoded = _project_windows(spikes, level, windows, observer, **options)
    return [(rows, seconds + own) for rows, own in decoded]


def _in_order(spikes: Spikes) -> Spikes:
    if not isinstance(spikes, Spikes):
        raise InputError(f"expected Spikes, got {type(spikes).__name__}")
    spikes._check()
    return spikes._sorted()


@own_threads()
def project(
    spikes: Spikes,
    values: Tensor,
    *,
    window: int | None = None,
    **options: Any,
) -> Decoded:
    """Project a signal on the atoms, given its inner products with them.

    `options` are those of `_project_windows`.
    """
    return _project_windows(spikes, values, [window], Observer(), **options)[0][0]


def _project_windows(
    spikes: Spikes,
    values: Tensor,
    windows: Sequence[int | None],
    observer: Observer,
    *,
    noise: Tensor | float = 0.0,
    start: int = 0,
    block: int = 1,
    ridge: float | None = None,
    max_flops: float = MAX_FLOPS,
) -> list[tuple[Decoded, float]]:
    """`noise` is a further ridge for each spike, and the audio begins at sample `start`."""
    windows = [None if window is None else whole("window", window, 0) for window in windows]
    block, max_flops = whole("block", block), positive("max_flops", max_flops)
    ridge = RIDGE if ridge is None else positive("ridge", ridge, or_zero=True)
    atoms, counts, clock = atoms_of(spikes), spikes.counts.tolist(), observer.clock
    fits = fit_windows(
        spikes.bank, atoms, values, counts, windows, block, ridge, noise, max_flops, observer
    )
    results: list[tuple[Decoded, float]] = []
    last, audio, drawing = None, values, 0.0
    for (coefficients, ridges, errors), seconds in fits:
        # Long windows mostly have the very same coefficients.
        if last is None or not torch.equal(coefficients, last):
            began = clock()
            audio, last = _audio(spikes, atoms, coefficients, start), coefficients
            drawing = clock() - began
        else:
            audio = audio.clone()
        is_suspect = _suspects(audio, values, coefficients, atoms.row, ridges)
        decoded = Decoded(audio, ridges.tolist(), errors, is_suspect, counts)
        results.append((decoded, seconds + drawing))
    return results


def _audio(spikes: Spikes, atoms: Atoms, coefficients: Tensor, start: int) -> Tensor:
    lengths = [length - start for length in spikes.lengths]
    shifted = replace(atoms, sample=atoms.sample - start)
    audio = synthesise(spikes.bank, shifted, coefficients, len(lengths), max(lengths))
    if min(lengths) < max(lengths):
        audio.masked_fill_(past_the_end(lengths, audio.shape[1], audio.device), 0)
    return audio


def _suspects(
    audio: Tensor, values: Tensor, coefficients: Tensor, row: Tensor, ridges: NDArray[np.float64]
) -> list[bool]:
    """Whether each row looks blown up."""
    terms = (values * values, coefficients * coefficients, coefficients * values)
    sums = [values.new_zeros(len(audio)).scatter_add_(0, row, term) for term in terms]
    energies = torch.linalg.vecdot(audio, audio)
    measured, size, objective, energy = torch.stack([*sums, energies]).cpu().numpy()
    penalty = np.where(ridges <= 1e-9, ridges * size, 0)
    is_sound = (energy <= _SUSPECT_GAIN * measured) & (penalty <= _SUSPECT_PENALTY * abs(objective))
    return (~is_sound).tolist()
