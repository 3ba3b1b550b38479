"""Blocked skyline Cholesky as batched torch ops: many spans in step, with no host in the loop.

The *front* is the dense Schur complement over the atoms that overlap the current time. It has a
fixed number of slots. Each step eliminates the next block of atoms in time order, and gives their
slots to the next atoms in order of their first sample.
"""

import numpy as np
import torch
from torch import Tensor

from ..._model.atoms import Atoms
from ..._model.gram import gram_entries, wants_table
from ..memory import in_chunks, usable_memory
from ..system import Solution, Spans, System
from .products import Skyline, skyline

_BLOCK = 128


def overlaps(begins: Tensor, ends: Tensor) -> Tensor:
    """For intervals sorted by their ends: how many later ones begin by each one's end."""
    begun = torch.searchsorted(begins.sort().values, ends, right=True)
    return begun - torch.arange(1, len(ends) + 1, device=begun.device)


def solve(system: System, spans: Spans, in_time_order: bool) -> Solution:
    """`in_time_order` makes the pivots those of plain Cholesky, as they always are here."""
    if wants_table(system.bank, system.heights):
        return solve_with(None, system, spans)
    return solve_with(skyline(system.bank, system.atoms, system.first), system, spans)


def solve_with(gram: Skyline | None, system: System, spans: Spans) -> Solution:
    """Without `gram`, the entries come from the bank's table."""
    coefficients, pivots = torch.zeros_like(system.values), torch.zeros_like(system.values)
    # Largest first, so that a batch holds spans of like size and little padding.
    order = np.argsort(spans.first - spans.stop, kind="stable")
    size = int((spans.stop - spans.first).max())
    width = min(int(system.heights.max()), size) + 2 * _BLOCK
    span_bytes = 8 * width * (size + width + 16 * _BLOCK)

    def solve_batch(part: slice) -> Tensor:
        batch = _Batch(system, spans.take(order[part]))
        alpha, diagonal, failed = batch.solve(gram)
        keep = batch.is_real & ~failed[:, None]
        index = batch.index.flatten()
        alpha = torch.where(keep, alpha, 0).flatten()
        diagonal = torch.where(keep & batch.is_new, diagonal, 0).flatten()
        coefficients.index_add_(0, index, alpha)
        pivots.index_add_(0, index, diagonal)
        return failed

    room = usable_memory(coefficients.device) // span_bytes
    flags = torch.cat(list(in_chunks(len(order), room, solve_batch))).cpu().numpy()
    return Solution(coefficients, pivots, flags[np.argsort(order)])


class _Batch:
    """Spans padded to one length with atoms that overlap nothing."""

    def __init__(self, system: System, spans: Spans) -> None:
        self.system, device = system, system.values.device
        longest = int((spans.stop - spans.first).max())
        self.block = min(_BLOCK, longest)
        self.size = -(-longest // self.block) * self.block
        first, new, stop = torch.as_tensor(np.stack(spans[:3]), device=device)[..., None]
        index = first + torch.arange(self.size, device=device)
        self.is_real, self.is_new = index < stop, index >= new
        self.index = torch.minimum(index, stop - 1)
        atoms = system.atoms[self.index]
        gap = (index - self.index) * (max(system.bank.lengths) + 2)
        self.atoms = Atoms(atoms.sample + gap, atoms.fraction, atoms.kernel, atoms.row)

    def solve(self, gram: Skyline | None) -> tuple[Tensor, Tensor, Tensor]:
        """Return coefficients and squared pivots [spans, size], and which spans failed."""
        system, atoms, size, block = self.system, self.atoms, self.size, self.block
        spans, device = len(self.index), self.index.device
        starts, arrivals = atoms.first_sample(system.bank).sort(stable=True)
        block_ends = atoms.sample[:, block - 1 :: block].contiguous()
        begun = torch.searchsorted(starts, block_ends, right=True)
        width = int((begun - torch.arange(0, size, block, device=device)).max())
        # Index `size` stands for an empty slot, once every atom has arrived.
        arrivals = torch.nn.functional.pad(arrivals, (0, width), value=size)
        occupant = arrivals[:, :width].clone()
        slot_of = occupant.new_zeros(spans, size + 1)
        slot_of.scatter_(1, occupant, torch.arange(width, device=device).expand(spans, -1))

        values = torch.nn.functional.pad(system.values[self.index] * self.is_real, (0, 1))
        ridge = system.ridge[self.index] + ~self.is_real
        front = values.new_zeros(spans, width, width)
        failed = values.new_zeros(spans, dtype=torch.bool)
        span = torch.arange(spans, device=device)[:, None]
        steps = []
        for first in range(0, size, block):
            now = slice(first, first + block)
            slots = slot_of[:, now].clone()
            as_rows = slots[:, :, None]
            present = span, occupant.clamp(max=size - 1)
            if gram is None:
                panel = gram_entries(system.bank, atoms[:, now, None], atoms[present][:, None, :])
            else:
                panel = gram.entries(self.index[:, now, None], self.index[present][:, None, :])
                panel *= self.is_real[:, now, None] & self.is_real[present][:, None, :]
            panel *= (occupant < size)[:, None, :]
            panel += front.gather(1, as_rows.expand(-1, -1, width))
            as_columns = slots[:, None, :]
            pivot = panel.gather(2, as_columns.expand(-1, block, -1))
            factor, info = torch.linalg.cholesky_ex(pivot + ridge[:, now].diag_embed())
            failed |= info != 0
            panel.scatter_(2, as_columns.expand(-1, block, -1), 0)
            panel = torch.linalg.solve_triangular(factor, panel, upper=False)
            front.baddbmm_(panel.mT, panel, alpha=-1)
            front.scatter_(1, as_rows.expand(-1, -1, width), 0)
            front.scatter_(2, as_columns.expand(-1, width, -1), 0)

            solved = torch.linalg.solve_triangular(factor, values[:, now, None], upper=False)
            values.scatter_add_(1, occupant, -(solved.mT @ panel)[:, 0])
            steps.append((now, factor, panel, occupant, solved * self.is_new[:, now, None]))
            arriving = arrivals[:, width + first : width + first + block]
            occupant = occupant.scatter(1, slots, arriving)
            slot_of.scatter_(1, arriving, slots)

        alpha = torch.zeros_like(values)
        for now, factor, panel, occupant, solved in reversed(steps):
            rest = solved - panel @ alpha.gather(1, occupant)[..., None]
            alpha[:, now] = torch.linalg.solve_triangular(factor.mT, rest, upper=True)[..., 0]
        diagonal = torch.cat([step[1].diagonal(dim1=1, dim2=2) for step in steps], 1).square()
        return alpha[:, :size], diagonal, failed | ~alpha.isfinite().all(1)
