"""A short-time Fourier transform whose inverse is its adjoint, and means over its cells."""

import math

import torch
from torch import Tensor
from torch.nn.functional import pad

# Window lengths are given at this sample rate, and keep their duration at others.
_USUAL_RATE = 44_100
# Slower signals are not sound. They get the windows of this rate, counted in samples.
_LOWEST_RATE = 8_000
_BANDS_AN_OCTAVE = 1.5
_NARROWEST_BAND = 100.0  # Hz; below this, bands are evenly spaced.


class Spectrogram:
    """Sine windows that overlap by half, in float32, with zeros outside the signal.

    Args:
        window: samples at 44.1 kHz.

    Attributes:
        octaves: [bins], which is 0 at 0 Hz and goes up by about 1 for each octave.
        from_bands: [bands, bins], which interpolates between the bands' centres.
        to_bands: [bins, bands], which takes each band's mean. A band with no bin gets zero.
    """

    def __init__(self, window: int, sample_rate: int, device: torch.device) -> None:
        self.rate = rate = max(sample_rate, _LOWEST_RATE)
        self.hop = _fast_size(window / 2 * rate / _USUAL_RATE)
        places = torch.arange(2 * self.hop, dtype=torch.float32, device=device)
        self._window = torch.sin((places + 0.5) * (math.pi / (2 * self.hop)))
        top = rate / 2 / _NARROWEST_BAND
        self.octaves = (1 + places[: self.hop + 1] * (top / self.hop)).log2()
        last = math.log2(1 + top) * _BANDS_AN_OCTAVE
        self.from_bands = triangles(self.octaves * _BANDS_AN_OCTAVE, last)
        self.to_bands = (self.from_bands / (self.from_bands.sum(1, keepdim=True) + 1e-30)).T

    def of(self, audio: Tensor) -> Tensor:
        """[..., samples] to complex [..., frames, bins]."""
        padded = pad(audio.float(), (self.hop, self.hop + -audio.shape[-1] % self.hop))
        cells: Tensor = torch.fft.rfft(padded.unfold(-1, 2 * self.hop, self.hop) * self._window)
        return cells

    def audio(self, cells: Tensor, samples: int) -> Tensor:
        frames: Tensor = torch.fft.irfft(cells, 2 * self.hop).mul_(self._window)
        added = frames[..., :-1, self.hop :] + frames[..., 1:, : self.hop]
        return added.flatten(-2)[..., :samples]

    def power(self, cells: Tensor) -> Tensor:
        """Of each cell, scaled so that white noise has its variance in any spectrogram."""
        return torch.addcmul(cells.real.square(), cells.imag, cells.imag).div_(self.hop)


def triangles(places: Tensor, last: float) -> Tensor:
    """[centres, places], which sums to 1 at each place. The centres are 0, 1, ... past `last`."""
    centres = torch.arange(math.ceil(last) + 1, device=places.device)
    return (1 - (places - centres[:, None]).abs()).relu()


def blurred(power: Tensor, axis: int, before: float, after: float) -> Tensor:
    """Each cell's mean with its two neighbours along an axis, which have these weights."""
    mean, inner = power * (1 - before - after), power.shape[axis] - 1
    mean.narrow(axis, 1, inner).add_(power.narrow(axis, 0, inner), alpha=before)
    mean.narrow(axis, 0, inner).add_(power.narrow(axis, 1, inner), alpha=after)
    return mean


def _fast_size(wanted: float) -> int:
    """The nearest of 2, 3, 4, 6, 8, 12 and so on."""
    power = 2 ** max(1, math.floor(math.log2(wanted)))
    return int(min((power, power * 3 // 2, power * 2), key=lambda n: abs(math.log(n / wanted))))
