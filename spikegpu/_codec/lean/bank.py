"""The lean preset's kernels: windowed cosines at three time scales."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._errors import InputError
from ..kernels import KernelBank, check_bank_size


class Scale(NamedTuple):
    """Centres up to `top` Hz, spaced by `spacing` Hz or by centre / `quality` if that is more."""

    spacing: float
    quality: float
    top: float


# Stored files name this bank, so it must never change: a better one needs a new recipe kind.
SCALES = (Scale(14, 45, 5_000), Scale(70, 12, 21_000), Scale(300, 3, math.inf))
_OVERLAP = 1.5  # A kernel's duration times the spacing of its neighbours.


def lean_bank(sample_rate: int) -> KernelBank:
    bank = cosine_bank(SCALES, sample_rate)
    bank._recipe = {"kind": "lean"}
    return bank


def cosine_bank(scales: Sequence[Scale], sample_rate: int) -> KernelBank:
    """Longest kernel first."""
    # The Gram table grows with the sample rate; widening the kernels keeps it near one size.
    widen = math.sqrt(max(1.0, sample_rate / 48_000))
    shapes = []
    for spacing, quality, top in scales:
        centre = 0.75 * spacing * widen
        while centre < min(top, sample_rate / 2):
            gap = widen * math.sqrt(spacing * spacing + (centre / quality) * (centre / quality))
            shapes.append((max(6, int(_OVERLAP * sample_rate / gap)), centre))
            centre += gap
    if not shapes:
        raise InputError(f"a sample rate of {sample_rate} Hz is too low for the lean preset")
    shapes.sort(key=lambda shape: -shape[0])
    check_bank_size(len(shapes), sum(length for length, _ in shapes))
    kernels = []
    for length, centre in shapes:
        time = np.arange(length) + 0.5
        window = np.sin(np.pi * time / length) ** 1.5
        kernels.append(window * np.cos(2 * np.pi * centre / sample_rate * (time - length / 2)))
    return KernelBank(kernels, sample_rate, [centre for _, centre in shapes])
