"""What the pursuit's two versions share.

A round scores every cell of the grid against the residual. Each cell that beats all its rivals has
its crossings found exactly, and joins the code if they gain enough. Spikes that others have made
redundant leave. An exact refit then gives the next residual. A row's plan steers its rounds.

Times are in samples. The audio begins `history` samples before time 0, and is zero outside.
"""

from collections.abc import Callable, Generator
from typing import Any, NamedTuple

import numpy as np

from .._model.arrays import Floats, Ints

RIDGE = 1e-8
# A kernel is not looked at in a block while its largest energy there, when last seen, is under
# this share of the least gain.
WAKING = 0.7
BARRED = 0.45  # A cell that was refused or dropped waits until the least gain is this share.
NEWTON_STEPS = 6
LEAST_INDEPENDENCE = 1e-4  # Of a pair's second atom from its first.
# A spike's loss allows for this many of its neighbours: the closest, if they correlate by so much.
NEIGHBOURS, CLOSE = 8, 0.1
# For rounded times: the crossings tried in a cell, the coarser grids tried for each, and what a
# bit is worth, as a share of the squared error that one step makes in a second spike.
TRIES, MOST_ZEROS, BIT_WORTH = 8, 5, 0.1


class Move(NamedTuple):
    """One round's orders. Gains and losses are energies, for each spike."""

    least_gain: float = np.inf  # Add what gains more.
    most_loss: float = 0.0  # Drop what loses less, cheapest first,
    energy: float = np.inf  # while the losses add up to no more than this,
    spikes: float = np.inf  # and the spikes to no more than this.


class RoundReport(NamedTuple):
    """Where a round has left a row. The fixed spikes are not counted."""

    error: float
    spikes: int
    added: int
    dropped: int
    top: float  # The largest energy that the grid has last seen in the residual.


PursuitPlan = Generator[Move, RoundReport, None]


class PursuitTask(NamedTuple):
    """One row's work. It stays on the host."""

    plan: Callable[[], PursuitPlan]
    settings: Floats  # [4, kernels]: baseline, jump, refractory period and time step (or 0).
    last: int  # New spikes come after time 0 and before this.
    counted: int  # The error is that of so many samples, from time 0.
    # Spikes that are already part of the code, in time order.
    fixed_times: Floats
    fixed_kernels: Ints

    @property
    def latest_rises(self) -> Floats:
        """For each kernel: a pair that begins later might end after `last`."""
        return self.last - 1 - self.settings[2] - 2 * self.settings[3]


class AudioPlace(NamedTuple):
    """Where the audio lies."""

    history: int = 0
    origin: int = 0  # Time 0 on the recording's own clock, which is the one that rounding uses.


class HeldSpikes(NamedTuple):
    """The spikes of a code, in time order: arrays or tensors."""

    time: Any
    kernel: Any
    rise: Any  # The time of its pair's first spike.
    cell: Any  # -1 for a fixed spike.
    value: Any  # The signal's true inner product with the atom.
    slip: Any  # How far the decoder's threshold is from that, where times are rounded.

    def take(self, index: Any) -> "HeldSpikes":
        return HeldSpikes._make(field[index] for field in self)


class ChosenSpikes(NamedTuple):
    """A row's result: the spikes that have been in its code since the last round that could add."""

    time: Floats
    kernel: Ints
    rise: Floats
    loss: Floats  # What dropping it was, or is now, expected to lose.
    # How many rounds back it left, where the last is 1; 0 if it is still there.
    gone: Ints
    rises_in_error: Floats  # For each value of `gone`, what that round really lost.
    error: float  # That of the spikes still there.


class PlanRunner:
    """Runs one row's plan, and keeps what its rounds drop."""

    def __init__(self, task: PursuitTask) -> None:
        self._plan, self._error = task.plan(), 0.0
        self._rounds: list[tuple[Any, float]] = []
        self.move: Move | None = next(self._plan)

    def note(self, report: RoundReport, dropped: Floats) -> None:
        """`dropped` is [4, spikes]: the first fields of `ChosenSpikes`."""
        if self.move is None:
            return
        self._rounds.append((dropped, report.error - self._error))
        self._error = report.error
        if self.move.least_gain < np.inf:
            self._rounds.clear()
        try:
            self.move = self._plan.send(report)
        except StopIteration:
            self.move = None

    def chosen(self, kept: Floats) -> ChosenSpikes:
        parts, rises = zip((kept, 0.0), *reversed(self._rounds), strict=True)
        time, kernel, rise, loss = np.concatenate(parts, 1)
        gone = np.repeat(np.arange(len(parts)), [part.shape[1] for part in parts])
        return ChosenSpikes(
            time, kernel.astype(np.int64), rise, loss, gone, np.array(rises), self._error
        )
