"""The pursuit along a signal, a window at a time. Each window builds on the spikes before it."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from ..._backends import backend
from ..._backends.grid import grid_of
from ..._backends.pursuit import AudioPlace, ChosenSpikes, PursuitPlan, PursuitTask
from ..._model.arrays import Floats, Ints
from ..._model.kernels import KernelBank
from ..._model.rounding import frequencies
from ..._model.spikes import Spikes
from ..._model.threshold import Threshold
from ..signals import ExcerptSource, Signal, Steps

_JUMP = 0.6  # Of the row's peak response.
_BASELINE = 2.0**-20  # Of the jump: first spikes are all but zero crossings.
_REFRACTORY = 0.3  # Cycles, so that a pair's atoms are near quadrature.
_OFFSET_SHARE = 0.003  # Of the energy.
_CONTEXT = 1.5  # Earlier spikes take part in a window's fit for this many kernel lengths.
_FINENESS = 10


def lean_threshold(bank: KernelBank, peaks: Floats, offsets: Floats) -> Threshold:
    """For rows with these peak responses and DC offsets."""
    jump = np.where(peaks > 0, _JUMP * peaks, 1.0)[:, None]
    baseline = _BASELINE * jump
    if offsets.any():
        # A DC offset holds a low kernel's response away from zero, so its baseline has to follow.
        gains = np.array([taps.numpy().sum() for taps in bank.kernels])
        gains[abs(gains) < 0.1 * abs(gains).max()] = 0
        baseline = np.maximum(baseline, offsets[:, None] * gains)
    return Threshold(
        *map(torch.from_numpy, (baseline, jump, _REFRACTORY / np.array(frequencies(bank))))
    )


def signal_threshold(signal: Signal) -> Threshold:
    grid, levels, read = grid_of(signal.bank), signal.levels, signal.reader("measuring")
    blocks = grid.blocks(max(signal.lengths) + max(signal.bank.lengths))
    energies, at_once = np.zeros(len(signal.lengths)), grid.blocks(signal.whole)
    for block in range(0, blocks, at_once):
        start, more = block * grid.stride - grid.lead, min(at_once, blocks - block) - 1
        audio = read(start, start + more * grid.stride + grid.size)
        found = backend(signal.device).peak_energies(signal.bank, audio)
        energies = np.maximum(energies, found.amax(1).cpu().numpy())
    offsets = levels.means * (levels.offset_shares >= _OFFSET_SHARE)
    return lean_threshold(signal.bank, np.sqrt(energies), offsets)


def fineness_for(floor: float) -> int:
    """The time grid on which rounding costs a spike a fixed share of the floor."""
    return round(_FINENESS - 2 * np.log2(max(floor, 1e-20)))


class Stretch(NamedTuple):
    """One row's part in a window. Times are in samples from the start of the signal."""

    row: int
    plan: Callable[[], PursuitPlan]
    stop: float  # The pairs that begin before this are kept. Later ones are chosen again.
    counted: int  # The error is counted up to here.
    last: int  # The responses are known up to here.


class Pursuer:
    """Runs the pursuit on one window after another, and remembers the spikes so far.

    `units` is each row's jump, to which its audio is scaled for the pursuit.
    """

    def __init__(self, bank: KernelBank, threshold: Threshold, rows: int, steps: Steps) -> None:
        self.bank, self.threshold, self.steps = bank, threshold, steps
        table = threshold._lane_table(
            rows, len(bank), bank.sample_rate, torch.device("cpu")
        ).numpy()
        self.units = table[1, :, 0].copy()
        self._settings = np.zeros((rows, 4, len(bank)))
        self._settings[:, :3], self._settings[:, 3] = table.swapaxes(0, 1), steps or 0.0
        self._settings[:, :2] /= self.units[:, None, None]
        self._context = round(_CONTEXT * max(bank.lengths))
        self.history = self._context + max(bank.lengths)
        self._fixed: list[tuple[Floats, Ints]] = [(np.zeros(0), np.zeros(0, np.int64))] * rows

    def pursue(
        self, read: ExcerptSource, start: int, stretches: Sequence[Stretch]
    ) -> list[ChosenSpikes]:
        """The pairs that each stretch keeps from `start` on, timed from the start of the signal."""
        history, tasks = min(start, self.history), []
        for row, plan, _, counted, last in stretches:
            time, kernel = self._fixed[row]
            is_near = time >= start - self._context
            self._fixed[row] = time, kernel = time[is_near], kernel[is_near]
            tasks.append(
                PursuitTask(
                    plan, self._settings[row], last - start, counted - start, time - start, kernel
                )
            )
        rows = [stretch.row for stretch in stretches]
        audio = read(start - history, max(stretch.last for stretch in stretches))[rows]
        audio = audio / audio.new_tensor(self.units[rows])[:, None]
        results = backend(audio.device).pursue(self.bank, audio, AudioPlace(history, start), tasks)
        kept = []
        for stretch, chosen in zip(stretches, results, strict=True):
            is_kept = chosen.rise < stretch.stop - start
            time, kernel = chosen.time[is_kept] + start, chosen.kernel[is_kept]
            ranks = chosen.rise[is_kept] + start, chosen.loss[is_kept], chosen.gone[is_kept]
            kept.append(ChosenSpikes(time, kernel, *ranks, chosen.rises_in_error, chosen.error))
            earlier = self._fixed[stretch.row]
            time, kernel = np.append(earlier[0], time), np.append(earlier[1], kernel)
            order = np.argsort(time, kind="stable")
            self._fixed[stretch.row] = time[order], kernel[order]
        return kept

    def spikes(
        self,
        rows: Sequence[Sequence[NDArray[Any]]],
        lengths: tuple[int, ...],
        batched: bool,
        device: torch.device,
    ) -> Spikes:
        """From each row's times in samples, and kernels."""
        time = np.concatenate([row[0] for row in rows]) / self.bank.sample_rate
        kernel = np.concatenate([row[1] for row in rows]).astype(np.int64)
        row = np.repeat(np.arange(len(rows)), [len(row[0]) for row in rows])
        order = np.lexsort((kernel, time, row))
        fields: list[Tensor] = [
            torch.as_tensor(f[order], device=device) for f in (time, kernel, row)
        ]
        return Spikes(
            fields[0], fields[1], fields[2], self.bank, self.threshold, lengths, batched, self.steps
        )
