"""Blocked skyline Cholesky of many spans, as a short chain of large ops that never waits on a host.

A span's *front* holds what its eliminated atoms have taken from the Gram entries of the open ones.
The right-hand side rides along as a last row, so it is substituted forward for nothing. Rows stay
in time order, and so only the lower triangle of a front is ever read.
"""

from collections.abc import Callable, Iterator

import numpy as np
import torch
from torch import Tensor

from ..._model.arrays import Ints
from ..system import Spans, System
from .factor import BatchFactor, FactorStep
from .schedule import NONE, STRIP, StepGroup, schedule

# Inner products of the atoms with these indexes, whose shapes broadcast.
Entries = Callable[[Tensor, Tensor], Tensor]

_ENTRIES_AT_ONCE = 2**23


class Elimination:
    """The factorisation of a batch of spans.

    Spans' atoms are laid end to end, since spans may overlap: place i is atom `atoms[i]`.
    """

    def __init__(self, entries: Entries, system: System, spans: Spans, outline: Ints) -> None:
        """`outline` is each atom's first sample, last sample and height, on the host."""
        self._entries, self._device, sizes = entries, system.values.device, spans.stop - spans.first
        edges, span = np.append(0, sizes.cumsum()), np.repeat(np.arange(len(sizes)), sizes)
        atoms = np.arange(edges[-1]) + (spans.first - edges[:-1])[span]
        first, last, heights = outline[:, atoms]
        self._groups = schedule(first, last, np.minimum(heights, sizes[span]), edges)
        self._n_spans, self._has_old = len(sizes), bool((spans.new > spans.first).any())
        self.atoms, self.span, is_new = self._sent([atoms, span, atoms >= spans.new[span]])
        self.is_new = is_new.bool()
        # One more place, which NONE names, stands for padding.
        pad = torch.nn.functional.pad
        self._values = pad(system.values[self.atoms], (0, 1))
        self._ridge = pad(system.ridge[self.atoms], (0, 1), value=1.0)

    def factorise(self) -> BatchFactor:
        groups, size = self._groups, len(self.atoms)
        spans = self._sent([group.spans for group in groups])
        members = self._sent([group.members for group in groups])
        sources = self._sent([group.sources for group in groups])
        # The last row and column, which NONE names, stay zero.
        widest = max(group.members.shape[1] - group.depth for group in groups) + 1
        fronts = self._values.new_zeros(self._n_spans, widest, widest)
        factors, panels, infos = [], [], []
        for span, source, gram in zip(spans, sources, self._gram_panels(), strict=True):
            depth, width = gram.shape[2], gram.shape[1] - gram.shape[2]
            taken = fronts[span[:, None, None], source[:, :, None], source[:, None, :]]
            gram += taken[:, :, :depth]
            factor, info = torch.linalg.cholesky_ex(gram[:, :depth])
            panel = torch.linalg.solve_triangular(factor, gram[:, depth:].mT, upper=False)
            front, half = taken[:, depth:, depth:], width // 2
            front[:, :half, :half].baddbmm_(panel[..., :half].mT, panel[..., :half], alpha=-1)
            front[:, half:].baddbmm_(panel[..., half:].mT, panel, alpha=-1)
            fronts[span, :width, :width] = front
            factors.append(factor)
            panels.append(panel)
            infos.append(info)
        del fronts
        faults = self.span.new_zeros(self._n_spans)
        faults.index_add_(0, torch.cat(spans), torch.cat(infos).long())
        targets = self._sent([np.where(g.members == NONE, size, g.members) for g in groups])
        steps = list(map(FactorStep, factors, panels, members, targets))
        is_new = self.is_new if self._has_old else None
        return BatchFactor(steps, self.atoms, self.span, is_new, faults)

    def _gram_panels(self) -> Iterator[Tensor]:
        """Each group's rows against its pivots, [steps, rows, depth], for many groups at a time."""
        waiting: list[StepGroup] = []
        count = 0
        for group in self._groups:
            waiting.append(group)
            count += group.members.size * group.depth
            if count >= _ENTRIES_AT_ONCE or group is self._groups[-1]:
                parts = self._gathered(waiting).split([g.members.size * g.depth for g in waiting])
                for part, done in zip(parts, waiting, strict=True):
                    yield part.view(*done.members.shape, done.depth)
                waiting, count = [], 0

    def _gathered(self, groups: list[StepGroup]) -> Tensor:
        """The panels end to end. Cut into strips of one width, they are a single rectangle."""
        rows, starts, diagonal, bottom, offset = [], [], [], [], 0
        for group in groups:
            (steps, height), depth = group.members.shape, group.depth
            rows.append(group.members.repeat(depth // STRIP))
            starts.append(_pivots(group)[:, ::STRIP].repeat(height, 0).ravel())
            corners = offset + height * depth * np.arange(steps)[:, None]
            diagonal.append(corners + (depth + 1) * np.arange(depth))
            bottom.append(corners + (height - 1) * depth + np.arange(depth))
            offset += steps * height * depth
        lists = (rows, starts, diagonal, bottom, map(_pivots, groups))
        row, start, on_diagonal, in_bottom, pivot = self._sent(
            [np.concatenate([part.ravel() for part in parts]) for parts in lists]
        )
        gram, across = self._values.new_empty(offset), torch.arange(STRIP, device=self._device)
        for part in range(0, len(row), 2 * _ENTRIES_AT_ONCE // STRIP):
            strips = slice(part, part + 2 * _ENTRIES_AT_ONCE // STRIP)
            # A step's pivots are neighbours, and only a span's last step ends within a strip.
            a, first = row[strips, None], start[strips, None]
            b = (first + across).clamp(max=len(self.atoms) - 1)
            is_real = (a != NONE) & (first != NONE) & (self.span[b] == self.span[a])
            is_real &= b - first == across
            entries = self._entries(self.atoms[a], self.atoms[b])
            torch.mul(entries, is_real, out=gram.view(-1, STRIP)[strips])
        gram.index_add_(0, on_diagonal, self._ridge[pivot])
        return gram.index_copy_(0, in_bottom, self._values[pivot])

    def _sent(self, arrays: list[Ints]) -> list[Tensor]:
        """In one transfer."""
        joined = torch.as_tensor(np.concatenate([a.ravel() for a in arrays]), device=self._device)
        parts = joined.split([array.size for array in arrays])
        return [part.view(array.shape) for part, array in zip(parts, arrays, strict=True)]


def _pivots(group: StepGroup) -> Ints:
    return group.members[:, : group.depth]
