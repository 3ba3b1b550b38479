"""The pursuit on a CPU: a row at a time in each thread. `torch/pursuit.py` is its definition."""

from collections.abc import Sequence

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from ..._errors import DecodeError
from ..._model.arrays import Floats, Ints
from ..._model.kernels import KernelBank
from ..._model.samples import power_of_two
from ..grid import grid_of
from ..offsets import offset_rises
from ..pursuit import (
    BARRED,
    RIDGE,
    AudioPlace,
    ChosenSpikes,
    HeldSpikes,
    Move,
    PlanRunner,
    PursuitTask,
    RoundReport,
)
from ..threads import own_threads, run_tasks, thread_count
from .envelopes import bands_of, block_spectra, contenders, new_cells, winners
from .pairs import place, responses_at, subtract
from .pieces import uncut
from .products import skyline
from .pruning import droppable, independence
from .simd import aligned
from .solver import later_and_begun, solve_span
from .taps import taps_of


@own_threads()
def pursue(
    bank: KernelBank, audio: Tensor, window: AudioPlace, tasks: Sequence[PursuitTask]
) -> list[ChosenSpikes]:
    rows = audio.numpy()
    # Here, or each thread would make its own.
    taps_of(bank), bands_of(bank)

    def run(index: int) -> ChosenSpikes:
        row = _RowPursuit(bank, rows[index], window, tasks[index])
        progress = PlanRunner(tasks[index])
        while progress.move is not None:
            progress.note(*row.advance(progress.move))
        return progress.chosen(row.described(row.members.cell >= 0))

    # The dearest rows go first, or one of them may keep a thread busy after the rest are done.
    has_queue = 1 < thread_count() < len(tasks)
    order = np.argsort([-_spread(row) for row in audio]) if has_queue else range(len(tasks))
    chosen = run_tasks(lambda turn: run(order[turn]), len(tasks))
    return [chosen[turn] for turn in np.argsort(order)]


def _spread(audio: Tensor) -> float:
    """About how many frequencies share the energy, which the number of spikes follows."""
    sizes = np.abs(torch.fft.rfft(audio, power_of_two(len(audio))).numpy())
    return float(sizes.sum() ** 2 / max(np.square(sizes).sum(), 1e-300))


class _RowPursuit:
    """The pursuit of one row, a round at a time."""

    def __init__(
        self, bank: KernelBank, audio: Floats, window: AudioPlace, task: PursuitTask
    ) -> None:
        self._taps, self._grid, self._bands = taps_of(bank), grid_of(bank), bands_of(bank)
        self._pieces = uncut(bank)  # A refit has too few new atoms to gain by cutting.
        self._task, self._origin, grid = task, window.origin, self._grid
        self._zero, self._blocks = grid.lead + window.history, grid.blocks(task.last)
        self._signal = np.zeros(self._zero + self._blocks * grid.stride + grid.size)
        audio = audio[: len(self._signal) - grid.lead]
        self._signal[grid.lead : grid.lead + len(audio)] = audio
        self._residual = np.empty_like(self._signal)
        self._spectra = block_spectra(self._signal[window.history :], grid, self._blocks)
        self._cells, self._work = new_cells(grid, self._blocks), aligned(6 * grid.size)
        signal, settings = torch.from_numpy(self._signal)[None], task.settings[None]
        for k, found in offset_rises(bank, signal, self._zero, self._blocks, settings):
            shares = found[0].numpy()
            own = np.s_[:, grid.starts[k] : grid.starts[k] + shares.shape[1]]
            self._cells.shares.reshape(self._blocks, -1)[own] = shares
            phasors = np.exp(1j * grid.turns[k] * grid.hops[k] * shares)
            self._cells.phasors.reshape(self._blocks, -1)[own] = phasors
        time, kernel = task.fixed_times, task.fixed_kernels
        value, none = responses_at(self._signal, self._zero, self._taps, kernel, time), 0 * kernel
        self.members = HeldSpikes(time, kernel, time, none - 1, value, 0 * value)
        self._gram = np.zeros(0), np.zeros(0, np.int64)
        self._refit(none - 1)

    def advance(self, move: Move) -> tuple[RoundReport, Floats]:
        gone = self._dropped(move)
        dropped, cell = self.described(gone), self.members.cell[gone]
        new = self.members.take(slice(0))
        np.subtract.at(self._cells.taken, cell, 1)
        if move.least_gain < np.inf:
            self._cells.bars[cell] = 1 / (BARRED * move.least_gain)
            new = self._added(move.least_gain)
        kept, added = np.delete(np.arange(len(self._loss)), gone), len(new.time)
        if added or len(gone):
            joined = HeldSpikes._make(
                np.concatenate([old[kept], more])
                for old, more in zip(self.members, new, strict=True)
            )
            order = np.argsort(joined.time, kind="stable")
            self.members = joined.take(order)
            self._refit(np.concatenate([kept, np.full(added, -1)])[order])
        spikes = len(self._loss) - len(self._task.fixed_times)
        top = float(self._cells.ceilings.max())
        return RoundReport(self._error, spikes, added, len(gone), top), dropped

    def described(self, index: NDArray[np.bool_] | Ints) -> Floats:
        return np.array([field[index] for field in (*self.members[:3], self._loss)])

    def _added(self, floor: float) -> HeldSpikes:
        grid, cells, task, members = self._grid, self._cells, self._task, self.members
        rest = block_spectra(self._residual[self._zero - grid.lead :], grid, self._blocks)
        limits = task.settings[0], task.latest_rises, floor
        found = contenders(self._spectra, rest, grid, self._bands, cells, *limits, self._work)
        wins = winners(found[1], found[2], found[3] * grid.favours[found[1]], grid)
        cell, kernel, guess = (field[wins] for field in found[:3])
        taken, audio = cells.taken[cell], (self._signal, self._residual, self._zero, self._origin)
        times, values, slips, gain, size = place(
            *audio, self._taps, grid, task.settings, limits[1], kernel, guess, taken
        )
        is_good = gain > floor
        fresh = np.flatnonzero(is_good & (taken == 0))
        is_first = members.time == members.rise
        is_good[fresh] = self._have_room(
            np.concatenate([kernel[fresh], members.kernel[is_first]]),
            np.concatenate([times[fresh, 0], members.time[is_first]]),
        )[: len(fresh)]
        cells.bars[cell[~is_good]] = np.where(gain[~is_good] < 0, np.inf, 1 / (BARRED * floor))
        cells.taken[cell[is_good]] = size[is_good]
        is_new = (taken[:, None] <= (0, 1)) & (size[:, None] > (0, 1))
        new = (is_good[:, None] & is_new).nonzero()
        pair = new[0]
        return HeldSpikes(
            times[new], kernel[pair], times[pair, 0], cell[pair], values[new], slips[new]
        )

    def _have_room(self, kernel: Ints, rise: Floats) -> NDArray[np.bool_]:
        order, settings = np.argsort(kernel * 2.0 * len(self._signal) + rise), self._task.settings
        kernel, rise, has_room = kernel[order], rise[order], np.ones(len(order), bool)
        is_near = rise[1:] - rise[:-1] < 2 * (settings[2] + settings[3])[kernel[1:]]
        is_near &= kernel[1:] == kernel[:-1]
        has_room[order[1:][is_near]] = has_room[order[:-1][is_near]] = False
        return has_room

    def _dropped(self, move: Move) -> Ints:
        # Backward, so that a second spike goes before the first that shares its loss.
        index = np.flatnonzero(self._is_droppable & (self._loss < move.most_loss))[::-1]
        index = index[np.argsort(self._loss[index], kind="stable")]
        within = self._loss[index].cumsum().searchsorted(move.energy, side="right")
        return np.sort(index[: int(min(within, move.spikes))])

    def _refit(self, places: Ints) -> None:
        """`places` are the members' indexes at the refit before; -1 for the new."""
        members, taps = self.members, self._taps
        whole = np.floor(members.time)
        sample = whole.astype(np.int64) + self._zero
        atoms = sample, members.time - whole, members.kernel
        first, weights = sample + 2 - taps.lengths[members.kernel], members.value
        self._gram = skyline(self._pieces, atoms, first, (*self._gram, places))
        if len(first):
            ridge, heights = np.full(len(first), RIDGE), later_and_begun(np.sort(first), sample)
            solved = solve_span([*atoms, first, members.value, ridge, heights], self._gram, 0, True)
            if solved is None:
                raise DecodeError("the pursuit's factorisation failed")
            weights = solved[0]
        free, near = independence(*self._gram)
        self._loss, by_cell = weights * weights * free, np.argsort(members.cell, kind="stable")
        self._is_droppable = droppable(self._loss, near, members.cell, by_cell)
        self._residual[:] = self._signal
        subtract(self._residual, taps, *atoms, weights)
        counted = self._residual[self._zero : self._zero + self._task.counted]
        self._error = float(np.square(counted).sum() + (members.slip**2 / free).sum())
