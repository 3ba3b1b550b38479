"""The windowed decoder's coefficients, for several windows of one code.

Shared factorisations supply as many steps as they can, and each other step is solved afresh.
"""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from .._backends.memory import usable_memory
from .._backends.system import Spans, System
from .._model.atoms import Atoms
from .._model.gram import wants_table
from .._model.kernels import KernelBank
from .decay import probing_flops
from .sharing import (
    Flags,
    WindowFit,
    common_starts,
    effort,
    held_together,
    if_it_fits,
    share_rows,
    share_starts,
)
from .solving import FittedCoefficients, pose, refusals, solve_spans
from .solving import fit as fit_exactly

# A factorisation is not shared among steps that cost less than this in all.
_FLOPS_WORTH_SHARING = 5e7


class Observer(NamedTuple):
    """What a caller supplies to follow the work."""

    clock: Callable[[], float] = time.perf_counter
    # Before each stage it is told the flops of all the work that has become certain.
    announce: Callable[[float], None] = lambda flops: None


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
    for group in held_together(whole, values.device, room):
        with if_it_fits():
            share_rows(ridged, counts, group, fits, block, observer.clock)
    for fit in fits:
        left = fit.steps.take(~fit.is_shared)
        fit.errors = refusals(left, len(counts), max_flops, room, fit.flops_shared)
        certain += fit.steps.flops[fit.is_left()].sum()
    # Without a table, a step's copy of its atoms would have to work out its entries again.
    least_saving = _FLOPS_WORTH_SHARING if wants_table(bank, system.heights) else math.inf
    longest, saved = common_starts(fits, least_saving)
    observer.announce(certain - saved)
    for group in held_together(longest, values.device, room):
        with if_it_fits():
            share_starts(ridged, group, fits, observer.clock)
    for fit in fits:
        start = observer.clock()
        fitted = solve_spans(system, fit.steps.take(fit.is_left()), fit.errors, ridge, noise)[0]
        fitted = _with_shared(system, fit, fitted, ridge, noise, max_flops, room)
        yield fitted, planning + fit.seconds + observer.clock() - start


def _choose_rows(fit: WindowFit, whole: Spans, block: int, max_flops: float, room: int) -> None:
    """Probe the rows where that may save work, and cannot push them past a limit."""
    cost = whole.flops + probing_flops(whole, fit.window, block)
    afresh = fit.flops_afresh[whole.row]
    sharing = np.maximum(effort(whole._replace(flops=cost)), _FLOPS_WORTH_SHARING)
    may_save = np.bincount(fit.steps.row, effort(fit.steps))[whole.row] > sharing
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
