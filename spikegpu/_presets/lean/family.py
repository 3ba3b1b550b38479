"""The lean codes of a signal: the prefixes of its ranking."""

import math
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
import torch

from ..._backends.threads import run_tasks
from ..._model.kernels import KernelBank
from ..._model.recipes import bank_from_recipe
from ..._model.spikes import Spikes
from ..family import HIGHEST_RATE, Family, Target
from ..search import Knob
from ..signals import Segment, Signal, Steps
from .pursuit import Goal
from .ranking import Part, Ranking, lean_threshold

_DEPTHS = (1.6, 8.0, 64.0)
_FINENESS = 10


class LeanFamily(Family):
    """The knob is log(spikes kept) from a ranking that is made once, deep enough for `targets`.

    A recording's segments are each ranked `depth` times further than an even share of the target
    would need, so that the cut can spend its spikes where they gain most.
    """

    TARGET = Target(snr=20.0)

    def __init__(
        self, signal: Signal, steps: Steps, targets: Sequence[Target], depth: float = _DEPTHS[0]
    ) -> None:
        super().__init__(signal, steps, targets)
        self._threshold = lean_threshold(signal.bank, signal.levels)
        rows = range(len(signal.lengths))
        self.rankings = [Ranking(signal.bank, self._threshold._select([r]), steps) for r in rows]
        self._depth, self._is_exhausted = depth, False
        self._ends: list[int] = []
        for segment in signal.segments():
            run_tasks(partial(self._rank, segment), len(rows))
            self._ends.append(segment.start + segment.audio.shape[1])

    @staticmethod
    def bank(sample_rate: int) -> KernelBank:
        return bank_from_recipe({"kind": "lean"}, sample_rate)

    def wider(self) -> "LeanFamily | None":
        """Ranking deeper helps only where segments stopped at their share of the target."""
        deeper = [depth for depth in _DEPTHS if depth > self._depth]
        if self._is_exhausted or len(self._ends) == 1 or not deeper:
            return None
        family = LeanFamily(self._signal, self._steps, self._targets, deeper[0])
        family._is_exhausted = list(map(len, family.rankings)) == list(map(len, self.rankings))
        return family

    def _rank(self, segment: Segment, row: int) -> None:
        signal, start = self._signal, segment.start
        samples = segment.audio[row, : max(0, signal.lengths[row] - start)]
        size, ring = len(samples), max(signal.bank.lengths)
        depth = 1.0 if segment.is_last and start == 0 else self._depth
        if size == 0:
            self.rankings[row].skip_segment()
            return

        def goal(target: Target) -> Goal:
            if target.snr is None:
                assert target.rate is not None
                return Goal(math.ceil(target.rate * depth * (size + 2 * ring * (depth > 1))), 0.0)
            error = signal.levels.energies[row] * 10 ** (-(target.snr + 0.01) / 10)
            share = size / signal.lengths[row] / depth
            return Goal(math.ceil(HIGHEST_RATE * (size + ring)), float(error * share))

        stop = math.inf if start + size == signal.lengths[row] else start + size
        goals = [goal(target) for target in self._targets]
        self.rankings[row].add_segment(segment.tiles(row), samples, start, stop, goals)

    def knob(self, row: int, target: Target) -> Knob:
        ranking, is_whole = self.rankings[row], len(self._ends) == 1
        # A clip's search must not depend on how deep the other targets made the ranking.
        most = ranking.stops[self._targets.index(target)] if is_whole else len(ranking)
        high = math.log(max(1, most))
        if target.rate is not None:
            start, slope = math.log(target.rate * self._signal.lengths[row]), 1.0
        else:
            start, slope = high - (0.12 if is_whole else math.log(self._depth)), 7.0
        return Knob(start, 0.0, high, slope, lambda k: math.log(max(1, round(math.exp(k)))))

    def pieces(self, knobs: Sequence[float | None]) -> Iterator[Spikes]:
        counts = [0 if knob is None else round(math.exp(knob)) for knob in knobs]
        kept = [ranking.best(count) for ranking, count in zip(self.rankings, counts, strict=True)]
        for end, parts in zip(self._ends, zip(*kept, strict=True), strict=True):
            yield self._piece(parts, end)

    def fineness(self, knobs: Sequence[float | None]) -> int:
        """The time grid on which rounding costs a spike a fixed share of the least one's gain."""
        gains = [
            part.gain[-1]
            for ranking, knob in zip(self.rankings, knobs, strict=True)
            if knob is not None
            for part in ranking.best(round(math.exp(knob)))
            if len(part.gain)
        ]
        # Gains are in units of the jump squared, and so are rounding errors.
        return round(_FINENESS - 2 * math.log2(max(min(gains, default=1.0), 1e-20)))

    def _piece(self, parts: Sequence[Part], end: int) -> Spikes:
        signal = self._signal
        time = np.concatenate([part.time for part in parts]) / signal.bank.sample_rate
        kernel = np.concatenate([part.kernel for part in parts]).astype(np.int64)
        row = np.repeat(np.arange(len(parts)), [len(part.time) for part in parts])
        order = np.lexsort((kernel, time, row))
        times, kernels, rows = (
            torch.as_tensor(field[order], device=signal.device) for field in (time, kernel, row)
        )
        lengths = tuple(min(length, end) for length in signal.lengths)
        settings = (signal.bank, self._threshold, lengths, signal.batched, self._steps)
        return Spikes(times, kernels, rows, *settings)
