"""Kernels cut into pieces, so that most of an inner product needs only every sixth sample.

A long, low kernel of a cosine bank is narrow in frequency, but for the corners at its two ends.
Fading those out leaves a *body* with nothing above `_BAND`, and two short *ends*. Any other kernel
is one end. The product of two atoms is then the sum of:

- ends times ends, at every sample;
- bodies times bodies, at every `_STEP`th sample, which is exact for signals within the band;
- bodies times ends, likewise, once the ends have lost what would fold back into the band.

The fades and the filter leak less than the taps' own rounding.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._model.arrays import Floats, Ints
from ..._model.cosines import SCALES
from ..._model.kernels import KernelBank
from ..._model.recipes import bank_from_recipe
from .simd import LANES
from .taps import taps_of

_STEP = 6
_BAND = 0.7 * math.pi / _STEP  # In radians a sample; 2.6 kHz at 44.1 kHz.
_LEAST_RATE = 40_000  # At lower sample rates too few kernels lie within the band to repay cutting.
_BETA = 32.0  # A window's side lobes are about exp(-beta).
_LEAST_BODY = 0.5  # A kernel is cut only if this share of it lies between the fades.
_GAP = LANES + 2  # So that a whole vector can be read across either end of a piece.


class Pieces(NamedTuple):
    """The pieces of a bank's reversed kernels that are multiplied at every `step`th sample.

    Kernel k has the rows `bounds[k]:bounds[k + 1]` of `layout`. A row is (start, stride, offset,
    length, is_partner). The piece begins `offset` samples into its kernel, and its sample u lies at
    `values[start + u % step * stride + u // step]`, with zeros around each of those runs. Two
    partners are not multiplied with each other.
    """

    step: int
    values: Floats
    bounds: Ints
    layout: Ints


class _Piece(NamedTuple):
    """One piece, before it is laid out."""

    samples: Floats
    offset: int
    is_partner: bool = False


def pieces_of(bank: KernelBank) -> list[Pieces]:
    """The products within each of these add up to those of the whole kernels."""
    recipe = bank._recipe or {}
    if recipe.get("kind") not in SCALES or bank.sample_rate < _LEAST_RATE:
        return uncut(bank)

    def shared() -> list[Pieces]:
        """Each unpickled code has its own copy of the bank, and cutting outlasts most decodes."""
        original = bank_from_recipe(recipe, bank.sample_rate)
        return original._cached("pieces", lambda: _cut(original))

    return bank._cached("pieces", shared)


def uncut(bank: KernelBank) -> list[Pieces]:
    """Each kernel as its only piece."""
    values, starts, lengths = taps_of(bank)
    layout = np.zeros((len(bank), 5), np.int64)
    layout[:, 0], layout[:, 3] = starts, lengths
    return [Pieces(1, values, np.arange(len(bank) + 1), layout)]


def _cut(bank: KernelBank) -> list[Pieces]:
    reach = math.ceil(_BETA / (math.pi / _STEP - _BAND))
    low_pass = np.sinc(np.arange(-reach, reach + 1) / _STEP) * _window(2 * reach + 1)
    low_pass /= low_pass.sum()
    fine, coarse = [], []
    for kernel, centre in zip(bank.kernels, bank.centres, strict=True):
        taps, room = kernel.numpy()[::-1], _BAND - 2 * math.pi * centre / bank.sample_rate
        ends, bodies = [_Piece(taps, 0)], []
        if room * len(taps) * (1 - _LEAST_BODY) > 4 * _BETA:
            fade = _window(math.ceil(2 * _BETA / room)).cumsum()
            fade, size = 1 - fade / fade[-1], len(fade)
            head, tail, body = taps[:size] * fade, taps[-size:] * fade[::-1], taps.copy()
            body[:size] -= head
            body[-size:] -= tail
            ends, bodies = [_Piece(head, 0), _Piece(tail, len(taps) - size)], [_Piece(body, 0)]
        fine.append(ends)
        smooth = [_Piece(np.convolve(e.samples, low_pass), e.offset - reach, True) for e in ends]
        coarse.append(bodies + smooth)
    return [_laid_out(fine, 1), _laid_out(coarse, _STEP)]


def _window(size: int) -> Floats:
    """Its main lobe reaches 2 beta / size radians. It is as good as Kaiser's, and quicker made."""
    window: Floats = np.exp(_BETA * (np.sqrt(1 - np.linspace(-1, 1, size) ** 2) - 1))
    return window


def _laid_out(kernels: list[list[_Piece]], step: int) -> Pieces:
    pieces = [piece for own in kernels for piece in own]
    strides = np.array([-(-len(piece.samples) // step) + _GAP for piece in pieces])
    starts = _GAP + step * (strides.cumsum() - strides)
    values, layout = np.zeros(_GAP + step * strides.sum()), []
    for (samples, offset, is_partner), start, stride in zip(pieces, starts, strides, strict=True):
        for phase in range(step):
            run = samples[phase::step]
            values[start + phase * stride :][: len(run)] = run * math.sqrt(step)
        layout.append((start, stride, offset, len(samples), is_partner))
    return Pieces(step, values, np.cumsum([0, *map(len, kernels)]), np.array(layout, np.int64))
