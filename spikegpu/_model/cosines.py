"""The lean preset's kernels: windowed cosines at several time scales."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._errors import InputError
from .kernels import KernelBank, check_bank_size


class Scale(NamedTuple):
    """One family of kernels in a cosine bank.

    Centres up to `top` Hz, spaced by `spacing` Hz or by centre / `quality` if that is more.
    """

    spacing: float
    quality: float
    top: float


# By recipe kind. Stored files name these banks, so they must never change: a better one needs a new
# kind. The preset uses the last.
_SHORT_SCALES = (Scale(90, 8, math.inf), Scale(400, 2, math.inf))
SCALES = {
    "lean": (Scale(16, 70, 7_000), *_SHORT_SCALES),
    "lean2": (Scale(6, 150, 3_900), Scale(22, 40, 7_800), *_SHORT_SCALES),
}
_OVERLAP = 1.5  # A kernel's duration times the spacing of its neighbours.


def lean_bank(kind: str, sample_rate: int) -> KernelBank:
    bank = cosine_bank(SCALES[kind], sample_rate)
    bank._recipe = {"kind": kind}
    return bank


def cosine_bank(scales: Sequence[Scale], sample_rate: int) -> KernelBank:
    """Longest kernel first."""
    shapes = [shape for scale in scales for shape in _shapes(scale, sample_rate)]
    if not shapes:
        raise InputError(f"a sample rate of {sample_rate} Hz is too low for the lean preset")
    shapes.sort(key=lambda shape: -shape.length)
    check_bank_size(len(shapes), sum(shape.length for shape in shapes))
    kernels = []
    for length, centre, sign in shapes:
        time = np.arange(length) + 0.5
        window = sign * np.sin(np.pi * time / length) ** 1.5
        kernels.append(window * np.cos(2 * np.pi * centre / sample_rate * (time - length / 2)))
    return KernelBank(kernels, sample_rate, [shape.centre for shape in shapes])


class _Shape(NamedTuple):
    """What sets one kernel of a cosine bank apart."""

    length: int
    centre: float
    sign: int = 1


def _shapes(scale: Scale, sample_rate: int) -> list[_Shape]:
    # The taps grow with the sample rate; widening the kernels keeps them near one number.
    widen, nyquist = math.sqrt(max(1.0, sample_rate / 48_000)), sample_rate / 2
    shapes, centre = [], 0.75 * scale.spacing * widen
    while centre < min(scale.top, nyquist):
        relative = centre / scale.quality
        gap = widen * math.sqrt(scale.spacing * scale.spacing + relative * relative)
        shapes.append(_Shape(max(6, int(_OVERLAP * sample_rate / gap)), centre))
        centre += gap
    if not shapes:
        return []
    # A hole just below the Nyquist frequency nearly doubles the spikes that white noise needs.
    if scale.top >= nyquist > shapes[-1].centre + gap / 2:
        shapes.append(shapes[-1]._replace(centre=nyquist - gap / 4))
    # Thresholds are positive, so a negative DC offset needs a kernel of the opposite sign.
    return [shapes[0]._replace(sign=-1), *shapes]
