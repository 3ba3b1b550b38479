"""Analytic responses on the grid, and the cells that win a round."""

import math
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from ..._model.kernels import KernelBank
from ..grid import grid_of
from ..memory import in_chunks, usable_memory
from .products import runs


class CellGrid(NamedTuple):
    """The grid on a device. A block's cells are ordered by hop, then kernel, then time."""

    groups: list[tuple[Tensor, Tensor, slice]]  # For each hop: bins, gains and the points kept.
    # For each cell of a block:
    kernel: Tensor
    start: Tensor
    hop: Tensor
    turn: Tensor  # The usual change of phase over a hop.
    # For each kernel:
    periods: Tensor
    hops: Tensor
    delays: Tensor
    favours: Tensor
    rivals: Tensor  # [kernels, most]
    reach: Tensor  # The same shape; 0 for padding.


def layout_of(bank: KernelBank, device: torch.device) -> CellGrid:
    def make() -> CellGrid:
        grid, groups, kernel, start = grid_of(bank), [], [], []

        def put(*arrays: np.ndarray) -> list[Tensor]:
            return [torch.as_tensor(array, device=device) for array in arrays]

        for hop in np.unique(grid.hops).tolist():
            own = np.flatnonzero(grid.hops == hop)
            points = grid.starts[own, None] + np.arange(grid.size // hop)
            bins, gains = put(grid.bins[points], grid.gains[points])
            groups.append(
                (bins, gains, slice(grid.lead // hop, (grid.lead + grid.stride) // hop + 1))
            )
            kernel.append(own.repeat(grid.stride // hop))
            start.append(np.tile(np.arange(0.0, grid.stride, hop), len(own)))
        k = np.concatenate(kernel)
        rivals = np.argsort(-grid.reach, 1)[:, : (grid.reach > 0).sum(1).max()]
        cells = put(k, np.concatenate(start), grid.hops[k], (grid.turns * grid.hops)[k])
        reach = np.take_along_axis(grid.reach, rivals, 1)
        return CellGrid(
            groups, *cells, *put(grid.periods, grid.hops, grid.delays, grid.favours, rivals, reach)
        )

    return bank._cached(("layout", device), make)


def envelopes(bank: KernelBank, audio: Tensor) -> tuple[Tensor, Tensor]:
    """The responses at each cell's start and end: complex [rows, blocks, cells].

    `audio` begins `lead` samples before time 0, and gives as many whole blocks as it holds.
    """
    grid = grid_of(bank)
    spectra = torch.fft.rfft(audio.unfold(1, grid.size, grid.stride))
    parts = [
        torch.fft.ifft(spectra[..., bins] * gains, norm="forward")[..., kept]
        for bins, gains, kept in layout_of(bank, audio.device).groups
    ]
    starts, ends = (torch.cat([z[..., cut].flatten(2) for z in parts], 2) for cut in _ENDS)
    return starts, ends


_ENDS = slice(None, -1), slice(1, None)


def energy(z: Tensor) -> Tensor:
    return z.real**2 + z.imag**2


def peak_energies(bank: KernelBank, audio: Tensor) -> Tensor:
    """The largest squared envelope in each block of `audio` (see `envelopes`): [rows, blocks]."""

    def peaks(rows: slice) -> Tensor:
        return torch.maximum(*map(energy, envelopes(bank, audio[rows]))).amax(2)

    grid = grid_of(bank)
    room = usable_memory(audio.device) * grid.stride // (96 * len(grid.bins) * audio.shape[1])
    return torch.cat(list(in_chunks(len(audio), room, peaks)))


def rises(start: Tensor, end: Tensor, turn: Tensor) -> Tensor:
    """When the phase first comes to -π/2, as a share of the hop; -1 if not within it.

    `end` has been turned back by the usual `turn`.
    """
    wait = torch.atan2(start.real, start.imag) + math.pi
    advance = turn + (end * start.conj()).angle()
    return torch.where(wait < advance, wait / advance, -1.0)


def winners(layout: CellGrid, row: Tensor, kernel: Tensor, time: Tensor, score: Tensor) -> Tensor:
    """The indexes of the contenders that have no better rival. The first of equals wins."""
    kernels, most = layout.rivals.shape
    middle, score = time - layout.delays[kernel], score * layout.favours[kernel]
    width = middle.max() - middle.min() + 2 * layout.reach.max()
    key, order = ((row * kernels + kernel) * width + middle).sort(stable=True)
    row, kernel, middle, score = row[order], kernel[order], middle[order], score[order]
    centre = (row[:, None] * kernels + layout.rivals[kernel]) * width + middle[:, None]
    low = torch.searchsorted(key, centre - layout.reach[kernel], right=True).flatten()
    high = torch.searchsorted(key, centre + layout.reach[kernel]).flatten()
    run, place = runs((high - low).clamp(min=0))
    own, other = run // most, low[run] + place
    is_beaten = (score[other] > score[own]) | ((score[other] == score[own]) & (other < own))
    return order[torch.zeros_like(order).index_add_(0, own, is_beaten.long()) == 0]
