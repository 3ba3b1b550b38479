"""`lean` with a bounded look-ahead: a window slides along, and the spikes at its start are kept."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from ..._backends.threads import own_threads
from ..._checks import positive
from ..._errors import InputError
from ..signals import ExcerptSource
from .plans import to_floor
from .pursuer import Pursuer, Stretch

HOP = 0.4  # Of the look-ahead.
# A window costs about the same however short it is, and a pair needs some samples to fit in.
_SHORTEST_SECONDS, _SHORTEST_SAMPLES = 0.01, 16

RowSpikes = tuple[np.ndarray, np.ndarray]  # Times in samples, and kernels.


def look_ahead_samples(look_ahead: float, sample_rate: int) -> int:
    shortest = max(_SHORTEST_SECONDS, _SHORTEST_SAMPLES / sample_rate)
    if positive("look_ahead", look_ahead) < shortest:
        raise InputError(
            f"look_ahead is in seconds and must be at least {shortest:g}, got {look_ahead}"
        )
    return int(look_ahead * sample_rate + 1e-6)


class SlidingWindows:
    """The windows of one pass. A row whose floor is infinite has no spikes.

    `done` is the sample before which every spike has been given out.
    """

    def __init__(self, pursuer: Pursuer, floors: Sequence[float], ahead: int) -> None:
        self._pursuer, self._floors, self.ahead, self.done = pursuer, floors, ahead, 0
        self._waiting: list[RowSpikes] = [(np.zeros(0), np.zeros(0, np.int64))] * len(floors)
        self.open = {row for row, floor in enumerate(floors) if floor < math.inf}

    @own_threads()
    def step(self, read: ExcerptSource, lengths: Sequence[float]) -> list[RowSpikes]:
        """Each row's next spikes. A row that ends within this window gives all the rest."""
        now, stop = self.done + self.ahead, self.done + int(HOP * self.ahead)
        ring, stretches = max(self._pursuer.bank.lengths), []
        for row in sorted(self.open):
            plan = partial(to_floor, self._floors[row])
            if lengths[row] < now:
                self.open.remove(row)
                stretches.append(Stretch(row, plan, math.inf, now, int(lengths[row]) + ring))
            else:
                stretches.append(Stretch(row, plan, stop, now, now))
        found = self._pursuer.pursue(read, self.done, stretches) if stretches else []
        given = [(time[:0], kernel[:0]) for time, kernel in self._waiting]
        for stretch, chosen in zip(stretches, found, strict=True):
            time, kernel = map(
                np.concatenate, zip(self._waiting[stretch.row], chosen[:2], strict=True)
            )
            is_due = time < stretch.stop
            given[stretch.row] = time[is_due], kernel[is_due]
            self._waiting[stretch.row] = time[~is_due], kernel[~is_due]
        self.done = stop
        return given


def join_steps(steps: Sequence[list[RowSpikes]], rows: int) -> list[list[np.ndarray]]:
    empty = np.zeros(0), np.zeros(0, np.int64)
    return [
        [np.concatenate(field) for field in zip(empty, *(step[row] for step in steps), strict=True)]
        for row in range(rows)
    ]
