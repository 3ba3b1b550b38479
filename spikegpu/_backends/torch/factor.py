"""The Cholesky factors of a batch of spans, and substitution through them as batched torch ops.

Spans' atoms are laid end to end, in *places*. Two more places stand for padding: it reads the
last, which stays zero, and writes to the one before.
"""

from typing import NamedTuple

import torch
from torch import Tensor


class FactorStep(NamedTuple):
    """The factor's columns for one `StepGroup`."""

    top: Tensor  # [steps, depth, depth]: the pivots' triangle.
    panel: Tensor  # [steps, depth, open + 1]: the rows below it, then the values that rode along.
    reads: Tensor  # [steps, depth + open + 1]: the place that each row is read from,
    writes: Tensor  # and the place that it is written to.

    @property
    def depth(self) -> int:
        return self.top.shape[1]


class BatchFactor:
    """The `Factor` of a batch of spans. Place i is atom `atoms[i]`, in span `span[i]`."""

    def __init__(
        self,
        steps: list[FactorStep],
        atoms: Tensor,
        span: Tensor,
        is_new: Tensor | None,
        faults: Tensor,
    ) -> None:
        """`is_new` is None if all places are new. A span has failed if its `faults` is not zero."""
        self.atoms, self._span, self._steps = atoms, span, steps
        self._is_new, self._faults = is_new, faults

    def first_solution(self) -> tuple[Tensor, Tensor]:
        """Each place's coefficient for the values that rode along, and which spans failed."""
        forwarded = [step.panel[..., -1:] for step in self._steps]
        if self._is_new is not None:
            is_new = torch.nn.functional.pad(self._is_new, (0, 2))
            for index, step in enumerate(self._steps):
                forwarded[index] = forwarded[index] * is_new[step.reads[:, : step.depth, None]]
        alpha = self._back(forwarded)[:, 0]
        self._faults.index_add_(0, self._span, (~alpha.isfinite()).long())
        return torch.where(self._is_sound(), alpha, 0), self._faults != 0

    def pivots(self) -> Tensor:
        """The squared pivots of the new places."""
        pivots = self._steps[0].top.new_zeros(len(self.atoms) + 2)
        for step in self._steps:
            pivots[step.writes[:, : step.depth]] = step.top.diagonal(dim1=1, dim2=2).square()
        is_wanted = self._is_sound() if self._is_new is None else self._is_sound() & self._is_new
        return torch.where(is_wanted, pivots[:-2], 0)

    def solve(self, values: Tensor, out: Tensor) -> None:
        alpha = self._back(self._forward(values.T[self.atoms]))
        out.index_add_(1, self.atoms, torch.where(self._is_sound(), alpha.T, 0))

    def _is_sound(self) -> Tensor:
        return self._faults[self._span] == 0

    def _forward(self, values: Tensor) -> list[Tensor]:
        """`values` [places, sides] divided by the factor, as [steps, depth, sides] a group."""
        rest, forwarded = torch.nn.functional.pad(values, (0, 0, 0, 2)), []
        for step in self._steps:
            depth, own = step.depth, rest[step.reads[:, :-1]]
            solved = torch.linalg.solve_triangular(step.top, own[:, :depth], upper=False)
            below = torch.baddbmm(own[:, depth:], step.panel[..., :-1].mT, solved, alpha=-1)
            rest[step.writes[:, depth:-1]] = below
            forwarded.append(solved)
        return forwarded

    def _back(self, forwarded: list[Tensor]) -> Tensor:
        """The solutions [places, sides], from what `_forward` gives."""
        alpha = forwarded[0].new_zeros(len(self.atoms) + 2, forwarded[0].shape[2])
        for step, solved in zip(reversed(self._steps), reversed(forwarded), strict=True):
            known = alpha[step.reads[:, step.depth : -1]]
            rest = torch.baddbmm(solved, step.panel[..., :-1], known, alpha=-1)
            found = torch.linalg.solve_triangular(step.top.mT, rest, upper=True)
            alpha[step.writes[:, : step.depth]] = found
        return alpha[:-2]
