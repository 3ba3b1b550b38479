"""Batched overlap-save convolution, with a block size to suit each kernel's length."""

from itertools import groupby
from typing import NamedTuple

import torch
from torch import Tensor

from .kernels import KernelBank

# Every block size divides this, so spans that start at its multiples give the same bits.
LONGEST_HOP = 2**15
_SHORTEST_HOP = 2**10


class _Group(NamedTuple):
    kernels: slice
    hop: int
    size: int
    spectra: Tensor  # [kernels, 1, size // 2 + 1]


def convolve(audio: Tensor, bank: KernelBank, start: int, out: Tensor, hop: int) -> None:
    """Fill `out` [rows, kernels, n] with the responses at samples start .. start + n - 1.

    `audio` is [rows, samples], and zero outside. `hop`, a power of two, caps the block size.
    """
    count = out.shape[-1]
    groups = bank._cached(("spectra", hop, audio.device), lambda: _plan(bank, hop, audio.device))
    for group in groups:
        blocks, overlap = -(-count // group.hop), group.size - group.hop
        span = excerpt(audio, start - overlap, start + blocks * group.hop)
        frames = torch.fft.rfft(span.unfold(-1, group.size, group.hop))
        valid = torch.fft.irfft(frames[:, None] * group.spectra, group.size, norm="forward")
        valid, target = valid[..., overlap:], out[:, group.kernels]
        full, rest = divmod(count, group.hop)
        if full:
            target[..., : count - rest].unflatten(-1, (full, group.hop)).copy_(valid[:, :, :full])
        if rest:
            target[..., count - rest :].copy_(valid[:, :, full, :rest])


def excerpt(audio: Tensor, start: int, stop: int) -> Tensor:
    """`audio[..., start:stop]`, with zeros where that lies outside it."""
    before = min(max(-start, 0), stop - start)
    inside = audio[..., max(start, 0) : max(stop, 0)]
    return torch.nn.functional.pad(inside, (before, stop - start - before - inside.shape[-1]))


def power_of_two(at_least: int) -> int:
    return 1 << max(at_least - 1, 0).bit_length()


def _plan(bank: KernelBank, longest_hop: int, device: torch.device) -> list[_Group]:
    def blocking(length: int) -> tuple[int, int]:
        hop = min(longest_hop, max(_SHORTEST_HOP, power_of_two(4 * length)))
        # Sizes of 4, 5, 6 or 8 times a power of two are the fast ones.
        unit = power_of_two(hop + length) // 8 or 1
        return hop, next(m * unit for m in (4, 5, 6, 8) if m * unit >= hop + length)

    groups, first = [], 0
    for (hop, size), members in groupby(bank.lengths, blocking):
        kernels = slice(first, first + len(list(members)))
        spectra = torch.fft.rfft(bank._padded(device)[kernels], size, norm="forward")
        groups.append(_Group(kernels, hop, size, spectra[:, None]))
        first = kernels.stop
    return groups
