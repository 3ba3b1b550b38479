"""The signal that meets the spikes and has the sparsest spectrograms, for a few window lengths.

The penalty is the sum of the cells' magnitudes, where a cell's magnitude is averaged with its
neighbours'. It is minimised by ADMM: shrink the spectrograms, project their mean on the spikes, and
carry what the two disagree on into the next step.
"""

from collections.abc import Sequence
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import avg_pool1d, interpolate

from ..measurements import Measurements
from .spectrogram import Spectrogram

_RELAXATION = 1.6
# How much of a cell's power is the mean of its two neighbours, in time and in frequency.
_TIME_SHARE, _FREQUENCY_SHARE = 0.6, 0.1
_HARMONIC_SHARE = 0.4  # The weight of the expected harmonics, in a geometric mean.
_ENVELOPE_HERTZ = 350  # A spectrum's envelope is its mean over this much on either side.
_MEAN_BINS = 3  # These first bins hold a rectified signal's mean, which is no harmonic.
_TINY = 1e-30


class Penalty(NamedTuple):
    """One spectrogram that should be sparse. A prior is one or more of these."""

    window: int  # Samples at 44.1 kHz.
    # At 0.5 the penalty is the magnitude itself. Higher ones spare loud cells more.
    exponent: float
    # Whether to spare the cells where a voice or a note should have its harmonics.
    is_harmonic: bool = False


class Descent:
    """One prior's ADMM on a batch of signals [rows, samples].

    Args:
        doubt: a signal as large as what the spikes leave open, in each row. Cells are shrunk by
            shares of its largest one, so the number of steps does not depend on the code's SNR.
    """

    def __init__(
        self, prior: Sequence[Penalty], sample_rate: int, start: Tensor, doubt: Tensor
    ) -> None:
        self._terms = [_Term(penalty, sample_rate, start, doubt) for penalty in prior]
        self._audio = start
        self._cut: float | None = None

    def shrunk(self, cut: float) -> Tensor:
        """The signal to project next."""
        signals = [term.shrunk(self._audio, self._cut or cut, cut) for term in self._terms]
        self._cut = cut
        return signals[0] if len(signals) == 1 else torch.stack(signals).mean(0)

    def take(self, projected: Tensor) -> None:
        self._audio = projected.float()
        for term in self._terms:
            term.state.add_(term.spectrogram.of(self._audio), alpha=_RELAXATION)


class _Term:
    """One penalty's part of a descent."""

    def __init__(self, penalty: Penalty, sample_rate: int, start: Tensor, doubt: Tensor) -> None:
        self._penalty = penalty
        self.spectrogram = Spectrogram(penalty.window, sample_rate, start.device)
        self._peak = _smoothed(self.spectrogram.of(doubt)).amax((-2, -1), keepdim=True) + _TINY
        self.state = self.spectrogram.of(start)

    def shrunk(self, audio: Tensor, last_cut: float, cut: float) -> Tensor:
        power, exponent = _smoothed(self.state), self._penalty.exponent
        if self._penalty.is_harmonic:
            power = self._with_harmonics(power, audio)
        power.div_(self._peak * last_cut**2).clamp_(min=1)
        taken = power.rsqrt_() if exponent == 0.5 else power.log_().mul_(-exponent).exp_()
        # The carried disagreement is in units of the cut, which changes.
        carried = taken * (cut / last_cut)
        kept, cells = taken.neg_().add_(1), torch.view_as_real(self.state)
        shrunk = torch.view_as_complex(cells * (kept - carried)[..., None])
        cells.mul_(carried.add_(kept, alpha=1 - _RELAXATION)[..., None])
        return self.spectrogram.audio(shrunk, audio.shape[-1])

    def _with_harmonics(self, power: Tensor, audio: Tensor) -> Tensor:
        """The spikes fix the low harmonics. Rectifying those gives the places of the high ones."""
        comb = _blurred(_power(self.spectrogram.of(audio.abs())), _TIME_SHARE / 2, -2).add_(_TINY)
        comb[..., :_MEAN_BINS] = comb[..., _MEAN_BINS, None]
        reach = max(1, round(_ENVELOPE_HERTZ * 2 * self.spectrogram.hop / self.spectrogram.rate))
        own, combs = (avg_pool1d(p, 2 * reach + 1, reach, reach) for p in (power.add_(_TINY), comb))
        gain = interpolate((own / combs).log_(), power.shape[-1], mode="linear", align_corners=True)
        return power.log_().lerp_(comb.log_().add_(gain), _HARMONIC_SHARE).exp_()


def descend(system: Measurements, descents: Sequence[Descent], cuts: Sequence[float]) -> Tensor:
    """Take a step for each cut, with one projection for all priors: [priors, rows, samples]."""
    for cut in cuts:
        projected = system.project(torch.stack([descent.shrunk(cut) for descent in descents]))
        for descent, audio in zip(descents, projected, strict=True):
            descent.take(audio)
    return projected


def _power(cells: Tensor) -> Tensor:
    return torch.addcmul(cells.real.square(), cells.imag, cells.imag)


def _smoothed(cells: Tensor) -> Tensor:
    return _blurred(_blurred(_power(cells), _TIME_SHARE, -2), _FREQUENCY_SHARE, -1)


def _blurred(power: Tensor, share: float, axis: int) -> Tensor:
    blurred, inner = power * (1 - share), power.shape[axis] - 1
    blurred.narrow(axis, 1, inner).add_(power.narrow(axis, 0, inner), alpha=share / 2)
    blurred.narrow(axis, 0, inner).add_(power.narrow(axis, 1, inner), alpha=share / 2)
    return blurred
