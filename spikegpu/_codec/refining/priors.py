"""The signal that meets the spikes and has the sparsest spectrogram, for one window length.

The penalty is the sum of the cells' magnitudes, where a cell's magnitude is averaged with its
neighbours'. It is minimised by ADMM: shrink the spectrogram, project on the spikes, and carry what
the two disagree on into the next step.
"""

from collections.abc import Sequence
from typing import NamedTuple

import torch
from torch import Tensor

from ..measurements import Measurements
from .spectrogram import Spectrogram

_OVERSHOOT = 1.6  # ADMM's relaxation.
_TINY = 1e-30


class Prior(NamedTuple):
    """What sound is taken to be like."""

    window: int  # Samples at 44.1 kHz.
    # At 0.5 the penalty is the magnitude itself. Higher ones spare loud cells more.
    exponent: float = 0.5
    # How much of a cell's power is the mean of its two neighbours, in time and in frequency.
    time_share: float = 0.6
    frequency_share: float = 0.1


class Descent:
    """One prior's ADMM on a batch of signals [rows, samples].

    Args:
        doubt: a signal as large as what the spikes leave open, in each row. Cells are shrunk by
            shares of its largest one, so the number of steps does not depend on the code's SNR.
    """

    def __init__(self, prior: Prior, sample_rate: int, start: Tensor, doubt: Tensor) -> None:
        self._prior, self._samples = prior, start.shape[-1]
        self._spectrogram = Spectrogram(prior.window, sample_rate, start.device)
        peak = self._power(self._spectrogram.of(doubt)).amax((-2, -1), keepdim=True)
        self._peak, self._state = peak + _TINY, self._spectrogram.of(start)
        self._cut: float | None = None

    def shrunk(self, cut: float) -> Tensor:
        """The signal to project next."""
        power = self._power(self._state).div_(self._peak * (self._cut or cut) ** 2).clamp_(min=1)
        taken = power.rsqrt_() if self._prior.exponent == 0.5 else power.pow_(-self._prior.exponent)
        # The carried disagreement is in units of the cut, which changes.
        carried = taken * (cut / (self._cut or cut))
        kept = taken.neg_().add_(1)
        self._cut, cells = cut, torch.view_as_real(self._state)
        shrunk = torch.view_as_complex(cells * (kept - carried)[..., None])
        cells.mul_(carried.add_(kept, alpha=1 - _OVERSHOOT)[..., None])
        return self._spectrogram.audio(shrunk, self._samples)

    def take(self, projected: Tensor) -> None:
        self._state.add_(self._spectrogram.of(projected), alpha=_OVERSHOOT)

    def _power(self, cells: Tensor) -> Tensor:
        power = torch.addcmul(cells.real.square(), cells.imag, cells.imag)
        power = _blurred(power, self._prior.time_share, -2)
        return _blurred(power, self._prior.frequency_share, -1)


def descend(system: Measurements, descents: Sequence[Descent], cuts: Sequence[float]) -> Tensor:
    """Take a step for each cut, with one projection for all priors: [priors, rows, samples]."""
    for cut in cuts:
        projected = system.project(torch.stack([descent.shrunk(cut) for descent in descents]))
        for descent, audio in zip(descents, projected, strict=True):
            descent.take(audio)
    return projected


def _blurred(power: Tensor, share: float, axis: int) -> Tensor:
    blurred, inner = power * (1 - share), power.shape[axis] - 1
    blurred.narrow(axis, 1, inner).add_(power.narrow(axis, 0, inner), alpha=share / 2)
    blurred.narrow(axis, 0, inner).add_(power.narrow(axis, 1, inner), alpha=share / 2)
    return blurred
