"""Bringing a data set's clips to one sample rate.

The result is that of torchaudio's `resample` with a Kaiser window, to rounding, and a test holds
it there. It is computed here because torchaudio does not import beside every build of torch.
"""

import math
from fractions import Fraction
from functools import lru_cache

import numpy as np
import torch
from torch import Tensor

FILTER_WIDTH = 64  # Zero crossings of the sinc on each side.
_CUTOFF = 0.95  # Of the lower Nyquist frequency.
_KAISER_BETA = 14.769656
# The filters have up x down taps: 15 GB from 44,101 Hz to 44,100. Every usual pair of rates is
# within this bound, and so stays exact.
_MOST_PHASES = 2560
_TAPS_AT_ONCE = 2**18


def resample(audio: Tensor, old: int, new: int) -> Tensor:
    """[..., samples] at `old` Hz to `new` Hz. The audio is taken to be silent beyond its ends."""
    low, high = sorted((old, new))
    ratio = Fraction(low, high).limit_denominator(max(_MOST_PHASES, math.ceil(high / low)))
    down, up = (ratio if old < new else 1 / ratio).as_integer_ratio()
    if down == up:
        return audio
    filters = _filters(down, up).to(audio)
    taps = len(filters)
    reach = (taps - down) // 2
    frames = torch.nn.functional.pad(audio, (reach, reach + down)).unfold(-1, taps, down)
    parts = frames.split(max(1, _TAPS_AT_ONCE // taps), -2)
    resampled = torch.cat([part.contiguous() @ filters for part in parts], -2).flatten(-2)
    # torchaudio counts the samples in float32.
    return resampled[..., : math.ceil(np.float32(audio.shape[-1] * up / down))]


@lru_cache(maxsize=4)
def _filters(down: int, up: int) -> Tensor:
    """[taps, up]: turns `down` samples, with those around them, into `up` samples."""
    crossings_per_sample = _CUTOFF * min(1, up / down)
    reach = math.ceil(FILTER_WIDTH / crossings_per_sample)
    inputs = torch.arange(-reach, reach + down, dtype=torch.float64, device="cpu")
    outputs = torch.arange(up, dtype=torch.float64, device="cpu") * down / up
    crossings = (inputs[:, None] - outputs) * crossings_per_sample
    # torchaudio has these two numbers in float32, which moves the gain in its seventh digit.
    beta = torch.tensor(_KAISER_BETA, dtype=torch.float32, device="cpu")
    inside = (1 - (crossings / FILTER_WIDTH) ** 2).clamp(min=0)
    window = (beta * inside.sqrt()).i0() / beta.i0() * (inside > 0)
    return crossings_per_sample * crossings.sinc() * window
