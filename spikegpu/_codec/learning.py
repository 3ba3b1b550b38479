"""Fitting kernels to a corpus: code it, then move each kernel toward what its spikes left out."""

from collections.abc import Sequence

import torch
from torch import Tensor

from .atoms import atoms_of, spike_thresholds
from .kernels import KernelBank
from .presets import Target
from .responses import Responses
from .signals import Clips
from .solve import coefficients
from .spikes import Spikes
from .synthesis import synthesise
from .targets import find_code

# Far above the decoder's: coefficients that cancel one another say nothing of a kernel's shape.
_RIDGE = 1e-3
_SPIKES_AT_ONCE = 2048


def stretched(bank: KernelBank, factor: float) -> KernelBank:
    """The same kernels with zeros on both sides, into which they can grow."""
    margins = [int(length * (factor - 1) / 2) for length in bank.lengths]
    pad = torch.nn.functional.pad
    kernels = [pad(taps, (n, n)) for taps, n in zip(bank.kernels, margins, strict=True)]
    return KernelBank(kernels, bank.sample_rate, bank.centres)


def lean_code(clips: Sequence[Tensor], bank: KernelBank, rate: float) -> tuple[Tensor, Spikes]:
    """The clips at unit energy, padded to [rows, samples], and their code."""
    responses = Responses([clip / clip.norm() for clip in clips], bank)
    return responses.audio, next(find_code(Clips(responses), "lean", Target(rate)).pieces())


def descent(audio: Tensor, spikes: Spikes, weights: Tensor) -> Tensor:
    """Minus half the gradient of |audio - Σ weight * atom|² by the taps: [kernels, longest]."""
    bank, atoms, longest = spikes.bank, atoms_of(spikes), max(spikes.bank.lengths)
    residual = audio - synthesise(bank, atoms, weights, *audio.shape)
    # windows[row, n] holds the residual at n - longest + 1 .. n + 1.
    windows = torch.nn.functional.pad(residual, (longest - 1, longest + 1)).unfold(
        1, longest + 1, 1
    )
    total = audio.new_zeros(len(bank), longest)
    for first in range(0, len(atoms), _SPIKES_AT_ONCE):
        part = slice(first, first + _SPIKES_AT_ONCE)
        some = atoms[part]
        behind = windows[some.row, some.sample.clamp(min=0)].flip(1)
        seen = torch.lerp(behind[:, 1:], behind[:, :-1], some.fraction[:, None])
        total.index_add_(0, some.kernel, weights[part, None] * seen)
    return total


def learning_step(
    bank: KernelBank, clips: Sequence[Tensor], rate: float, size: float
) -> KernelBank:
    """One gradient step, scaled for each kernel by the curvature along it."""
    audio, spikes = lean_code(clips, bank, rate)
    weights = coefficients(spikes, spike_thresholds(spikes), _RIDGE)
    curvature = weights.new_zeros(len(bank)).index_add_(0, spikes.kernels, weights**2)
    # Damped, or a kernel with a few weak spikes would be replaced by the noise around them.
    damping = 0.3 * curvature.mean() + 1e-30
    steps = (size * descent(audio, spikes, weights) / (curvature + damping)[:, None]).cpu()
    kernels = [
        (taps + step[: len(taps)])[1:-1] for taps, step in zip(bank.kernels, steps, strict=True)
    ]
    return KernelBank(kernels, bank.sample_rate)
