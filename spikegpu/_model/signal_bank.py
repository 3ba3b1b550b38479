"""Kernels for any signal: from a constant up to the Nyquist frequency, at any sample rate."""

import numpy as np
from numpy.typing import NDArray

from .kernels import KernelBank

# Stored files name this bank, so it must never change: a better one needs a new recipe kind.
SLOW_KERNELS = 2
_SLOW_TAPS = 1024
# Each scale's quality (centre over spacing), and its lowest centre in cycles per sample.
_SCALES = ((2, 4 / _SLOW_TAPS), (8, 16 / _SLOW_TAPS))


def signal_bank(sample_rate: int) -> KernelBank:
    """A low-pass kernel in both signs, and then band kernels that a constant does not stir.

    The taps do not depend on the sample rate, since a signal has no hearing range to fit.
    """
    # A gammatone at 0 Hz. Its spectrum has no nulls, so the more often it fires, the higher the
    # frequencies that its spikes give back.
    time = (np.arange(_SLOW_TAPS) + 0.5) / _SLOW_TAPS
    slow = time**3 * np.exp(-22 * time)
    shapes = []
    for quality, lowest in _SCALES:
        centre = 0.5 / (1 + 0.25 / quality)
        while centre > lowest:
            shapes.append((max(6, int(1.5 * quality / centre)), centre))
            centre /= 1 + 1 / quality
    shapes.sort(key=lambda shape: -shape[0])
    bank = KernelBank(
        [slow, -slow, *(_band(*shape) for shape in shapes)],
        sample_rate,
        [0.0] * SLOW_KERNELS + [centre * sample_rate for _, centre in shapes],
    )
    bank._recipe = {"kind": "signal"}
    return bank


def is_signal_bank(bank: KernelBank) -> bool:
    return bank._recipe == {"kind": "signal"}


def _band(length: int, centre: float) -> NDArray[np.float64]:
    time = np.arange(length) + 0.5
    window = np.sin(np.pi * time / length) ** 1.5
    taps = window * np.cos(2 * np.pi * centre * (time - length / 2))
    return taps - window * taps.sum() / window.sum()
