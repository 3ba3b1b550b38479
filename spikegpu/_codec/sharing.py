"""The two ways in which one factorisation gives many steps of the windowed decoder.

A whole row's factor gives the steps that `decay` finds to be the endless window's. And the factor
of a step begins with that of every shorter step which starts at the same atom.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from .._backends import backend
from .._backends.system import Solution, Spans, System
from .._backends.threads import thread_count
from .._errors import CostLimitError, SpikeGPUError, is_out_of_memory
from .._model.arrays import Floats
from .decay import back, plan_probes, shared_steps
from .skyline import plan_spans
from .solving import pose, solve_once

Flags = NDArray[np.bool_]

# Besides its flops, each atom of a solve takes about as long as this many more would.
_FLOPS_AN_ATOM = 16_000


class WindowFit:
    """One window's steps, and those of them that shared factorisations have supplied."""

    def __init__(self, system: System, counts: list[int], window: int | None, block: int) -> None:
        self.window = max(counts) if window is None else min(window, max(counts))
        self.steps = plan_spans(system.heights, counts, window, block)
        self.flops_afresh = np.bincount(self.steps.row, self.steps.flops, len(counts))
        self.has_one_step = np.bincount(self.steps.row, minlength=len(counts)) == 1
        self.is_shared = np.zeros(len(self.steps.row), bool)
        self.coefficients = torch.zeros_like(system.values)  # Of the shared steps.
        self.is_probed = np.zeros(len(counts), bool)  # By row, as is the next.
        self.flops_shared = np.zeros(len(counts))
        self.errors: list[SpikeGPUError | None] = [None] * len(counts)
        self.seconds = 0.0

    def is_left(self) -> Flags:
        """Whether each step has still to be solved."""
        is_refused = np.array([error is not None for error in self.errors])
        return ~self.is_shared & ~is_refused[self.steps.row]


def effort(spans: Spans) -> Floats:
    """How long each span takes to solve, in flops."""
    return spans.flops + _FLOPS_AN_ATOM * (spans.stop - spans.first)


@contextmanager
def if_it_fits() -> Iterator[None]:
    """Steps that cannot be shared for lack of memory are left, and may still fit one by one."""
    try:
        yield
    except Exception as error:
        if not isinstance(error, CostLimitError) and not is_out_of_memory(error):
            raise


def held_together(spans: Spans, device: torch.device, room: int) -> Iterator[Spans]:
    """Groups of spans whose factors are held at once: on a CPU, one for each thread."""
    most = len(spans.row) if backend(device).is_batched else thread_count()
    start = 0
    while start < len(spans.row):
        fitting = int(spans.memory[start:].cumsum().searchsorted(room / 4))
        stop = start + max(1, min(most, fitting))
        yield spans.take(slice(start, stop))
        start = stop


def share_rows(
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


def common_starts(fits: list[WindowFit], least_saving: float) -> tuple[Spans, float]:
    """The longest step left at each atom where several start, and the flops of the shorter ones."""
    left = [fit.steps.take(fit.is_left()) for fit in fits]
    steps = Spans._make(np.concatenate(field) for field in zip(*left, strict=True))
    steps = steps.take(np.lexsort((-steps.stop, steps.first)))
    _, longest, start = np.unique(steps.first, return_index=True, return_inverse=True)
    is_worth_it = np.bincount(start, effort(steps)) - effort(steps)[longest] > least_saving
    chosen = steps.take(longest[is_worth_it])
    return chosen, float(steps.flops[is_worth_it[start]].sum() - chosen.flops.sum())


def share_starts(
    system: System, longest: Spans, fits: list[WindowFit], clock: Callable[[], float]
) -> None:
    """Factorise these steps, and take from them every step left that starts where they do.

    A window is charged the share of the time that its own, shorter steps amount to.
    """
    start, sizes, device = clock(), longest.stop - longest.first, system.values.device
    # Steps overlap, so each gets a copy of its atoms, as a row of a new system.
    shifts, rows = longest.first - (sizes.cumsum() - sizes), np.repeat(np.arange(len(sizes)), sizes)
    places = np.stack([np.arange(len(rows)) + shifts[rows], rows])
    index, row = torch.as_tensor(places, device=device)
    atoms = replace(system.atoms[index], row=row)
    copied, spans = pose(system.bank, atoms, system.values[index], sizes.tolist())
    solution = solve_once(copied._replace(ridge=system.ridge[index]), spans, True, True)
    taken, masks = [], []
    for fit in fits:
        step = fit.steps.first.searchsorted(longest.first).clip(max=len(fit.is_shared) - 1)
        own = fit.steps.take(step)
        is_taken = (own.first == longest.first) & fit.is_left()[step] & ~solution.failed
        taken.append(step[is_taken])
        masks.append(is_taken[rows] & (own.new[rows] <= places[0]) & (places[0] < own.stop[rows]))
    sums = back(solution, solution.innovations * torch.as_tensor(np.stack(masks), device=device))
    seconds = (clock() - start) / effort(longest).sum()
    for fit, steps, coefficients in zip(fits, taken, sums, strict=True):
        fit.coefficients.index_add_(0, index, coefficients)
        fit.is_shared[steps] = True
        fit.seconds += seconds * effort(fit.steps.take(steps)).sum()
