"""Batched overlap-save convolution, with a block size to suit each kernel's length."""

from itertools import groupby, pairwise
from typing import NamedTuple

import torch
from torch import Tensor

from ..._model.kernels import KernelBank
from ..._model.samples import excerpt, power_of_two

_SHORTEST_HOP = 2**10
_SMALLEST_GROUP = 4


class _KernelGroup(NamedTuple):
    """Kernels that share a block size, with their spectra."""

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
        blocked = torch.fft.irfft(frames[:, None] * group.spectra, group.size, norm="forward")
        _lay_end_to_end(blocked[..., overlap:], out[:, group.kernels])


def _lay_end_to_end(blocks: Tensor, target: Tensor) -> None:
    """Copy [..., blocks, hop] into [..., n]."""
    hop, count = blocks.shape[-1], target.shape[-1]
    full, rest = divmod(count, hop)
    if full:
        target[..., : count - rest].unflatten(-1, (full, hop)).copy_(blocks[..., :full, :])
    if rest:
        target[..., count - rest :].copy_(blocks[..., full, :rest])


def _plan(bank: KernelBank, longest_hop: int, device: torch.device) -> list[_KernelGroup]:
    def blocking(length: int) -> tuple[int, int]:
        hop = min(longest_hop, max(_SHORTEST_HOP, power_of_two(3 * length)))
        # Sizes of 4, 5, 6 or 8 times a power of two are the fast ones.
        unit = power_of_two(hop + length) // 8 or 1
        return hop, next(m * unit for m in (4, 5, 6, 8) if m * unit >= hop + length)

    # Each group costs a forward transform and two calls, so a small one joins its neighbour.
    stops = [0]
    for _, members in groupby(range(len(bank)), lambda kernel: blocking(bank.lengths[kernel])):
        stop = max(members) + 1
        if min(stop - stops[-1], len(bank) - stop) >= _SMALLEST_GROUP or stop == len(bank):
            stops.append(stop)
    groups = []
    for first, stop in pairwise(stops):
        hop, size = blocking(max(bank.lengths[first:stop]))
        spectra = torch.fft.rfft(bank._padded(device)[first:stop], size, norm="forward")
        groups.append(_KernelGroup(slice(first, stop), hop, size, spectra[:, None]))
    return groups
