"""Blocked skyline Cholesky: batched torch ops for any device, and a compiled one for a CPU."""

import torch
from torch import Tensor

from .._backends.devices import is_compiled
from .._backends.system import Solution, Spans, System, column_heights, plan_spans
from .._backends.torch import solver as torch_solver
from .._errors import DecodeError
from .._model.atoms import atoms_of
from .._model.spikes import Spikes


def solve_spans(system: System, spans: Spans, *, in_time_order: bool = False) -> Solution:
    """`in_time_order` makes the pivots those of plain Cholesky."""
    if len(spans.row) == 0:
        zeros = torch.zeros_like(system.values)
        return Solution(zeros, zeros, spans.row.astype(bool))
    if not is_compiled(system.values.device):
        return torch_solver.solve(system, spans)
    from .._backends.numba import solver as numba_solver

    return numba_solver.solve(system, spans, in_time_order=in_time_order)


def coefficients(spikes: Spikes, values: Tensor, ridge: float) -> Tensor:
    """Solve (P + ridge I) α = values, with exactly this ridge."""
    return _solve_rows(spikes, values, ridge, in_time_order=False).coefficients


def pivots(spikes: Spikes, ridge: float) -> Tensor:
    """The squared Cholesky pivots of P + ridge I, in time order."""
    return _solve_rows(spikes, torch.zeros_like(spikes.times), ridge, in_time_order=True).pivots


def _solve_rows(spikes: Spikes, values: Tensor, ridge: float, *, in_time_order: bool) -> Solution:
    atoms = atoms_of(spikes)
    heights = column_heights(spikes.bank, atoms)
    system = System(spikes.bank, atoms, values, torch.full_like(values, ridge), heights)
    spans = plan_spans(spikes.counts.tolist(), None, 1)
    solution = solve_spans(system, spans, in_time_order=in_time_order)
    if solution.failed.any():
        raise DecodeError(f"the Gram matrix is not positive definite with ridge {ridge:g}")
    return solution
