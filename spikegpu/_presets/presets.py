"""The presets: each a family of codes for one signal, with one knob that buys SNR with spikes."""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np
import torch

from .._backends.threads import run_tasks
from .._checks import one_of, whole
from .._model.kernels import KernelBank
from .._model.recipes import bank_from_recipe
from .._model.spikes import Spikes
from .._model.threshold import Threshold
from .lean.pursuit import Goal
from .lean.ranking import Part, Ranking, lean_threshold
from .paper import JUMP_RATIO, REFRACTORY, paper_bank, paper_baselines
from .search import Knob
from .signals import Segment, Signal, Steps

PRESETS = ("lean", "paper")
# A search for an SNR gives up at this spike rate: one spike a sample is no longer a code.
HIGHEST_RATE = 1.0
_LEAN_FINENESS = 10


class Target(NamedTuple):
    rate: float | None = None
    snr: float | None = None


class Family(Protocol):
    def knob(self, row: int, target: Target) -> Knob: ...

    def pieces(self, knobs: Sequence[float | None]) -> Iterator[Spikes]:
        """The code at each row's knob; a row whose knob is None has no spikes."""


def preset_bank(preset: str, sample_rate: int) -> KernelBank:
    if one_of("preset", preset, PRESETS) == "paper":
        return paper_bank(sample_rate)
    return bank_from_recipe({"kind": "lean"}, whole("sample_rate", sample_rate))


class PaperFamily:
    """The knob is -log(refractory period in seconds)."""

    DEFAULT = -math.log(REFRACTORY)

    def __init__(self, signal: Signal, steps: Steps) -> None:
        self._signal, self._steps = signal, steps
        self._peaks = torch.from_numpy(signal.levels.peaks)
        self._baselines = paper_baselines(self._peaks)

    def knob(self, row: int, target: Target) -> Knob:
        bank = self._signal.bank
        longest = 4 * (self._signal.lengths[row] + max(bank.lengths)) / bank.sample_rate
        # A kernel fires at least once a refractory period, wherever it has anything to say.
        rate = 2 * max(HIGHEST_RATE, target.rate or 0)
        shortest = min(len(bank) / rate / bank.sample_rate, REFRACTORY)
        slope = 0.8 if target.snr is None else 12.0
        return Knob(self.DEFAULT, -math.log(longest), -math.log(shortest), slope)

    def pieces(self, knobs: Sequence[float | None]) -> Iterator[Spikes]:
        periods = [REFRACTORY if k is None or k == self.DEFAULT else math.exp(-k) for k in knobs]
        is_off = torch.tensor([[knob is None] for knob in knobs], device="cpu")
        baselines = torch.where(is_off, 2 * self._peaks[:, None] + 1, self._baselines)
        refractory = baselines.new_tensor(periods)[:, None]
        threshold = Threshold(baselines, JUMP_RATIO * baselines, refractory)
        return self._signal.scan(threshold, self._steps)


class LeanFamily:
    """The knob is log(spikes kept) from a ranking that is made once, deep enough for `targets`.

    A recording's segments are each ranked `depth` times further than an even share of the target
    would need, so that the cut can spend its spikes where they gain most.
    """

    def __init__(
        self, signal: Signal, steps: Steps, targets: Sequence[Target], depth: float
    ) -> None:
        self._signal, self._steps = signal, steps
        self._threshold = lean_threshold(signal.bank, signal.levels)
        rows = range(len(signal.lengths))
        self.rankings = [Ranking(signal.bank, self._threshold._select([r]), steps) for r in rows]
        self._targets, self._depth = list(targets), depth
        self._ends: list[int] = []
        for segment in signal.segments():
            run_tasks(partial(self._rank, segment), len(rows))
            self._ends.append(segment.start + segment.audio.shape[1])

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
        return round(_LEAN_FINENESS - 2 * math.log2(max(min(gains, default=1.0), 1e-20)))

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
