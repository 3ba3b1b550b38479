"""`lean` with a bounded look-ahead: a window slides along, and the spikes at its start are kept."""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import torch
from torch import Tensor

from ..._backends.devices import Device, resolve_device
from ..._backends.grid import grid_of
from ..._backends.threads import own_threads
from ..._checks import finite, positive, whole
from ..._codec.batch import as_batch
from ..._errors import InputError
from ..._model.kernels import KernelBank
from ..._model.samples import excerpt
from ..._model.spikes import Spikes
from ..family import Family, Target
from ..search import Knob
from ..signals import ExcerptSource
from ..targets import chosen_bank
from .plans import to_floor
from .pursuer import Pursuer, Stretch, fineness_for, lean_threshold

if TYPE_CHECKING:
    from .family import LeanFamily

_HOP = 0.4  # Of the look-ahead.
# A window costs about the same however short it is, and a pair needs some samples to fit in.
_SHORTEST_SECONDS, _SHORTEST_SAMPLES = 0.01, 16
_KNOB_STEP = 0.01

_Held = tuple[np.ndarray, np.ndarray]  # Times in samples, and kernels.


def look_ahead_samples(look_ahead: float, sample_rate: int) -> int:
    shortest = max(_SHORTEST_SECONDS, _SHORTEST_SAMPLES / sample_rate)
    if positive("look_ahead", look_ahead) < shortest:
        raise InputError(
            f"look_ahead is in seconds and must be at least {shortest:g}, got {look_ahead}"
        )
    return int(look_ahead * sample_rate + 1e-6)


class _Windows:
    """The windows of one pass. A row whose floor is infinite has no spikes.

    Attributes: `done`, the sample before which every spike has been given out.
    """

    def __init__(self, pursuer: Pursuer, floors: Sequence[float], ahead: int) -> None:
        self._pursuer, self._floors, self.ahead, self.done = pursuer, floors, ahead, 0
        self._waiting: list[_Held] = [(np.zeros(0), np.zeros(0, np.int64))] * len(floors)
        self.open = {row for row, floor in enumerate(floors) if floor < math.inf}

    @own_threads()
    def step(self, read: ExcerptSource, lengths: Sequence[float]) -> list[_Held]:
        """Each row's next spikes. A row that ends within this window gives all the rest."""
        now, stop = self.done + self.ahead, self.done + int(_HOP * self.ahead)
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


def _joined(steps: Sequence[list[_Held]], rows: int) -> list[list[np.ndarray]]:
    empty = np.zeros(0), np.zeros(0, np.int64)
    return [
        [np.concatenate(field) for field in zip(empty, *(step[row] for step in steps), strict=True)]
        for row in range(rows)
    ]


class LeanStreamEncoder:
    """Takes audio in chunks of any size, and gives `lean` spikes at most `look_ahead` behind it.

    A piece's `lengths` is the sample up to which its spikes are complete.

    Args:
        floor: the noise floor, in dB relative to `level`. A spike must explain as much energy as
            one sample of that size has; a lower floor spends more spikes.
        level: about the largest sample to come. Louder audio is still coded.
        look_ahead: in seconds. No spike depends on audio more than this much later.
        bank: replaces the preset's kernels.
        rows, device: as for `StreamEncoder`.
    """

    _held: Tensor  # The audio that later windows still need.
    _pursuer: Pursuer

    def __init__(
        self,
        sample_rate: int,
        floor: float = -12.0,
        *,
        level: float = 1.0,
        look_ahead: float = 0.25,
        bank: KernelBank | None = None,
        rows: int | None = None,
        device: Device | None = None,
    ) -> None:
        if not isinstance(bank, KernelBank | None):
            raise InputError(f"bank must be a KernelBank, got {type(bank).__name__}")
        if not -140 <= finite("floor", floor) <= 60:
            raise InputError(f"floor is in dB and must be from -140 to 60, got {floor}")
        self._bank = chosen_bank("lean", sample_rate, bank)
        self._ahead = look_ahead_samples(look_ahead, self._bank.sample_rate)
        self._level, self._floor = positive("level", level), floor
        self._rows = None if rows is None else whole("rows", rows)
        self._device = None if device is None else resolve_device(device)
        self._batched, self._taken, self._is_flushed = rows is not None, 0, False
        self._windows: _Windows | None = None

    def push(self, chunk: Tensor) -> Spikes:
        """Take [samples] or [rows, samples]; return the spikes that are now final."""
        if self._is_flushed:
            raise InputError("this stream has been flushed; make a new LeanStreamEncoder")
        samples, _, batched = as_batch(chunk, device=self._device, allow_empty=True)
        if self._rows not in (None, len(samples)):
            raise InputError(f"this stream has {self._rows} rows, but the chunk has {len(samples)}")
        self._batched |= batched
        windows, steps = self._windows or self._begin(samples), []
        self._held, self._taken = (
            torch.cat([self._held, samples], 1),
            self._taken + samples.shape[1],
        )
        while windows.done + windows.ahead <= self._taken:
            steps.append(windows.step(self._read, [math.inf] * len(samples)))
        self._held = self._held[:, -(self._taken - windows.done + self._pursuer.history) :]
        return self._piece(steps, windows.done)

    def flush(self) -> Spikes:
        """End the stream; return the rest of the spikes."""
        if self._is_flushed:
            raise InputError("this stream has already been flushed")
        self._is_flushed = True
        shape, device = (self._rows or 1, 0), self._device or "cpu"
        windows = self._windows or self._begin(
            torch.zeros(shape, dtype=torch.float64, device=device)
        )
        return self._piece([windows.step(self._read, [self._taken] * len(self._held))], self._taken)

    def _begin(self, samples: Tensor) -> _Windows:
        self._rows, self._device, self._held = len(samples), samples.device, samples[:, :0]
        grid, ones = grid_of(self._bank), np.ones(len(samples))
        # The response of the most selective kernel to a tone of its own frequency.
        peak = self._level * abs(grid.gains).max() * grid.size / 2
        threshold = lean_threshold(self._bank, peak * ones, 0 * ones)
        self._pursuer = Pursuer(self._bank, threshold, len(samples), None)
        floors = (self._level / self._pursuer.units) ** 2 * 10 ** (self._floor / 10)
        self._windows = _Windows(self._pursuer, floors.tolist(), self._ahead)
        return self._windows

    def _read(self, start: int, stop: int) -> Tensor:
        first = self._taken - self._held.shape[1]
        return excerpt(self._held, start - first, stop - first)

    def _piece(self, steps: list[list[_Held]], length: int) -> Spikes:
        rows, device = len(self._held), self._held.device
        return self._pursuer.spikes(_joined(steps, rows), (length,) * rows, self._batched, device)


class OnlineFamily(Family):
    """The knob is -log(floor). Its search starts where the offline code meets the target."""

    def __init__(self, offline: "LeanFamily", ahead: int) -> None:
        super().__init__(offline._signal, offline._steps, offline._targets)
        self._offline, self._ahead = offline, ahead
        # A pass is dear, and the search asks again for the one that it chose.
        self._passes: dict[tuple[int, float | None], list[list[np.ndarray]]] = {}

    def knob(self, row: int, target: Target) -> Knob:
        start = -math.log(self._offline.floor(row, self._offline.knob(row, target).start))
        slope = 0.5 if target.snr is None else 3.0
        return Knob(start, -2.0, start + 3, slope, lambda k: _KNOB_STEP * round(k / _KNOB_STEP))

    def pieces(self, knobs: Sequence[float | None]) -> Iterator[Spikes]:
        signal, keys, hop = self._signal, list(enumerate(knobs)), int(_HOP * self._ahead)
        # A piece is a whole number of hops, and the last is the one in which the longest row ends.
        steps, size = (
            max(0, (max(signal.lengths) - self._ahead) // hop + 1) + 1,
            -(-signal.segment // hop),
        )
        starts = range(0, steps, size)
        if new := [key for key in keys if key not in self._passes]:
            floors = [
                math.exp(-k) if k is not None and (row, k) in new else math.inf for row, k in keys
            ]
            pursuer = Pursuer(signal.bank, self._offline.pursuer.threshold, len(keys), self._steps)
            windows, read = _Windows(pursuer, floors, self._ahead), signal.reader("encoding")
            found = [
                _joined(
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
