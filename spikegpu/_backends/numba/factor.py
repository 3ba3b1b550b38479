"""One span's Cholesky factor on a CPU: how it is made, and how it is solved with."""

from typing import Any, NamedTuple

import numpy as np
from torch import Tensor

from ..._model.arrays import Floats
from ..system import Probes
from ..threads import run_tasks, thread_count
from .front import absorb, eliminate
from .plan import EliminationPlan, prepare, split
from .simd import aligned
from .substitution import probe_tails, substitute_back, substitute_forward

# A smaller factor is read through before another thread has woken up.
_ENTRIES_WORTH_THREADS = 2**19
# So many right-hand sides stay in the cache beside a panel.
_SIDES_AT_ONCE, _PROBES_AT_ONCE = 32, 16
# About this much of all a span's tails together may go unmeasured.
_NEGLECTED = 0.01


class SpanFactor(NamedTuple):
    """A span's factor, as the panels of one front or of two that meet."""

    plans: list[EliminationPlan]
    meeting: int  # The first front's step at which it took over the second; 0 if there is one.

    @property
    def size(self) -> int:
        return len(self.plans[0].slots)

    def for_a_thread(self) -> "SpanFactor":
        """With scratch space of its own, so that several threads may use one factor."""
        plans = [plan._replace(scratch=aligned(len(plan.scratch))) for plan in self.plans]
        return SpanFactor(plans, self.meeting)

    def pivots(self) -> Floats:
        pivots = np.empty(self.size)
        for plan in self.plans:
            pivots[plan.order] = plan.pivots[: len(plan.order)]
        return pivots

    def forward(self, values: Floats, threads: int) -> list[Floats]:
        """Each front's copy of `values` [sides, atoms], divided by the factor."""
        main, copies = self.plans[0], [np.zeros((len(values), self.size + 1)) for _ in self.plans]
        for copy in copies:
            copy[:, 1:] = values
        if self.meeting:
            self._up_to_the_meeting(substitute_forward, [(copy,) for copy in copies], threads)
            _hand_over(self.plans[1], copies, values)
        substitute_forward(main, self.meeting, len(main.widths), copies[0])
        return copies

    def back(self, forwarded: list[Floats], threads: int) -> Floats:
        """The solutions [sides, atoms], from what `forward` gives."""
        main, solution = self.plans[0], np.zeros_like(forwarded[0])
        substitute_back(main, self.meeting, len(main.widths), forwarded[0], solution)
        if self.meeting:
            self._up_to_the_meeting(substitute_back, [(f, solution) for f in forwarded], threads)
        return solution[:, 1:]

    def _up_to_the_meeting(self, kernel: Any, arguments: list[Any], threads: int) -> None:
        plans, stops = self.plans, (self.meeting, len(self.plans[1].widths))
        threads = threads if len(plans[0].panels) > _ENTRIES_WORTH_THREADS else 1
        run_tasks(lambda side: kernel(plans[side], 0, stops[side], *arguments[side]), 2, threads)


def factor_span(arrays: list[Any], table: Any, one_front: bool, threads: int) -> SpanFactor | None:
    """None at a pivot that is not positive. The values ride along, into each plan's `values`."""
    sample, fraction, kernel, first, values, ridge, heights = arrays
    atoms, table = (sample, fraction, kernel), (*table, kernel[:0])[:3]
    sides, depth, meeting = split(first, sample, heights, one_front)

    def start(side: int) -> EliminationPlan | None:
        plan = prepare(sides[side], depth, values)
        stop = meeting if side == 0 and meeting else len(plan.widths)
        return plan if eliminate(plan, 0, stop, atoms, table, ridge) else None

    plans = [plan for plan in run_tasks(start, len(sides), threads) if plan is not None]
    if len(plans) < len(sides):
        return None
    if meeting:
        absorb(plans[0], plans[1])
        _hand_over(plans[1], [plan.values for plan in plans], values[None])
        if not eliminate(plans[0], meeting, len(plans[0].widths), atoms, table, ridge):
            return None
    return SpanFactor(plans, meeting)


def _hand_over(second: EliminationPlan, copies: list[Floats], values: Floats) -> None:
    """Add to the first front's values what the second has taken from those of its open atoms."""
    shared = second.occupants[: second.widths[-1]]
    copies[0][:, shared + 1] += copies[1][:, shared + 1] - values[:, shared]


class KeptFactors:
    """The `Factor` of several spans, each under the index of its first atom."""

    def __init__(self, factors: dict[int, SpanFactor]) -> None:
        self._factors = list(factors.items())

    def solve(self, values: Tensor, out: Tensor) -> None:
        given, solutions, count = values.numpy(), out.numpy(), len(self._factors)
        spare = max(1, thread_count() // count)

        def solve_one(index: int) -> None:
            first, factor = self._factors[index]
            factor = factor.for_a_thread()
            for side in range(0, len(given), _SIDES_AT_ONCE):
                part = np.s_[side : side + _SIDES_AT_ONCE, first : first + factor.size]
                solutions[part] += factor.back(factor.forward(given[part], spare), spare)

        run_tasks(solve_one, count)

    def back(self, values: Tensor, out: Tensor) -> None:
        given, solutions = values.numpy(), out.numpy()

        def back_one(index: int) -> None:
            first, factor = self._factors[index]
            own = slice(first, first + factor.size)
            forwarded = np.pad(given[:, own], ((0, 0), (1, 0)))
            solutions[:, own] += factor.for_a_thread().back([forwarded], 1)

        run_tasks(back_one, len(self._factors))

    def tails(self, probes: Probes) -> Floats:
        given, weights = probes.values.numpy(), probes.weights.numpy()
        tails, tasks = np.zeros(probes.cuts.shape), []
        for first, factor in self._factors:
            low, high = probes.start.searchsorted([first, first + factor.size])
            for start in range(low, high, _PROBES_AT_ONCE):
                part = slice(start, min(high, start + _PROBES_AT_ONCE))
                tasks.append((first, factor, part, _NEGLECTED / (high - low)))

        def follow(index: int) -> None:
            first, factor, part, dead = tasks[index]
            edges = np.stack([probes.start[part], probes.stop[part]], 1) - first
            values = np.zeros((len(edges), factor.size + 1))
            for own, (start, stop) in zip(values, edges, strict=True):
                own[start + 1 : stop + 1] = given[first + start : first + stop]
            plan, cuts = factor.for_a_thread().plans[0], probes.cuts[part] - first
            probe_tails(plan, values, weights[first:], edges, cuts, dead, tails[part])

        run_tasks(follow, len(tasks))
        return tails
