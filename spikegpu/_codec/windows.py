"""The windowed decoder's coefficients, for several windows of one code.

The steps that `decay` finds to be the endless window's come from one factorisation, which all the
windows share. Each other step is solved afresh.
"""

import time
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from .._backends import backend
from .._backends.memory import usable_memory
from .._backends.system import Solution, Spans, System
from .._backends.threads import thread_count
from .._errors import CostLimitError, is_out_of_memory
from .._model.atoms import Atoms
from .._model.kernels import KernelBank
from .decay import back, plan_probes, probing_flops, shared_steps
from .skyline import plan_spans
from .solving import FittedCoefficients, pose, refusals, solve_once, solve_spans
from .solving import fit as fit_exactly

Flags = NDArray[np.bool_]

# Besides its flops, each atom of a solve takes about as long as this many more would.
_FLOPS_AN_ATOM = 16_000
# A row whose steps cost less than this in all is solved afresh.
_FLOPS_WORTH_SHARING = 5e7


class Observer(NamedTuple):
    """What a caller supplies to follow the work."""

    clock: Callable[[], float] = time.perf_counter
    # Before each stage it is told the flops of all the work that has become certain.
    announce: Callable[[float], None] = lambda flops: None


class WindowFit:
    """One window's steps, and those of them that the shared factorisation has supplied."""

    def __init__(self, system: System, counts: list[int], window: int | None, block: int) -> None:
        self.window = max(counts) if window is None else min(window, max(counts))
        self.steps = plan_spans(system.heights, counts, window, block)
        self.flops_afresh = np.bincount(self.steps.row, self.steps.flops, len(counts))
        self.has_one_step = np.bincount(self.steps.row, minlength=len(counts)) == 1
        self.is_shared = np.zeros(len(self.steps.row), bool)
        self.coefficients = torch.zeros_like(system.values)  # Of the shared steps.
        self.is_probed = np.zeros(len(counts), bool)  # By row, as is the next.
        self.flops_shared = np.zeros(len(counts))
        self.seconds = 0.0


def fit_windows(
    bank: KernelBank,
    atoms: Atoms,
    values: Tensor,
    counts: list[int],
    windows: Sequence[int | None],
    block: int,
    ridge: float,
    noise: Tensor | float,
    max_flops: float,
    observer: Observer,
) -> Iterator[tuple[FittedCoefficients, float]]:
    """Each window's coefficients, and the seconds of all the work that it used, shared or not.

    A window of None is the exact decoder.
    """
    start = observer.clock()
    if list(windows) == [None]:
        fitted = fit_exactly(bank, atoms, values, counts, ridge, noise=noise, max_flops=max_flops)
        yield fitted, observer.clock() - start
        return
    system, whole = pose(bank, atoms, values, counts)
    block, room = min(block, max(1, *counts)), usable_memory(system.values.device)
    fits = [WindowFit(system, counts, window, block) for window in windows]
    for fit in fits:
        _choose_rows(fit, whole, block, max_flops, room)
    whole = whole.take(_rows_to_factorise(fits, whole, max_flops, room)[whole.row])
    planning, certain = observer.clock() - start, _shared_flops(fits, whole)
    observer.announce(certain)
    ridged = system._replace(ridge=system.ridge + ridge + noise)
    for group in _held_together(whole, system.values.device, room):
        try:
            _share(ridged, counts, group, fits, block, observer.clock)
        except Exception as error:
            # These rows' steps are smaller than their whole factors, and may still fit.
            if not isinstance(error, CostLimitError) and not is_out_of_memory(error):
                raise
    for fit in fits:
        start, left = observer.clock(), fit.steps.take(~fit.is_shared)
        errors = refusals(left, len(counts), max_flops, room, fit.flops_shared)
        certain += left.flops[np.array([error is None for error in errors])[left.row]].sum()
        observer.announce(certain)
        fitted = solve_spans(system, left, errors, ridge, noise)[0]
        fitted = _with_shared(system, fit, fitted, ridge, noise, max_flops, room)
        yield fitted, planning + fit.seconds + observer.clock() - start


def _choose_rows(fit: WindowFit, whole: Spans, block: int, max_flops: float, room: int) -> None:
    """Probe the rows where that may save work, and cannot push them past a limit."""
    cost = whole.flops + probing_flops(whole, fit.window, block)
    afresh = fit.flops_afresh[whole.row]
    atoms_afresh = np.bincount(fit.steps.row, fit.steps.stop - fit.steps.first)[whole.row]
    sharing = np.maximum(cost + _FLOPS_AN_ATOM * (whole.stop - whole.first), _FLOPS_WORTH_SHARING)
    may_save = afresh + _FLOPS_AN_ATOM * atoms_afresh > sharing
    is_safe = (cost + afresh <= max_flops) | ((cost <= max_flops) & (afresh > max_flops))
    is_chosen = may_save & is_safe & (whole.memory <= room) & ~fit.has_one_step[whole.row]
    fit.is_probed[whole.row] = is_chosen
    fit.flops_shared[whole.row] = cost * is_chosen


def _rows_to_factorise(fits: list[WindowFit], whole: Spans, max_flops: float, room: int) -> Flags:
    """Those that are probed, and those whose exact solve several windows amount to."""
    is_allowed = np.zeros_like(fits[0].is_probed)
    is_allowed[whole.row] = (whole.flops <= max_flops) & (whole.memory <= room)
    is_repeated = np.sum([fit.has_one_step for fit in fits], 0) > 1
    return np.any([fit.is_probed for fit in fits], 0) | (is_repeated & is_allowed)


def _shared_flops(fits: list[WindowFit], whole: Spans) -> float:
    probed = np.max([fit.flops_shared for fit in fits], 0)
    return float(np.maximum(probed[whole.row], whole.flops).sum())


def _held_together(whole: Spans, device: torch.device, room: int) -> Iterator[Spans]:
    """Groups of rows whose factors are held at once: on a CPU, one for each thread."""
    most = len(whole.row) if backend(device).is_batched else thread_count()
    start = 0
    while start < len(whole.row):
        fitting = int(whole.memory[start:].cumsum().searchsorted(room / 4))
        stop = start + max(1, min(most, fitting))
        yield whole.take(slice(start, stop))
        start = stop


def _share(
    system: System,
    counts: list[int],
    group: Spans,
    fits: list[WindowFit],
    block: int,
    clock: Callable[[], float],
) -> None:
    """Factorise these rows, and give each window the steps that it can take from the factors."""
    start, atoms = clock(), slice(int(group.first[0]), int(group.stop[-1]))
    is_inside = np.isin(np.arange(len(counts)), np.arange(group.row[0], group.row[-1] + 1))
    system, counts = system.take(atoms), (counts * is_inside).tolist()
    in_time_order = any(fit.is_probed[group.row].any() for fit in fits)
    solution = solve_once(system, group.counted_from(atoms.start), in_time_order, in_time_order)
    is_solved = np.isin(np.arange(len(counts)), group.row[~solution.failed])
    factorised = clock()

    steps = [fit.steps.take(is_inside[fit.steps.row]).counted_from(atoms.start) for fit in fits]
    taken = [(fit.has_one_step & is_solved)[own.row] for fit, own in zip(fits, steps, strict=True)]
    probed = {i: rows for i, fit in enumerate(fits) if (rows := fit.is_probed & is_solved).any()}
    if probed:
        windows, rows = [fits[i].window for i in probed], np.any(list(probed.values()), 0)
        probes = plan_probes(solution, system.atoms.row, counts, rows, windows, block)
        tails = np.sum([factor.tails(probes) for factor in solution.factors], 0)
        for i, own_tails in zip(probed, tails.T, strict=True):
            asked = probed[i][steps[i].row]
            taken[i][asked] = shared_steps(probes, own_tails, steps[i].take(asked))
    sums = [_sum_of(solution, own, flags) for own, flags in zip(steps, taken, strict=True)]

    end = clock()
    for i, fit in enumerate(fits):
        fit.coefficients[atoms] = sums[i]
        fit.is_shared[is_inside[fit.steps.row]] = taken[i]
        if i in probed:
            fit.seconds += end - start
        elif taken[i].any():
            fit.seconds += factorised - start


def _sum_of(solution: Solution, steps: Spans, is_taken: Flags) -> Tensor:
    """The coefficients of these steps of the endless window, added up."""
    exact = solution.coefficients
    by_atom = torch.as_tensor(np.repeat(is_taken, steps.stop - steps.new), device=exact.device)
    # All the steps of a row add up to its exact solution.
    if not np.intersect1d(steps.row[is_taken], steps.row[~is_taken]).size:
        return exact * by_atom
    return back(solution, (solution.innovations * by_atom)[None])[0]


def _with_shared(
    system: System,
    fit: WindowFit,
    fresh: FittedCoefficients,
    ridge: float,
    noise: Tensor | float,
    max_flops: float,
    room: int,
) -> FittedCoefficients:
    """Add the shared steps. A row whose ridge had to rise cannot use them, and starts again."""
    rows, row = len(fresh.errors), system.atoms.row
    is_solved = np.array([error is None for error in fresh.errors])
    has_shared = np.bincount(fit.steps.row, fit.is_shared, rows) > 0
    is_kept = torch.as_tensor(is_solved, device=row.device).take(row)
    coefficients = fresh.coefficients + fit.coefficients * is_kept
    again = is_solved & has_shared & (fresh.ridges > ridge)
    if not again.any():
        return fresh._replace(coefficients=coefficients)
    steps = fit.steps.take(again[fit.steps.row])
    redone = solve_spans(system, steps, refusals(steps, rows, max_flops, room), ridge, noise)[0]
    is_redone = torch.as_tensor(again, device=row.device).take(row)
    return FittedCoefficients(
        torch.where(is_redone, redone.coefficients, coefficients),
        np.where(again, redone.ridges, fresh.ridges),
        [redone.errors[i] if again[i] else fresh.errors[i] for i in range(rows)],
    )
