"""Audio to inner products: the responses, read at the spikes."""

import torch
from torch import Tensor

from ..._model.atoms import Atoms
from ..._model.kernels import KernelBank
from ..memory import in_chunks, usable_memory
from ..primitives import LONGEST_HOP
from .convolution import convolve


def measure(bank: KernelBank, atoms: Atoms, audio: Tensor) -> Tensor:
    """Each atom's inner product with its row of `audio` [rows, samples], which is zero outside."""
    extent = audio.shape[1] + max(bank.lengths)
    span = min(extent + 1, LONGEST_HOP)
    room = max(1, usable_memory(audio.device) // (64 * len(bank) * span))

    def measure_rows(part: slice) -> Tensor:
        tile = audio.new_empty(part.stop - part.start, len(bank), span)
        row, products = atoms.row - part.start, torch.zeros_like(atoms.fraction)
        # Each tile repeats the last sample of the one before.
        for start in range(-1, extent - 1, span - 1):
            convolve(audio[part], bank, start, tile, LONGEST_HOP)
            sample = atoms.sample - start
            is_inside = (row >= 0) & (row < len(tile)) & (sample >= 0) & (sample < span - 1)
            index = ((row * len(bank) + atoms.kernel) * span + sample) * is_inside
            products += tile.take(index).lerp(tile.take(index + 1), atoms.fraction) * is_inside
        return products

    return sum(in_chunks(len(audio), room, measure_rows), torch.zeros_like(atoms.fraction))
