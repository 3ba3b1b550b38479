"""How much of a recording lies where a bank is deaf."""

import warnings
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._errors import SpikeGPUWarning
from .decoders import Block

if TYPE_CHECKING:
    from ..._model.kernels import KernelBank

# A frequency is outside the band when every kernel's response is this far below its own peak.
# At -25 dB, a tone above the highest gammatone was lost even at half a spike a sample.
DEAF_DB = -20.0
# Losing this share of the energy holds the SNR to 13 dB.
MUCH_OUT_OF_BAND = 0.05


class OutOfBand(NamedTuple):
    """The part of a recording that a bank does not hear."""

    share: float  # of the recording's energy
    description: str
    is_slow: bool = False  # Most of it is an offset, or below the band.

    def warn(self) -> None:
        """If it is enough to matter."""
        if self.share < MUCH_OUT_OF_BAND:
            return
        advice = "; --bank signal codes offsets and slow drift too" if self.is_slow else ""
        warnings.warn(
            f"{self.share:.0%} of the energy lies outside the bank's band ({self.description}); "
            f"ordinary spike rates lose it, and no rate is sure to recover it{advice}",
            SpikeGPUWarning,
            stacklevel=2,
        )


class Spectrum:
    """The energy spectrum of a recording, summed over channels and gathered block by block."""

    def __init__(self, sample_rate: int, channels: int) -> None:
        self.sample_rate, self.samples, self.silent = sample_rate, 0, True
        # Bins of 2 to 4 Hz tell a DC offset from the lowest notes.
        self._hop = max(2 ** (sample_rate // 8).bit_length(), 64)
        self._window = _sine_window(2 * self._hop)
        self._held = np.zeros((channels, self._hop))
        self._energy = np.zeros(self._hop + 1)

    def add(self, block: Block) -> None:
        self.samples += block.shape[1]
        self.silent = self.silent and not block.any()
        self._held = np.concatenate([self._held, block], 1)
        while self._held.shape[1] >= 2 * self._hop:
            self._energy += self._frame(self._held)
            self._held = self._held[:, self._hop :]

    def _frame(self, audio: Block) -> NDArray[np.float64]:
        audio = audio[:, : 2 * self._hop]
        spectra = np.fft.rfft(audio * self._window[: audio.shape[1]], 2 * self._hop)
        energy = (spectra.real**2 + spectra.imag**2).sum(0)
        energy[1:-1] *= 2
        return energy

    def outside(self, bank: "KernelBank") -> OutOfBand:
        """The energy that the bank's measured response does not reach, and where it is."""
        energy = self._energy + self._frame(self._held) + self._frame(self._held[:, self._hop :])
        heard = bank._cached(("heard", self._hop), lambda: _heard(bank, 2 * self._hop))
        total = energy.sum()
        if not 0 < total < np.inf:
            return OutOfBand(0.0, "")
        hertz = np.linspace(0, self.sample_rate / 2, len(energy))
        low, high = hertz[heard][[0, -1]]
        lost = np.where(heard, 0, energy / total)
        offset = np.arange(len(energy)) < 2
        places = {
            "in a DC offset": offset,
            f"below {low:,.0f} Hz": (hertz < low) & ~offset,
            f"above {high:,.0f} Hz": (hertz > high) & ~offset,
            "between kernels": (hertz >= low) & (hertz <= high) & ~offset,
        }
        shares = {place: lost[bins].sum() for place, bins in places.items()}
        named = [f"{share:.0%} {place}" for place, share in shares.items() if share >= 0.01]
        is_slow = 2 * lost[offset | (hertz < low)].sum() > lost.sum()
        return OutOfBand(float(lost.sum()), ", ".join(named), bool(is_slow))


@lru_cache(maxsize=4)
def _sine_window(size: int) -> NDArray[np.float64]:
    """Overlapping by half, these weigh every sample equally."""
    return np.sin(np.pi * (np.arange(size) + 0.5) / size)


def _heard(bank: "KernelBank", size: int) -> NDArray[np.bool_]:
    """For each bin of a real FFT of this size, whether some kernel responds there."""
    heard = np.zeros(size // 2 + 1, dtype=bool)
    for kernel in bank.kernels:
        finer = -(-len(kernel) // size)
        power = np.abs(np.fft.rfft(kernel.numpy(), finer * size)[::finer]) ** 2
        heard |= power >= power.max() * 10 ** (DEAF_DB / 10)
    return heard
