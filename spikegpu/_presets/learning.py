"""Fitting kernels to a corpus: place them where it needs spikes, then refine their taps."""

from collections.abc import Sequence

import numpy as np
import torch
from scipy.signal import hilbert
from torch import Tensor

from .._codec.responses import Responses
from .._codec.solving import coefficients
from .._codec.synthesis import synthesise
from .._codec.thresholds import spike_thresholds
from .._model.atoms import atoms_of
from .._model.kernels import KernelBank
from .._model.spikes import Spikes
from .family import Target
from .signals import Clips
from .targets import find_code

_RIDGE = 1e-8
_ERROR_FLOOR = 1e-5  # Of a clip's energy.
_DAMPING = 0.1
_SHARPNESS = 3
_LONGEST_SECONDS = 0.12


def replaced(bank: KernelBank, usage: Tensor, crowding: float, narrowing: float) -> KernelBank:
    """The bank with its kernels crowded toward the frequencies where `usage` [kernels] is high.

    A kernel keeps its envelope's shape, and lengthens as its neighbours come closer. `crowding`
    runs from 0 (stay) to 1 (equal usage for all); `narrowing` lengthens every kernel further.
    """
    order, count = np.argsort(bank.centres), len(bank)
    density = (
        usage.cpu().numpy()[order] / max(float(usage.double().mean()), 1e-9) + 0.05
    ) ** crowding
    density /= density.mean()
    places = np.interp(np.arange(count) + 0.5, np.append(0, density.cumsum()), np.arange(count + 1))
    centres = np.interp(places - 0.5, np.arange(count), np.array(bank.centres)[order])
    kernels = []
    for place, centre in zip(places.astype(int), centres, strict=True):
        taps, old_centre = bank.kernels[order[place]].numpy(), bank.centres[order[place]]
        longest = max(len(taps), _LONGEST_SECONDS * bank.sample_rate)
        length = int(np.clip(len(taps) * density[place] * narrowing, 4, longest))
        turn = 2j * np.pi / bank.sample_rate
        envelope = hilbert(taps, 4 * len(taps))[: len(taps)]
        envelope *= np.exp(-turn * old_centre * np.arange(len(taps)))
        envelope = np.interp(np.linspace(0, len(taps) - 1, length), np.arange(len(taps)), envelope)
        kernels.append((envelope * np.exp(turn * centre * np.arange(length))).real)
    return KernelBank(kernels, bank.sample_rate, centres.tolist())


def lean_code(clips: Sequence[Tensor], bank: KernelBank, rate: float) -> tuple[Tensor, Spikes]:
    """The clips at unit energy, padded to [rows, samples], and their code."""
    responses = Responses([clip / clip.norm() for clip in clips], bank)
    return responses.audio, find_code(Clips(responses), "lean", Target(rate)).spikes()


def descent(residual: Tensor, spikes: Spikes, weights: Tensor) -> Tensor:
    """Minus half the gradient of |residual|² by the taps, at fixed weights: [kernels, longest]."""
    bank, atoms, longest = spikes.bank, atoms_of(spikes), max(spikes.bank.lengths)
    padded = torch.nn.functional.pad(residual, (longest, longest + 1))
    total = residual.new_zeros(len(bank), longest)
    for kernel, length in enumerate(bank.lengths):
        own = spikes.kernels == kernel
        these, weight = atoms[own], weights[own]
        # The residual at samples n - length + 1 .. n + 1.
        windows = padded.unfold(1, length + 1, 1)[these.row, these.sample + longest - length + 1]
        early, late = weight * (1 - these.fraction) @ windows, weight * these.fraction @ windows
        total[kernel, :length] = (early[:-1] + late[1:]).flip(0)
    return total


def learning_step(
    bank: KernelBank, clips: Sequence[Tensor], rate: float, size: float
) -> KernelBank:
    """Go `size` of the way to the least error along the gradient, scaled for each kernel."""
    audio, spikes = lean_code(clips, bank, rate)
    atoms, weights = atoms_of(spikes), coefficients(spikes, spike_thresholds(spikes), _RIDGE)
    residual = audio - synthesise(bank, atoms, weights, *audio.shape)
    # Or the noisiest clip, which no kernel can help, would decide every step.
    emphasis = (residual.square().sum(1) + _ERROR_FLOOR) ** -0.5
    residual, weights = residual * emphasis[:, None], weights * emphasis[spikes.rows]
    curvature = weights.new_zeros(len(bank)).index_add_(0, spikes.kernels, weights**2)
    # Damped, or a kernel with a few weak spikes would be replaced by the noise around them.
    damped = curvature + _DAMPING * curvature.mean() + 1e-30
    steps = (descent(residual, spikes, weights) / damped[:, None]).cpu()
    moved = [
        (taps + _in_band(step[: len(taps)], taps))[1:-1]
        for taps, step in zip(bank.kernels, steps, strict=True)
    ]
    # With the weights held the audio is linear in the taps, so one trial gives the best step.
    norms = weights.new_tensor([float(taps.norm()) for taps in moved])[spikes.kernels]
    change = synthesise(_with_ends(moved, bank), atoms, weights * norms, *audio.shape)
    change -= synthesise(bank, atoms, weights, *audio.shape)
    best = float((residual * change).sum() / (change.square().sum() + 1e-30))
    kernels = [
        torch.lerp(taps[1:-1], far, size * best)
        for taps, far in zip(bank.kernels, moved, strict=True)
    ]
    return _with_ends(kernels, bank)


def _in_band(step: Tensor, taps: Tensor) -> Tensor:
    """The step, tapered and filtered by the kernel's own magnitude response.

    A raw gradient is mostly broadband noise, and noise in a kernel caps the SNR of every clip.
    """
    size = 2 * len(taps)
    taper = torch.hann_window(len(taps), False, dtype=taps.dtype, device=taps.device).sqrt()
    gain = torch.fft.rfft(taps, size).abs() ** _SHARPNESS
    spectrum = torch.fft.rfft(taper * step, size) * gain / gain.max()
    return taper * torch.fft.irfft(spectrum, size)[: len(taps)]


def _with_ends(kernels: list[Tensor], like: KernelBank) -> KernelBank:
    padded = [torch.nn.functional.pad(taps, (1, 1)) for taps in kernels]
    return KernelBank(padded, like.sample_rate, like.centres)
