"""One row's spikes in order of worth, found a segment at a time. Any prefix is a valid code."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from ..._backends.numba.candidates import Pairs, find_pairs, stride
from ..._model.kernels import KernelBank
from ..._model.rounding import frequencies
from ..._model.threshold import Threshold
from ..levels import Levels
from .pursuit import CPU, Goal, pursue

Floats = NDArray[np.float64]

_JUMP = 0.6  # Of the row's peak response.
_BASELINE = 2.0**-20  # Of the jump: first spikes are all but zero crossings.
_REFRACTORY = 0.3  # Cycles, so that a pair's atoms are near quadrature.
_OFFSET_SHARE = 0.003  # Of the energy.


def lean_threshold(bank: KernelBank, levels: Levels) -> Threshold:
    peaks = levels.peaks[:, None]
    jump = torch.from_numpy(np.where(peaks > 0, _JUMP * peaks, 1.0))
    # A DC offset holds a low kernel's response away from zero, so its baseline has to follow.
    gains = np.array([float(taps.sum()) for taps in bank.kernels])
    offsets = levels.means[:, None] * np.where(abs(gains) >= 0.1 * abs(gains).max(), gains, 0)
    offsets[levels.offset_shares < _OFFSET_SHARE] = 0
    baseline = _BASELINE * jump
    if (offsets > 0).any():
        baseline = torch.maximum(baseline, torch.from_numpy(offsets))
    return Threshold(baseline, jump, jump.new_tensor([_REFRACTORY / f for f in frequencies(bank)]))


class Part(NamedTuple):
    """A segment's spikes, best first."""

    time: Floats
    kernel: NDArray[np.int16]
    gain: NDArray[np.float32]


class Ranking:
    """Args: `threshold` is that of this row alone."""

    def __init__(
        self, bank: KernelBank, threshold: Threshold, steps: tuple[float, ...] | None
    ) -> None:
        self._bank = bank
        self._strides = bank._cached(
            "strides", lambda: np.array([stride(taps.numpy()) for taps in bank.kernels])
        )
        table = threshold._lane_table(1, len(bank), bank.sample_rate, CPU)[:, 0].numpy()
        self._unit = float(table[1, 0])
        self._settings = np.vstack([table, steps or np.zeros(len(bank))])
        self._rested = np.full(len(bank), -1.0)
        self._context = Pairs(np.zeros(0, np.int64), *np.zeros((3, 0, 2))), np.zeros(0, np.int64)
        self.parts: list[Part] = []
        self.stops: list[int] = []  # Those of the latest segment.

    def add_segment(
        self,
        tiles: Iterable[tuple[int, Tensor]],
        audio: Tensor,
        start: int,
        stop: float,
        goals: list[Goal],
    ) -> None:
        """Rank the pairs that begin from `start` up to `stop`.

        `audio` is the segment's samples. `tiles` ([kernels, n]) should run on past `stop`: the
        pairs there take part, and are then left for the next segment to choose again.
        """
        on_host = ((at, tile.cpu().numpy()) for at, tile in tiles)
        fresh = find_pairs(on_host, self._settings, self._strides, self._rested)
        # In units of the jump, so that nothing below depends on the clip's level.
        fresh.responses[:] /= self._unit
        fresh.thresholds[:] /= self._unit
        earlier, emitted = self._context
        # Each kernel's earlier pairs come just before its fresh ones.
        pairs, taken = Pairs.join([earlier, fresh]), np.full(len(emitted) + len(fresh.kernel), -1)
        taken[np.searchsorted(fresh.kernel, earlier.kernel) + np.arange(len(emitted))] = emitted
        goals = [goal._replace(error=goal.error / self._unit**2) for goal in goals]
        ranked = pursue(self._bank, pairs, taken, audio.cpu().numpy() / self._unit, start, goals)
        self.stops = ranked.stops

        pair, which = np.divmod(ranked.spike, 2)
        is_ours = pairs.times[pair, 0] < stop
        pair, which = pair[is_ours], which[is_ours]
        time, kernel = pairs.times[pair, which], pairs.kernel[pair]
        self.parts.append(Part(time, kernel.astype(np.int16), ranked.gain[is_ours].astype("f4")))

        self._rested[:] = stop
        np.maximum.at(self._rested, kernel, time + self._settings[2, kernel])
        np.maximum.at(taken, pair, which + 1)
        is_context = (taken > 0) & (pairs.times[:, 1] >= stop - 2 * max(self._bank.lengths))
        self._context = pairs.take(is_context), taken[is_context]

    def skip_segment(self) -> None:
        """For a row that has ended before the others."""
        self.parts.append(Part(np.zeros(0), np.zeros(0, np.int16), np.zeros(0, np.float32)))

    def __len__(self) -> int:
        return sum(len(part.time) for part in self.parts)

    def best(self, count: int) -> list[Part]:
        """Each segment's share of the best `count` spikes."""
        count = min(count, len(self))
        cut = np.inf
        if count:
            gains = np.concatenate([part.gain for part in self.parts])
            gains.partition(len(gains) - count)
            cut = gains[len(gains) - count]
        sizes = [int((part.gain > cut).sum()) for part in self.parts]
        spare, kept = count - sum(sizes), []
        for part, size in zip(self.parts, sizes, strict=True):
            ties = min(spare, int((part.gain == cut).sum()))
            spare -= ties
            head = slice(size + ties)
            kept.append(Part(part.time[head], part.kernel[head], part.gain[head]))
        return kept
