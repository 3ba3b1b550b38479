"""Spikes to audio: the signal of least energy that meets every spike's threshold."""

import warnings
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from .._backends.threads import own_threads
from .._checks import positive, whole
from .._errors import InputError, SpikeGPUError, SpikeGPUWarning
from .._model.atoms import atoms_of
from .._model.rounding import timing_ridges
from .._model.spikes import Spikes
from .batch import past_the_end
from .solving import RIDGE, fit
from .synthesis import synthesise
from .thinning import affordable
from .thresholds import threshold_lines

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
        max_flops: raise `CostLimitError` if a row needs more arithmetic than this.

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
    if not isinstance(spikes, Spikes):
        raise InputError(f"expected Spikes, got {type(spikes).__name__}")
    spikes._check()
    spikes = spikes._sorted()
    level, fall = threshold_lines(spikes)
    if budget is not None:
        # Only now, since every spike has raised the thresholds of those after it.
        kept = affordable(spikes, budget)
        spikes, level, fall = spikes._take(kept), level[kept], fall[kept]
    noise = timing_ridges(spikes, level, fall, jitter)
    return project(spikes, level, noise=noise, **options)


@own_threads()
def project(
    spikes: Spikes,
    values: Tensor,
    *,
    noise: Tensor | float = 0.0,
    start: int = 0,
    window: int | None = None,
    block: int = 1,
    ridge: float | None = None,
    max_flops: float = MAX_FLOPS,
) -> Decoded:
    """Project a signal on the atoms, given its inner products with them.

    `noise` is a further ridge for each spike, and the audio returned begins at sample `start`.
    """
    window = None if window is None else whole("window", window, 0)
    block, max_flops = whole("block", block), positive("max_flops", max_flops)
    ridge = RIDGE if ridge is None else positive("ridge", ridge, or_zero=True)
    bank, atoms, rows = spikes.bank, atoms_of(spikes), len(spikes.lengths)
    limits: dict[str, Any] = {"window": window, "block": block, "max_flops": max_flops}
    counts = spikes.counts.tolist()
    coefficients, ridges, errors = fit(bank, atoms, values, counts, ridge, noise=noise, **limits)
    lengths = [length - start for length in spikes.lengths]
    shifted = replace(atoms, sample=atoms.sample - start)
    audio = synthesise(bank, shifted, coefficients, rows, max(lengths))
    if min(lengths) < max(lengths):
        audio.masked_fill_(past_the_end(lengths, audio.shape[1], audio.device), 0)
    is_suspect = _suspects(audio, values, coefficients, atoms.row, ridges)
    return Decoded(audio, ridges.tolist(), errors, is_suspect, counts)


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
