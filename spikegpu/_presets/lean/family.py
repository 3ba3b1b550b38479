"""The lean codes of a signal: the prefixes of its ranking, or passes with a look-ahead."""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from ..._backends.threads import own_threads
from ..._model.kernels import KernelBank
from ..._model.recipes import bank_from_recipe
from ..._model.spikes import Spikes
from ..family import HIGHEST_RATE, Family, Target
from ..search import Knob
from ..signals import Signal, Steps
from .plans import PursuitGoal, to_goal
from .pursuer import Pursuer, Stretch, fineness_for, signal_threshold
from .ranking import NO_SPIKES, Ranking
from .windows import HOP, SlidingWindows, join_steps, look_ahead_samples

_DEPTHS = (1.5, 8.0, 64.0)
# In dB past an SNR target: where the search is expected to land, and how far the pursuit goes for
# a compact code, whose error it can only estimate.
_AIM, _ROUNDING_MARGIN = 0.02, 0.2
_KNOB_STEP = 0.01


class LeanFamily(Family):
    """The `lean` codes of a signal that is known whole.

    The knob is log(spikes kept) from a ranking that is made once, for one target.

    A long row's segments are each ranked `depth` times further than an even share of the target
    would need, so that the cut can spend its spikes where they gain most.

    Args:
        look_ahead: in seconds. It makes this an `OnlineFamily`.
        nested: rank with care all the way down, for a caller who wants far shorter prefixes.
    """

    TARGET = Target(snr=20.0)

    def __new__(cls, *given: Any, look_ahead: float | None = None, **options: Any) -> Any:
        if look_ahead is None:
            return super().__new__(cls)
        ahead = look_ahead_samples(look_ahead, given[0].bank.sample_rate)
        return OnlineFamily(cls(*given, **options), ahead)

    @own_threads()
    def __init__(
        self,
        signal: Signal,
        steps: Steps,
        target: Target,
        *,
        look_ahead: float | None = None,
        nested: bool = False,
        depth: float = _DEPTHS[0],
    ) -> None:
        super().__init__(signal, steps, target)
        self._nested, self._depth, self._is_exhausted = nested, depth, False
        self.pursuer = Pursuer(signal.bank, signal_threshold(signal), len(signal.lengths), steps)
        self._rankings = [Ranking() for _ in signal.lengths]
        self._size = max(signal.segment, 8 * max(signal.bank.lengths))
        is_long = max(signal.lengths) > signal.whole
        self._starts = range(0, max(signal.lengths) if is_long else 1, self._size)
        read = signal.reader("encoding")
        for start in self._starts:
            stretches = list(self._stretches(start))
            found = self.pursuer.pursue(read, start, stretches)
            for stretch, chosen in zip(stretches, found, strict=True):
                self._rankings[stretch.row].add(chosen)

    @staticmethod
    def bank(sample_rate: int, target: Target) -> KernelBank:
        return bank_from_recipe({"kind": "lean2"}, sample_rate)

    def wider(self) -> "LeanFamily | None":
        """Ranking deeper helps only where segments stopped at their share of the target."""
        deeper = [depth for depth in _DEPTHS if depth > self._depth]
        if self._is_exhausted or len(self._starts) == 1 or not deeper:
            return None
        given = self._signal, self._steps, self._target
        family = LeanFamily(*given, nested=self._nested, depth=deeper[0])
        family._is_exhausted = list(map(len, family._rankings)) == list(map(len, self._rankings))
        return family

    def _error(self, row: int, snr: float) -> float:
        energy = float(self._signal.levels.energies[row] / self.pursuer.units[row] ** 2)
        return energy * 0.1 ** (snr / 10)

    def _stretches(self, start: int) -> Iterator[Stretch]:
        signal, target = self._signal, self._target
        ring = max(signal.bank.lengths)
        for row, length in enumerate(signal.lengths):
            is_whole = length <= max(signal.whole, self._size)
            if start >= (1 if is_whole else length):
                continue
            stop = length if is_whole else min(length, start + self._size)
            size, depth = stop - start, 1.0 if is_whole else self._depth
            if target.snr is None:
                assert target.rate is not None
                goal = PursuitGoal(math.ceil(target.rate * depth * (size + ring * (not is_whole))))
            else:
                snr = target.snr + (_AIM / 2 if self._steps is None else _ROUNDING_MARGIN)
                error = self._error(row, snr) * size / length / depth
                goal = PursuitGoal(math.ceil(HIGHEST_RATE * (size + ring)), error)
            plan = partial(to_goal, goal, math.inf if self._nested else depth**3)
            # The next segment's first spikes overlap this one's last, so they take part.
            yield Stretch(row, plan, math.inf if stop == length else stop, stop, stop + ring)

    def knob(self, row: int) -> Knob:
        ranking, target = self._rankings[row], self._target
        if target.snr is None:
            assert target.rate is not None
            start, slope = target.rate * self._signal.lengths[row], 1.0
        else:
            start, slope = max(1, ranking.count_for(self._error(row, target.snr + _AIM))), 7.0
        high = math.log(max(1, len(ranking)))
        return Knob(
            math.log(start), 0.0, high, slope, lambda k: math.log(max(1, round(math.exp(k))))
        )

    def pieces(self, knobs: Sequence[float | None]) -> Iterator[Spikes]:
        signal, counts = self._signal, [0 if k is None else round(math.exp(k)) for k in knobs]
        kept = [ranking.best(count) for ranking, count in zip(self._rankings, counts, strict=True)]
        for index, start in enumerate(self._starts):
            parts = [own[index] if index < len(own) else NO_SPIKES for own in kept]
            end = max(signal.lengths) if start == self._starts[-1] else start + self._size
            lengths = tuple(min(length, end) for length in signal.lengths)
            yield self.pursuer.spikes(parts, lengths, signal.batched, signal.device)

    def floor(self, row: int, knob: float) -> float:
        """About the least that a spike of this code explains."""
        worths = self._rankings[row].worths()[-round(math.exp(knob)) :]
        # Not the very least: a few weak spikes stay because their neighbours were weaker.
        return float(worths[len(worths) // 20]) if len(worths) else 1.0

    def fineness(self, knobs: Sequence[float | None]) -> int:
        floors = (self.floor(row, knob) for row, knob in enumerate(knobs) if knob is not None)
        return fineness_for(min(floors, default=1.0))


class OnlineFamily(Family):
    """The `lean` codes of a signal, with a bounded look-ahead.

    The knob is -log(floor). Its search starts where the offline code meets the target.
    """

    def __init__(self, offline: LeanFamily, ahead: int) -> None:
        super().__init__(offline._signal, offline._steps, offline._target)
        self._offline, self._ahead = offline, ahead
        # A pass is dear, and the search asks again for the one that it chose.
        self._passes: dict[tuple[int, float | None], list[list[np.ndarray]]] = {}

    def knob(self, row: int) -> Knob:
        start = -math.log(self._offline.floor(row, self._offline.knob(row).start))
        slope = 0.5 if self._target.snr is None else 3.0
        return Knob(start, -2.0, start + 3, slope, lambda k: _KNOB_STEP * round(k / _KNOB_STEP))

    def pieces(self, knobs: Sequence[float | None]) -> Iterator[Spikes]:
        signal, keys, hop = self._signal, list(enumerate(knobs)), int(HOP * self._ahead)
        # A piece is a whole number of hops, and the last is the one in which the longest row ends.
        steps = max(0, (max(signal.lengths) - self._ahead) // hop + 1) + 1
        size = -(-signal.segment // hop)
        starts = range(0, steps, size)
        if new := [key for key in keys if key not in self._passes]:
            floors = [
                math.exp(-k) if k is not None and (row, k) in new else math.inf for row, k in keys
            ]
            pursuer = Pursuer(signal.bank, self._offline.pursuer.threshold, len(keys), self._steps)
            windows, read = SlidingWindows(pursuer, floors, self._ahead), signal.reader("encoding")
            found = [
                join_steps(
                    [windows.step(read, signal.lengths) for _ in range(steps)[at : at + size]],
                    len(keys),
                )
                for at in starts
            ]
            self._passes |= {key: [piece[key[0]] for piece in found] for key in new}
        for index, start in enumerate(starts):
            end = max(signal.lengths) if start == starts[-1] else (start + size) * hop
            lengths = tuple(min(length, end) for length in signal.lengths)
            rows = [self._passes[key][index] for key in keys]
            yield self._offline.pursuer.spikes(rows, lengths, signal.batched, signal.device)

    def fineness(self, knobs: Sequence[float | None]) -> int:
        return fineness_for(math.exp(-max((k for k in knobs if k is not None), default=0.0)))
