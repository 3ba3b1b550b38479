"""One layer of a prior, and how much of each of its cells to take away.

A cell is shrunk by how faint it is expected to be. That expectation is a product of clues, each
raised to a power, so the code adds up their logarithms.
"""

import math

import torch
from torch import Tensor
from torch.nn.functional import pad

from .priors import LayerSettings, Prior
from .spectrogram import Spectrogram, blurred

_LEAST_SEEN = 3e-4
_ONSET_SAMPLES = 2048  # An onset stands out from about half as many on either side.
_TINY = 1e-18


class Layer:
    """One layer of a batch of signals [rows, samples], as the solver holds it between steps.

    Args:
        start: the signal of which the layer takes its share at first.
        probes: [probes, rows, samples], the part of white noise that the spikes would see.
    """

    def __init__(
        self, settings: LayerSettings, prior: Prior, rate: int, start: Tensor, probes: Tensor
    ) -> None:
        self.settings, self._steepness = settings, prior.steepness
        self.spectrogram = spectrogram = Spectrogram(settings.window, rate, start.device)
        self.cells = spectrogram.of(start).mul_(settings.share)
        seen = torch.zeros_like(self.cells.real)
        for probe in probes:
            seen.add_(spectrogram.power(spectrogram.of(probe)), alpha=1 / len(probes))
        seen = blurred(blurred(seen, -2, 0.3, 0.3), -1, 0.3, 0.3).add_(_LEAST_SEEN)
        tilt = settings.tilt * math.log(2) * (spectrogram.octaves - math.log2(10))
        self._fixed_clues = seen.log_().mul_(-prior.hidden).add_(tilt + settings.level)
        self._clues = self._fixed_clues

    def read(self, audio: Tensor) -> None:
        """Take the clues that come from the whole signal, and not from this layer alone."""
        settings, spectrogram = self.settings, self.spectrogram
        clues = self._fixed_clues.clone()
        if settings.onset or settings.whole:
            power = spectrogram.power(spectrogram.of(audio))
            clues.add_(self._onsets(power).log_(), alpha=settings.onset)
            clues.add_(_logarithm(blurred(power, -2, 0.25, 0.25)), alpha=settings.whole)
        if settings.harmonics:
            # The spikes fix the low harmonics. Rectifying those gives the places of the high ones.
            comb = blurred(spectrogram.power(spectrogram.of(audio.abs())), -2, 0.25, 0.25)
            envelope = _logarithm(comb @ spectrogram.to_bands) @ spectrogram.from_bands
            clues.add_(_logarithm(comb).sub_(envelope), alpha=settings.harmonics)
        self._clues = clues

    def faintness(self, floor: Tensor) -> Tensor:
        """The part of each cell to take away, from 0 to 1.

        Args:
            floor: [rows], the logarithm of the power below which a cell is faint.
        """
        settings, spectrogram = self.settings, self.spectrogram
        power = blurred(spectrogram.power(self.cells), -2, settings.before, settings.after)
        by_band = _logarithm(power @ spectrogram.to_bands).mul_(settings.band)
        by_band -= (settings.nearby + settings.band + settings.whole) * floor[:, None, None]
        loudness = (by_band @ spectrogram.from_bands).add_(self._clues)
        loudness.add_(_logarithm(blurred(power, -1, 0.33, 0.33)), alpha=settings.nearby)
        # This is (1 + e^loudness)^-steepness, by the operations that are fastest on a CPU.
        return loudness.clamp_(-40, 40).exp_().add_(1).log_().mul_(-self._steepness).exp_()

    def _onsets(self, power: Tensor) -> Tensor:
        """[rows, frames, 1]: each band's power over its mean nearby, averaged over the bands."""
        bands = power @ self.spectrogram.to_bands
        nearby = _mean_over_frames(bands, max(2, _ONSET_SAMPLES // self.settings.window))
        has_bins = self.spectrogram.to_bands.sum(0)
        return ((bands + _TINY) / (nearby + _TINY)) @ (has_bins / has_bins.sum())[:, None]


def _mean_over_frames(power: Tensor, reach: int) -> Tensor:
    """The mean of [rows, frames, bands] over so many frames on either side."""
    width, sums = 2 * reach + 1, pad(power, (0, 0, reach + 1, reach)).double().cumsum(1)
    # After a loud frame, the difference of the sums can round a faint one away.
    return (sums[:, width:] - sums[:, :-width]).float().maximum(power) / width


def _logarithm(power: Tensor) -> Tensor:
    return power.add_(_TINY).log_()
