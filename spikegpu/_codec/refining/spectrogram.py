"""A short-time Fourier transform whose inverse is its adjoint."""

import math

import torch
from torch import Tensor
from torch.nn.functional import pad

# Window lengths are given at this sample rate, and keep their duration at others.
_USUAL_RATE = 44_100
# Slower signals are not sound. They get the windows of this rate, counted in samples.
_LOWEST_RATE = 8_000


class Spectrogram:
    """Sine windows that overlap by half, in float32, with zeros outside the signal.

    Args:
        window: samples at 44.1 kHz.
    """

    def __init__(self, window: int, sample_rate: int, device: torch.device) -> None:
        self.rate = max(sample_rate, _LOWEST_RATE)
        self.hop = _fast_size(window / 2 * self.rate / _USUAL_RATE)
        places = torch.arange(2 * self.hop, dtype=torch.float32, device=device)
        self._window = torch.sin((places + 0.5) * (math.pi / (2 * self.hop)))

    def of(self, audio: Tensor) -> Tensor:
        """[..., samples] to complex [..., frames, bins]."""
        padded = pad(audio.float(), (self.hop, self.hop + -audio.shape[-1] % self.hop))
        cells: Tensor = torch.fft.rfft(padded.unfold(-1, 2 * self.hop, self.hop) * self._window)
        return cells

    def audio(self, cells: Tensor, samples: int) -> Tensor:
        frames: Tensor = torch.fft.irfft(cells, 2 * self.hop).mul_(self._window)
        added = frames[..., :-1, self.hop :] + frames[..., 1:, : self.hop]
        return added.flatten(-2)[..., :samples]


def _fast_size(wanted: float) -> int:
    """The nearest of 2, 3, 4, 6, 8, 12 and so on."""
    power = 2 ** max(1, math.floor(math.log2(wanted)))
    return int(min((power, power * 3 // 2, power * 2), key=lambda n: abs(math.log(n / wanted))))
