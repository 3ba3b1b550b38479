"""Where a kernel's response crosses a baseline that follows a DC offset.

Such a response is a small ripple on a large constant, and its phase on the grid says nothing of its
crossings. Only a few low kernels are like that, so theirs are found at every sample.
"""

from collections.abc import Iterator

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from .._model.kernels import KernelBank
from .._model.samples import power_of_two
from .grid import grid_of

RAISED = 1e-4  # Of the jump.


def offset_rises(
    bank: KernelBank, audio: Tensor, zero: int, blocks: int, settings: NDArray[np.float64]
) -> Iterator[tuple[int, Tensor]]:
    """Each kernel that is raised in some row, and its [rows, blocks, cells] rises.

    A rise is a cell's first, as a share of the hop; -1 for none. Time 0 is sample `zero`, and
    `settings` has each row's `PursuitTask.settings`.
    """
    baselines, rooms = settings[:, 0], 2 * (settings[:, 2] + settings[:, 3]) + 1
    grid, size = grid_of(bank), power_of_two(audio.shape[1] + max(bank.lengths))
    for k in np.flatnonzero((baselines > RAISED).any(0)).tolist():
        spectrum = torch.fft.rfft(audio, size) * torch.fft.rfft(bank.kernels[k].to(audio), size)
        response = torch.fft.irfft(spectrum, size)[:, zero : zero + blocks * grid.stride + 1]
        above, hop = response - audio.new_tensor(baselines[:, k, None]), int(grid.hops[k])
        is_rise = ((above[:, :-1] < 0) & (above[:, 1:] >= 0)).view(len(audio), blocks, -1, hop)
        shares = torch.where(is_rise.any(3), (is_rise.byte().argmax(3).double() + 0.5) / hop, -1.0)
        spaced = _spaced(shares.flatten(1).cpu().numpy(), rooms[:, k] / hop)
        yield k, audio.new_tensor(spaced).view_as(shares)


def _spaced(shares: NDArray[np.float64], rooms: NDArray[np.float64]) -> NDArray[np.float64]:
    """Only rises that leave one another room for a pair: `rooms` cells, in each row.

    The ripple can be far faster than the kernel. Its other rises would win round after round, be
    refused for want of room, and keep out those that fit.
    """
    spaced = np.full_like(shares, -1.0)
    for own, kept, room in zip(shares, spaced, rooms, strict=True):
        free = 0.0
        for cell in np.flatnonzero(own >= 0).tolist():
            if cell + own[cell] >= free:
                kept[cell], free = own[cell], cell + own[cell] + room
    return spaced
