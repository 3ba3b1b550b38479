"""An orthogonal MDCT that keeps its largest coefficients."""

import numpy as np
from scipy.fft import dct

from .._checks import whole
from .._errors import InputError
from .._model.arrays import Floats
from .events import Approximation, event_budget, one_signal

HOP = 1024


def mdct(audio: Floats, hop: int = HOP) -> Floats:
    """Coefficients [frames, hop] under a sine window. They hold exactly the audio's energy."""
    check_hop(hop)
    frames = -(-len(audio) // hop) + 1
    padded = np.pad(audio, (hop, frames * hop - len(audio)))
    windowed = np.lib.stride_tricks.sliding_window_view(padded, 2 * hop)[::hop] * _window(hop)
    a, b, c, d = np.hsplit(windowed, 4)
    return dct(np.hstack([-c[:, ::-1] - d, a - b[:, ::-1]]), type=4, norm="ortho")


def inverse_mdct(coefficients: Floats, samples: int) -> Floats:
    """The adjoint of `mdct`, which is also its inverse."""
    hop = coefficients.shape[1]
    late, early = np.hsplit(dct(coefficients, type=4, norm="ortho"), 2)
    frames = np.hstack([early, -early[:, ::-1], -late[:, ::-1], -late]) * _window(hop)
    return (frames[:-1, hop:] + frames[1:, :hop]).ravel()[:samples]


class RankedCoefficients:
    """One transform, sorted once, from which any number of rates can be read."""

    def __init__(self, audio: Floats, hop: int = HOP) -> None:
        audio = one_signal(audio)
        self.samples = len(audio)
        self.coefficients = mdct(audio, hop)
        order = np.argsort(-np.abs(self.coefficients), axis=None, kind="stable")
        self.order = order[: np.count_nonzero(self.coefficients)]

    def keep(self, rate: float) -> Approximation:
        """The audio rebuilt from its largest coefficients, `rate` of them to a sample."""
        kept = self.order[: event_budget(rate, self.samples)]
        sparse = np.zeros_like(self.coefficients)
        sparse.flat[kept] = self.coefficients.flat[kept]
        return Approximation(inverse_mdct(sparse, self.samples), len(kept))


def check_hop(hop: int) -> None:
    if whole("hop", hop) % 2:
        raise InputError(f"hop must be even, got {hop}")


def _window(hop: int) -> Floats:
    return np.sin(np.pi * (np.arange(2 * hop) + 0.5) / (2 * hop))
