"""Spike times that are rounded or jittered: their grids, and the ridge that they need."""

import math

import torch
from torch import Tensor

from .._checks import positive
from .kernels import KernelBank
from .spikes import Spikes

MAX_FINENESS = 120


def frequencies(bank: KernelBank) -> list[float]:
    """Each kernel's cycles a second; one that does not oscillate counts as a single cycle."""
    return [max(f, bank.sample_rate / n) for f, n in zip(bank.centres, bank.lengths, strict=True)]


def periods(bank: KernelBank) -> list[float]:
    """Samples in one cycle of each kernel."""
    return [bank.sample_rate / frequency for frequency in frequencies(bank)]


def time_steps(bank: KernelBank, fineness: int) -> tuple[float, ...]:
    """Each kernel's grid in samples: about 2^(fineness / 4) steps a cycle.

    Stored files name a fineness, so this must never change. Steps keep seven significant bits,
    which makes their multiples exact, and makes them the same on every platform but at `ties`.
    """
    return tuple(math.ldexp(round(digits), power) for digits, power in _unrounded(bank, fineness))


def ties(bank: KernelBank, fineness: int) -> list[int]:
    """The kernels whose step could round the other way with another CPU's `exp` or `pow`."""
    parts = _unrounded(bank, fineness)
    return [kernel for kernel, (digits, _) in enumerate(parts) if abs(digits % 1 - 0.5) < 1e-6]


def _unrounded(bank: KernelBank, fineness: int) -> list[tuple[float, int]]:
    parts = (math.frexp(period * 2 ** (-fineness / 4)) for period in periods(bank))
    return [(mantissa * 128, power - 7) for mantissa, power in parts]


def fineness_of(bank: KernelBank, steps: tuple[float, ...]) -> int | None:
    """The fineness for which `time_steps` gives these steps, ties aside, if there is one."""
    guess = round(4 * math.log2(periods(bank)[0] / steps[0]))
    if not 0 <= guess <= MAX_FINENESS:
        return None
    pairs = enumerate(zip(time_steps(bank, guess), steps, strict=True))
    return guess if {k for k, (a, b) in pairs if a != b} <= set(ties(bank, guess)) else None


def timing_ridges(spikes: Spikes, level: Tensor, fall: Tensor, jitter: float) -> Tensor | float:
    """Each spike's ridge: the variance of its constraint's error, over the signal's own.

    A time that is off by e puts the response off by about e times its amplitude times the kernel's
    angular frequency, and the threshold by e times `fall`. The amplitude is taken from the
    thresholds (`level`) of the same row, since the decoder knows nothing else.
    """
    jitter = positive("jitter", jitter, or_zero=True) * spikes.sample_rate
    if not jitter and spikes.time_steps is None:
        return 0.0
    bank, n_lanes = spikes.bank, len(spikes.lengths) * len(spikes.bank)
    steps = level.new_tensor(spikes.time_steps or (0.0,) * len(bank))
    variance = (jitter**2 + steps**2 / 12)[spikes.kernels]
    frequency = (2 * math.pi / level.new_tensor(periods(bank)))[spikes.kernels]
    lane = spikes.rows * len(bank) + spikes.kernels
    sums = level.new_zeros(2, n_lanes).index_add_(1, lane, torch.stack([level**2, level**0]))
    row_sums = sums.view(2, -1, len(bank)).sum(-1)
    power = torch.maximum((sums[0] / sums[1])[lane], (row_sums[0] / row_sums[1])[spikes.rows])
    error = variance * (frequency**2 + fall**2 / power)
    # Fitted by trial. Small errors need more than their variance, because they are amplified in
    # the directions where the signal itself is weakest.
    return (2 * error + 0.008 * error.sqrt()).clamp(max=1e3)
