"""The Cholesky factors of a batch of spans, and substitution through them as batched torch ops.

Spans' atoms are laid end to end, in *places*. Two more places stand for padding: it reads the
last, which stays zero, and writes to the one before.
"""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from ..._model.arrays import Floats
from ..system import Probes

_SIDES_AT_ONCE = 32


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
        ridden = [step.panel[..., -1:] for step in self._steps]
        if self._is_new is not None:
            masks = self._by_step(self._is_new[:, None])
            ridden = [own * is_new for own, is_new in zip(ridden, masks, strict=True)]
        alpha = self._back(ridden)[:, 0]
        self._faults.index_add_(0, self._span, (~alpha.isfinite()).long())
        return torch.where(self._is_sound(), alpha, 0), self._faults != 0

    def pivots_and_innovations(self) -> Tensor:
        """[2, places]: the squared pivots and L⁻¹ values, at the new places."""
        found = self._steps[0].top.new_zeros(2, len(self.atoms) + 2)
        for step in self._steps:
            own = step.top.diagonal(dim1=1, dim2=2).square(), step.panel[..., -1]
            found[:, step.writes[:, : step.depth]] = torch.stack(own)
        is_wanted = self._is_sound() if self._is_new is None else self._is_sound() & self._is_new
        return torch.where(is_wanted, found[:, :-2], 0)

    def solve(self, values: Tensor, out: Tensor) -> None:
        alpha = self._back(self._forward(values.T[self.atoms]))
        out.index_add_(1, self.atoms, torch.where(self._is_sound(), alpha.T, 0))

    def back(self, values: Tensor, out: Tensor) -> None:
        alpha = self._back(self._by_step(values.T[self.atoms]))
        out.index_add_(1, self.atoms, torch.where(self._is_sound(), alpha.T, 0))

    def tails(self, probes: Probes) -> Floats:
        """Probes that are far apart share a right-hand side.

        A probe's tail then ends at the one before it on that side, which lies as far past the
        furthest cut as that cut is from the probe. Later ones have died down further, and can
        hardly add to it.
        """
        length = int((probes.stop - probes.start).max())
        period = 2 * int((probes.stop - probes.cuts.min(1)).max()) // length + 2
        number = np.arange(len(probes.origin)) - probes.origin.searchsorted(probes.origin)
        before = np.where(number >= period, np.roll(probes.stop, period), probes.origin)
        side_of_atom = np.full(len(probes.values), -1)
        for start, stop, side in zip(probes.start, probes.stop, number % period, strict=True):
            side_of_atom[start:stop] = side
        device = self.atoms.device
        ends = torch.as_tensor(
            np.column_stack([number % period, before, probes.cuts]), device=device
        )
        sides = torch.as_tensor(side_of_atom, device=device)[self.atoms, None]
        values, weights = probes.values[self.atoms, None], probes.weights[self.atoms, None]
        tails = values.new_zeros(probes.cuts.shape)
        count = min(period, int(number.max()) + 1)
        for low in range(0, count, _SIDES_AT_ONCE):
            chosen = torch.arange(low, min(count, low + _SIDES_AT_ONCE), device=device)
            alpha = self._back(self._by_step(values * (sides == chosen)))
            # Capped, so that the running sums keep the digits of the smallest tails.
            energies = (weights * alpha.square()).nan_to_num_(2.0).clamp_(max=2.0)
            sums = values.new_zeros(len(probes.values) + 1, len(chosen))
            sums[self.atoms + 1] = torch.where(self._is_sound()[:, None], energies, 0)
            side = ends[:, :1] - low
            found = sums.cumsum_(0)[ends[:, 1:], side.clamp(0, len(chosen) - 1)]
            tails += (found[:, 1:] - found[:, :1]) * ((side >= 0) & (side < len(chosen)))
        return tails.cpu().numpy()

    def _by_step(self, values: Tensor) -> list[Tensor]:
        """`values` [places, sides], as [steps, depth, sides] for each group."""
        padded = torch.nn.functional.pad(values, (0, 0, 0, 2))
        return [padded[step.reads[:, : step.depth]] for step in self._steps]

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
