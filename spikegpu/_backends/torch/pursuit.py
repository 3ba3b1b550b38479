"""The pursuit as batched torch ops: every row takes each round together, on the device.

The host only steers. It gets one small report a round for all the rows, and what they dropped.
"""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from ..._errors import DecodeError
from ..._model.arrays import Floats
from ..._model.atoms import Atoms
from ..._model.kernels import KernelBank
from ..._model.samples import excerpt
from ..grid import grid_of
from ..memory import in_chunks, usable_memory
from ..offsets import RAISED, offset_rises
from ..pursuit import (
    BARRED,
    RIDGE,
    WAKING,
    AudioPlace,
    ChosenSpikes,
    HeldSpikes,
    Move,
    PlanRunner,
    PursuitTask,
    RoundReport,
)
from ..system import Spans, System
from .envelopes import energy, envelopes, layout_of, rises, winners
from .pairs import Probes, place
from .products import runs, skyline
from .pruning import droppable, independence
from .solver import overlaps, solve_with
from .synthesis import synthesise

_BYTES_A_CELL = 256


def pursue(
    bank: KernelBank, audio: Tensor, window: AudioPlace, tasks: Sequence[PursuitTask]
) -> list[ChosenSpikes]:
    """Choose spikes for each row of `audio`, in the rounds that its task's plan orders."""
    grid = grid_of(bank)
    blocks = grid.blocks(max(task.last for task in tasks))

    def run(part: slice) -> list[ChosenSpikes]:
        batch, rows = (
            _BatchPursuit(bank, audio[part], window, tasks[part]),
            list(map(PlanRunner, tasks[part])),
        )
        while any(row.move is not None for row in rows):
            results = batch.advance([row.move or Move() for row in rows])
            for row, result in zip(rows, results, strict=True):
                row.note(*result)
        kept = batch.described(batch.members.cell >= 0)
        return [row.chosen(spikes) for row, spikes in zip(rows, kept, strict=True)]

    room = usable_memory(audio.device) // (_BYTES_A_CELL * blocks * len(grid.bins))
    return [chosen for part in in_chunks(len(tasks), room, run) for chosen in part]


class _BatchPursuit:
    """The pursuit of all the rows at once, a round at a time.

    `members` are those of all the rows, ordered by `_row` and then time.
    """

    def __init__(
        self, bank: KernelBank, audio: Tensor, window: AudioPlace, tasks: Sequence[PursuitTask]
    ) -> None:
        grid, device, put = grid_of(bank), audio.device, audio.new_tensor
        self._bank, self._rows, self._layout = bank, len(tasks), layout_of(bank, device)
        self._origin = window.origin if tasks[0].settings[3].any() else None
        self._settings = put(np.stack([[*task.settings, task.latest_rises] for task in tasks], 1))
        own_blocks = [grid.blocks(task.last) for task in tasks]
        self._zero, blocks = grid.lead + window.history, max(own_blocks)
        self._signal = excerpt(audio, -grid.lead, window.history + blocks * grid.stride + grid.size)
        self._blocked = slice(
            window.history, window.history + (blocks - 1) * grid.stride + grid.size
        )
        time = torch.arange(self._signal.shape[1], device=device) - self._zero
        self._counts = (time >= 0) & (time < put([task.counted for task in tasks])[:, None])

        # Each cell's crossing: [rows, blocks, cells].
        layout, block = self._layout, torch.arange(blocks, device=device)[:, None]
        self._back = torch.polar(torch.ones_like(layout.turn), -layout.turn)
        baseline, latest = self._settings[0::4, :, None][..., layout.kernel]
        start, end = envelopes(bank, self._signal[:, self._blocked])
        self._share = rises(start - baseline, (end - baseline) * self._back, layout.turn)
        settings = np.array([task.settings for task in tasks])
        for k, found in offset_rises(bank, self._signal, self._zero, blocks, settings):
            own = layout.kernel == k
            is_raised = self._settings[0, :, k, None, None] > RAISED
            self._share[..., own] = torch.where(is_raised, found, self._share[..., own])
        self._phasor = torch.polar(torch.ones_like(self._share), self._share * layout.turn)
        self._guess = block * grid.stride + layout.start + self._share * layout.hop
        self._bars = torch.where(
            (self._share >= 0) & (self._guess < latest), 0 * self._share, np.inf
        )
        self._taken = torch.zeros_like(self._share, dtype=torch.int64)
        is_own = block < put(own_blocks)[:, None, None]
        self._ceilings = audio.new_zeros(len(tasks), blocks, len(bank)).masked_fill_(is_own, np.inf)

        self._fixed = [len(task.fixed_times) for task in tasks]
        self._row = runs(put(self._fixed).long())[0]
        time = put(np.concatenate([task.fixed_times for task in tasks]))
        kernel = put(np.concatenate([task.fixed_kernels for task in tasks])).long()
        value = Probes(bank, self._signal, self._zero, self._row, kernel).at(time)
        self.members = HeldSpikes(time, kernel, time, 0 * kernel - 1, value, 0 * value)
        self._refit()

    def advance(self, moves: list[Move]) -> list[tuple[RoundReport, Floats]]:
        least_gain, *limits = self._signal.new_tensor(moves).T
        is_gone = self._dropped(*limits)
        dropped, cell = self.described(is_gone), self.members.cell[is_gone]
        self._taken.view(-1).index_add_(0, cell, 0 * cell - 1)
        row, new = self._row[:0], self.members.take(slice(0))
        if any(move.least_gain < np.inf for move in moves):
            self._bars.view(-1)[cell] = 1 / (BARRED * least_gain[self._row[is_gone]])
            row, new = self._added(least_gain)
        added, row = (
            self._sums(row, torch.ones_like(new.time)),
            torch.cat([self._row[~is_gone], row]),
        )
        joined = HeldSpikes._make(
            map(torch.cat, zip(self.members.take(~is_gone), new, strict=True))
        )
        order = joined.time.argsort(stable=True)
        order = order[row[order].argsort(stable=True)]
        self._row, self.members = row[order], joined.take(order)
        self._refit()
        facts = torch.stack([self._errors, added, self._ceilings.amax((1, 2))], 1).tolist()
        spikes = self._sizes - self._fixed
        return [
            (RoundReport(error, int(count), int(more), gone.shape[1], top), gone)
            for (error, more, top), count, gone in zip(facts, spikes, dropped, strict=True)
        ]

    def described(self, which: Tensor) -> list[Floats]:
        fields = [field.double() for field in (self._row, *self.members[:3], self._loss)]
        table = torch.stack(fields)[:, which].cpu().numpy()
        return np.split(table[1:], table[0].searchsorted(np.arange(1, self._rows)), 1)

    def _sums(self, row: Tensor, values: Tensor) -> Tensor:
        return values.new_zeros(self._rows).index_add_(0, row, values)

    def _scores(self, floor: Tensor) -> Tensor:
        """What each cell is expected to gain for each new spike; 0 unless it beats the floor."""
        kernel = self._layout.kernel.expand_as(self._share)
        start, end = envelopes(self._bank, self._residual[:, self._blocked])
        most, is_awake = torch.maximum(energy(start), energy(end)), self._ceilings > WAKING * floor
        seen = torch.zeros_like(self._ceilings).scatter_reduce_(2, kernel, most, "amax")
        self._ceilings = torch.where(is_awake, seen, self._ceilings)
        value = ((1 - self._share) * start + self._share * end * self._back) * self._phasor
        alone = torch.maximum(value.real**2, energy(value) / 2)
        score = torch.where(self._taken > 0, value.imag**2, alone)
        is_open = is_awake.gather(2, kernel) & (self._taken < 2) & (self._bars * floor <= 1)
        return score * (is_open & (score > floor))

    def _added(self, floor: Tensor) -> tuple[Tensor, HeldSpikes]:
        layout, members, score = self._layout, self.members, self._scores(floor[:, None, None])
        is_joined = layout.start > 0
        before, after = score.roll(1, 2) * is_joined, (score * is_joined).roll(-1, 2)
        cell = ((score > before) & (score >= after)).flatten().nonzero()[:, 0]
        if len(cell) == 0:
            return self._row[:0], members.take(slice(0))
        row, kernel = cell // score[0].numel(), layout.kernel[cell % score.shape[2]]
        best = winners(layout, row, kernel, self._guess.take(cell), score.take(cell))
        row, kernel, cell = row[best], kernel[best], cell[best]
        guess, taken = self._guess.take(cell), self._taken.take(cell)
        audio = self._bank, (self._signal, self._residual), self._zero, self._origin

        def in_part(part: slice) -> tuple[Tensor, ...]:
            settings = self._settings[:, row[part], kernel[part]]
            return place(*audio, settings, row[part], kernel[part], guess[part], taken[part])

        room = usable_memory(row.device) // (128 * max(self._bank.lengths))
        parts = zip(*in_chunks(len(cell), room, in_part), strict=True)
        times, values, slips, gain, size = map(torch.cat, parts)
        is_good = gain > floor[row]
        fresh, is_first = is_good & (taken == 0), members.time == members.rise
        new, old = (row, kernel, times[:, 0]), (self._row, members.kernel, members.time)
        both = [torch.cat([a[fresh], b[is_first]]) for a, b in zip(new, old, strict=True)]
        is_good[fresh] = self._have_room(*both)[: int(fresh.sum())]
        bar = torch.where(gain < 0, np.inf, 1 / (BARRED * floor[row]))
        self._bars.view(-1)[cell] = torch.where(is_good, self._bars.take(cell), bar)
        self._taken.view(-1)[cell] = torch.where(is_good, size, taken)
        spike = torch.arange(2, device=row.device)
        at = (is_good[:, None] & (taken[:, None] <= spike) & (size[:, None] > spike)).nonzero()
        pair, which = at.unbind(1)
        fields = kernel[pair], times[pair, 0], cell[pair], values[pair, which], slips[pair, which]
        return row[pair], HeldSpikes(times[pair, which], *fields)

    def _have_room(self, row: Tensor, kernel: Tensor, rise: Tensor) -> Tensor:
        """Whether each pair is clear of the others: the threshold must be at rest when it rises."""
        lane = row * len(self._bank) + kernel
        order = (lane * (2 * self._signal.shape[1]) + rise).argsort()
        needed = 2 * (self._settings[2] + self._settings[3]).take(lane[order[1:]])
        is_near = (rise[order].diff() < needed) & (lane[order].diff() == 0)
        has_room = torch.ones_like(order, dtype=torch.bool)
        has_room[order[1:][is_near]] = has_room[order[:-1][is_near]] = False
        return has_room

    def _dropped(self, most_loss: Tensor, most_energy: Tensor, most_spikes: Tensor) -> Tensor:
        # Backward, so that a second spike goes before the first that shares its loss.
        index = (self._is_droppable & (self._loss < most_loss[self._row])).nonzero()[:, 0].flip(0)
        index = index[self._loss[index].argsort(stable=True)]
        index = index[self._row[index].argsort(stable=True)]
        row, rank = runs(self._sums(self._row[index], torch.ones_like(index)))
        losses = self._loss.new_zeros(self._rows, int(self._sizes.max()))
        losses[row, rank] = self._loss[index]
        is_gone = torch.zeros_like(self._is_droppable)
        is_gone[index] = (losses.cumsum(1)[row, rank] <= most_energy[row]) & (
            rank < most_spikes[row]
        )
        return is_gone

    def _refit(self) -> None:
        members, bank, row = self.members, self._bank, self._row
        self._sizes = self._sums(row, torch.ones_like(row)).cpu().numpy()
        self._residual, self._loss, self._is_droppable = self._signal, members.value, row > 0
        slipped = members.slip
        if len(row):
            whole = members.time.floor()
            atoms = Atoms(whole.long() + self._zero, members.time - whole, members.kernel, row)
            first, origin = atoms.first_sample(bank), row * self._signal.shape[1]
            gram, heights = (
                skyline(bank, atoms, first),
                overlaps(origin + first, origin + atoms.sample),
            )
            system = System(bank, atoms, first, members.value, 0 * whole + RIDGE, heights)
            rows = np.flatnonzero(self._sizes)
            stop, unknown = self._sizes.cumsum()[rows], np.zeros(len(rows))
            start = stop - self._sizes[rows]
            solution = solve_with(
                gram.entries, system, Spans(start, start, stop, rows, *[unknown] * 2)
            )
            weights = solution.coefficients
            if solution.failed.any():
                raise DecodeError("the pursuit's factorisation failed")
            free, near = independence(gram)
            self._loss, self._is_droppable = droppable(weights * weights * free, near, members.cell)
            self._residual = self._signal - synthesise(bank, atoms, weights, *self._signal.shape)
            slipped = members.slip**2 / free
        self._errors = (self._residual**2 * self._counts).sum(1) + self._sums(row, slipped)
