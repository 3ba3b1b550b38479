"""Atoms drawn out as samples, a stretch of time at a go, and the Gram matrix from them."""

from typing import NamedTuple

import torch
from torch import Tensor

from ..._model.atoms import Atoms
from ..._model.gram import atom_samples
from ..._model.kernels import KernelBank
from ..memory import in_chunks, usable_memory

STRETCH = 256


class Skyline(NamedTuple):
    """The Gram entries of atoms that overlap, where atoms are ordered by row and time.

    Atom i's entries with earlier atoms end with its own, at `values[diagonals[i]]`.
    """

    values: Tensor
    diagonals: Tensor

    def place(self, i: Tensor, j: Tensor) -> tuple[Tensor, Tensor]:
        """Where entry (i, j) is, and whether it is there at all."""
        late = torch.maximum(i, j)
        place = self.diagonals[late] - (i - j).abs()
        is_there = place > torch.where(late > 0, self.diagonals[late - 1], -1)
        return place * is_there, is_there

    def entries(self, i: Tensor, j: Tensor) -> Tensor:
        place, is_there = self.place(i, j)
        return self.values[place] * is_there


def runs(counts: Tensor) -> tuple[Tensor, Tensor]:
    """For runs of these lengths, end to end: each item's run, and its place in that run."""
    run = torch.repeat_interleave(counts)
    return run, torch.arange(len(run), device=run.device) - (counts.cumsum(0) - counts)[run]


def stretches(atoms: Atoms, first: Tensor) -> tuple[Tensor, Tensor]:
    """Each atom once for each stretch in which it sounds, and that stretch's first sample."""
    atom, place = runs(atoms.sample // STRETCH - first // STRETCH + 1)
    return atom, (first[atom] // STRETCH + place) * STRETCH


def skyline(bank: KernelBank, atoms: Atoms, first: Tensor) -> Skyline:
    device, width = first.device, atoms.sample.max() - first.min() + 2 * STRETCH
    index, origin = torch.arange(len(first), device=device), atoms.row * width
    earliest = torch.searchsorted(origin + atoms.sample, origin + first)
    diagonals = (index + 1 - earliest).cumsum(0) - 1
    gram = Skyline(atoms.fraction.new_zeros(int(diagonals[-1]) + 1), diagonals)

    atom, start = stretches(atoms, first)
    key, order = (origin[atom] + start).sort(stable=True)
    sizes = key.unique_consecutive(return_counts=True)[1]
    members = atom.new_full((len(sizes), int(sizes.max())), -1)
    members[runs(sizes)] = atom[order]
    starts, most = start[order][sizes.cumsum(0) - 1], members.shape[1]

    def products(part: slice) -> tuple[Tensor, Tensor]:
        i, j = members[part, :, None], members[part, None, :]
        drawn = atom_samples(bank, atoms[members[part]], starts[part, None], STRETCH)
        place, is_there = gram.place(i, j)
        # Most pairs are padding or mirror images. On CUDA each would be one more atomic add.
        wanted = (is_there & (j >= 0) & (j <= i)).flatten().nonzero()[:, 0]
        return place.flatten()[wanted], (drawn @ drawn.mT).flatten()[wanted]

    room = usable_memory(device) // (128 * most * (most + STRETCH))
    for place, product in in_chunks(len(sizes), room, products):
        gram.values.index_add_(0, place, product)
    return gram
