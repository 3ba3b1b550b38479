"""What each spike would cost to lose, once its closest neighbours had made up for it."""

import torch
from torch import Tensor

from ..pursuit import CLOSE, NEIGHBOURS, RIDGE
from .products import Skyline, runs


def independence(gram: Skyline) -> tuple[Tensor, Tensor]:
    """The energy of each atom that its neighbours do not span, and those: [atoms, n], or -1."""
    count, device = len(gram.diagonals), gram.values.device
    place = (gram.values.abs() > CLOSE).index_fill_(0, gram.diagonals, False).nonzero()[:, 0]
    late = torch.searchsorted(gram.diagonals, place)
    early = late - (gram.diagonals[late] - place)
    own, other = torch.cat([late, early]), torch.cat([early, late])
    order = gram.values[place].abs().repeat(2).argsort(descending=True, stable=True)
    order = order[own[order].argsort(stable=True)]
    atom, rank = runs(own.new_zeros(count).index_add_(0, own, torch.ones_like(own)))
    near = own.new_full((count, NEIGHBOURS + 1), -1)
    near[atom, rank.clamp(max=NEIGHBOURS)] = other[order]
    # Cholesky with the atom itself last: its pivot is the answer.
    near[:, -1] = torch.arange(count, device=device)
    i, j = near[:, :, None], near[:, None, :]
    local = gram.entries(i, j) * ((i >= 0) & (j >= 0))
    local.diagonal(dim1=1, dim2=2).add_(RIDGE).add_(near < 0)
    return torch.linalg.cholesky_ex(local)[0][:, -1, -1] ** 2, near[:, :-1]


def droppable(loss: Tensor, near: Tensor, cell: Tensor) -> tuple[Tensor, Tensor]:
    """The losses, and which spikes could go and lose no more than any neighbour that could.

    A pair's first spike goes only with its second, and then they share their loss.
    """
    index, by_cell = torch.arange(len(loss), device=loss.device), cell.argsort(stable=True)
    is_pair = (cell[by_cell].diff() == 0) & (cell[by_cell[1:]] >= 0)
    first, second = by_cell[:-1][is_pair], by_cell[1:][is_pair]
    together, mates = loss[first] < loss[second], index.clone()
    mates[first], mates[second] = second.where(together, first), first.where(together, second)
    loss = (loss + loss[mates]) / 2
    price = loss.where(cell >= 0, torch.inf)
    price[first] = price[first].where(together, torch.inf)
    may_go = (price < torch.inf) & (price[near].where(near >= 0, torch.inf).amin(1) >= price)
    return loss, may_go & may_go[mates]
