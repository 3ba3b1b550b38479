"""Fourth-order gammatones as recursions, in place of a convolution.

A kernel is the real part of gain * n^3 * pole^n, for n below its length. Within a tile of samples,
the input is divided by the powers of the pole. What is left, n^3, is four running sums, and the
output is multiplied by the powers again. To cut the kernel off, each sample is taken out of the
sums when its age reaches the kernel's length. A vector holds one sample of `LANES` rows.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..._model.arrays import Floats, Ints
from ..._model.gammatone import decay_rates
from ..._model.kernels import KernelBank
from .jit import compiled
from .simd import LANES, Pointer, Vector, at, load, splat, store, where_less

TILE = 64
# Past these, the powers within a tile overflow, or rounding errors outlive the kernel.
_FASTEST_DECAY, _FEWEST_TIME_CONSTANTS = 2.0, 4.0
_TOLERANCE = 1e-11
# Adding and subtracting this flushes the sums in silence, before they get slow as denormals.
_TINY = 1e-230
_PLACES = np.arange(TILE, dtype=np.float64)


class Recursions(NamedTuple):
    """What `filter_part` needs for each kernel."""

    # [kernels, TILE, 6]: complex factors for the new sample, the leaving sample and the output.
    factors: Floats
    # [kernels, 5]: a leaving sample's part in the last three sums, and pole^TILE.
    constants: Floats
    lengths: Ints


def recursions_of(bank: KernelBank) -> Recursions | None:
    """None unless the recursions give the bank's own taps."""
    return bank._cached("recursions", lambda: _plan(bank))


def _plan(bank: KernelBank) -> Recursions | None:
    if (decays := decay_rates(bank)) is None:
        return None
    factors, constants, steps = [], [], np.arange(TILE)
    for kernel, centre, decay in zip(bank.kernels, bank.centres, decays, strict=True):
        taps = kernel.numpy()[:-1]
        length, ages = len(taps), np.arange(len(taps), dtype=np.float64)
        if decay > _FASTEST_DECAY or decay * length < _FEWEST_TIME_CONSTANTS:
            return None
        log_pole = complex(-decay, 2 * math.pi * centre / bank.sample_rate)
        shape = ages**3 * np.exp(log_pole * ages).real
        gain = (shape * taps).sum() / (shape * shape).sum()
        if not abs(gain * shape - taps).max() < _TOLERANCE:
            return None
        powers = np.exp(log_pole * steps)
        columns = 1 / powers, np.exp(log_pole * length) / powers, gain * powers.conj()
        factors.append(np.stack(columns, 1).view(np.float64))
        turn = np.exp(log_pole * TILE)
        constants.append([*(math.comb(length, k) for k in (1, 2, 3)), turn.real, turn.imag])
    return Recursions(np.array(factors), np.array(constants), np.array(bank.lengths) - 1)


@compiled(inline="always")
def at_rest() -> Any:
    """The real parts and the imaginary parts of the four sums."""
    zero = splat(0.0)
    return (zero, zero, zero, zero), (zero, zero, zero, zero)


@compiled(inline="always")
def _step(sums: Any, new: Vector, leaving: Vector, parts: Any) -> Any:
    """A sample of age n has the parts 1, n, C(n, 2) and C(n + 1, 3) in the sums."""
    third = sums[2] + (sums[1] - parts[1] * leaving)
    return (
        sums[0] + (new - leaving),
        sums[1] + (sums[0] - parts[0] * leaving),
        third,
        sums[3] + (third - parts[2] * leaving),
    )


@compiled(inline="always")
def _turned(a: Any, b: Any, of_a: Vector, of_b: Vector) -> Any:
    tiny = splat(_TINY)
    return (
        a[0] * of_a + (b[0] * of_b + tiny) - tiny,
        a[1] * of_a + (b[1] * of_b + tiny) - tiny,
        a[2] * of_a + (b[2] * of_b + tiny) - tiny,
        a[3] * of_a + (b[3] * of_b + tiny) - tiny,
    )


@compiled(inline="always")
def next_tile(state: Any, constants: Pointer) -> Any:
    """The state for a new tile, whose powers of the pole start again from 1."""
    (real, imaginary), cosine, sine = state, splat(constants[3]), constants[4]
    turned = _turned(real, imaginary, cosine, splat(-sine))
    return turned, _turned(imaginary, real, cosine, splat(sine))


@compiled(inline="always")
def filter_part(
    state: Any, audio: Pointer, first: int, stop: int, kernel: Any, out: Pointer
) -> Any:
    """Filter vectors `first` to `stop` of a tile of `audio` into `out`.

    `kernel` is its factors, constants and length. Return the new state, the largest output or
    zero, and that output's place in the tile.
    """
    (real, imaginary), (factors, constants, length) = state, kernel
    parts = splat(constants[0]), splat(constants[1]), splat(constants[2])
    top, place, six = splat(0.0), splat(0.0), splat(6.0)
    for n in range(first, stop):
        new, old, k = load(audio, n * LANES), load(audio, (n - length) * LANES), 6 * n
        real = _step(real, new * splat(factors[k]), old * splat(factors[k + 2]), parts)
        imaginary = _step(
            imaginary, new * splat(factors[k + 1]), old * splat(factors[k + 3]), parts
        )
        # n^3 = 6 C(n + 1, 3) + n
        response = (six * real[3] + real[1]) * splat(factors[k + 4])
        response = response + (six * imaginary[3] + imaginary[1]) * splat(factors[k + 5])
        store(out, n * LANES, response)
        place = where_less(top, response, splat(at(_PLACES, 0)[n]), place)
        top = where_less(top, response, response, top)
    return (real, imaginary), top, place
