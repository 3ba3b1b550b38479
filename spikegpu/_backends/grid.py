"""The coarse grid on which the pursuit watches the responses.

A kernel is narrow in frequency, so its analytic response is known from a few points a kernel
length. Audio is cut into overlapping blocks, and a kernel's points in a block are a small inverse
FFT of its own band. The stretch from one point to the next is a *cell*, and offers one pair.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._model.arrays import Floats, Ints
from .._model.kernels import KernelBank
from .._model.rounding import periods

_FEWEST_POINTS = 64
_HOP = 1.25  # At most, in standard deviations of the kernel's energy over time.
_OUT_OF_BAND = 1e-3  # Of a kernel's energy.
_RIVALRY = 0.3  # Atoms that can correlate by more than this are not chosen in one round.
# Among rivals, the longest kernel's score is cut by this share. Solves cost the square of the
# atoms' lengths, and in noise a short atom does as well as a long one.
_HANDICAP = 0.4


class Grid(NamedTuple):
    """The cells of time and kernel in which the pursuit looks for spikes.

    Block b is the `size` samples from `b * stride - lead`; its cells begin at `b * stride`.
    """

    size: int
    stride: int
    lead: int
    # For each kernel:
    hops: Ints  # Samples from point to point: a power of two.
    starts: Ints  # Its points are starts[k]:starts[k + 1] among a block's.
    turns: Floats  # Radians a sample, at the middle of its band.
    periods: Floats
    delays: Floats  # From the middle of an atom to its end.
    favours: Floats  # What its scores are multiplied by, against its rivals'.
    # For each point of a block:
    bins: Ints  # The inverse FFT's input is spectrum[bins] * gains.
    gains: NDArray[np.complex128]
    reach: Floats  # [kernels, kernels]: atoms whose middles are closer than this are rivals.

    def blocks(self, samples: int) -> int:
        return max(1, -(-samples // self.stride))


def grid_of(bank: KernelBank) -> Grid:
    return bank._cached("grid", lambda: _plan(bank))


def _plan(bank: KernelBank) -> Grid:
    longest = max(bank.lengths)
    size = max(1024, 1 << (int(2.5 * longest) - 1).bit_length())
    hops, turns, delays, spreads, bins, gains = zip(
        *(_band(taps.numpy(), size) for taps in bank.kernels), strict=True
    )
    hop = max(hops)
    lead = longest + -longest % hop
    turn, spread = np.array(turns), np.array(spreads)
    # The correlation of Gaussian pulses with the kernels' frequencies and durations.
    product, total = np.outer(spread, spread), np.add.outer(spread**2, spread**2)
    apart = np.subtract.outer(turn, turn) * product
    closest = np.log(2 * product / total) / 2 - apart**2 / total
    reach = np.sqrt(4 * total * np.maximum(closest - np.log(_RIVALRY), 0))
    cycle = np.array(periods(bank))
    np.fill_diagonal(reach, np.maximum(reach.diagonal(), cycle))
    favours = 1 - _HANDICAP * np.array(bank.lengths) / longest
    starts = np.cumsum([0, *map(len, bins)])
    per_kernel = np.array(hops), starts, turn, cycle, np.array(delays), favours
    stride = size - lead - 2 * hop
    return Grid(size, stride, lead, *per_kernel, np.concatenate(bins), np.concatenate(gains), reach)


def _band(taps: Floats, size: int) -> tuple[int, float, float, float, Ints, NDArray[np.complex128]]:
    time, energy = np.arange(len(taps)), taps * taps
    delay = float((energy * time).sum())
    spread = max(0.5, float(np.sqrt((energy * (time - delay) ** 2).sum())))
    spectrum = np.fft.rfft(taps, size) / size
    spectrum[1:-1] *= 2
    power = spectrum.real**2 + spectrum.imag**2
    below = power.cumsum()
    middle = float((power * np.arange(len(power))).sum() / below[-1])
    hop = min(1 << max(0, int(np.log2(_HOP * spread))), size // _FEWEST_POINTS)
    while True:
        points = size // hop
        low = max(0, min(round(middle) - points // 2, len(power) - points))
        inside = below[min(low + points, len(power)) - 1] - below[low] + power[low]
        if hop == 1 or inside >= (1 - _OUT_OF_BAND) * below[-1]:
            break
        hop //= 2
    bins = np.roll(np.arange(low, low + points), low)
    last = len(power) - 1
    gains = np.where(bins <= last, spectrum[np.minimum(bins, last)], 0)
    return hop, 2 * np.pi * middle / size, delay, spread, np.minimum(bins, last), gains
