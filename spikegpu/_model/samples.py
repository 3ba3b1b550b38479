"""Arithmetic on stretches of samples."""

import torch
from torch import Tensor


def excerpt(audio: Tensor, start: int, stop: int) -> Tensor:
    """`audio[..., start:stop]`, with zeros where that lies outside it."""
    before = min(max(-start, 0), stop - start)
    inside = audio[..., max(start, 0) : max(stop, 0)]
    return torch.nn.functional.pad(inside, (before, stop - start - before - inside.shape[-1]))


def power_of_two(at_least: int) -> int:
    return 1 << max(at_least - 1, 0).bit_length()
