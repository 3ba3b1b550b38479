"""Bringing a signal's responses back under their thresholds, without moving those at spikes.

Each peak that overshoots is treated as one more measurement, which asks for a value a little under
the threshold. The solver then finds the least change, as it does for spikes. A response that
is too flat at its spike is lowered just before the spike, in the same way.
"""

import torch
from torch import Tensor

from ..._model.atoms import Atoms, joined
from ..measurements import Measurements
from .ceilings import Ceilings
from .slopes import likely_rises

# The true peak lies somewhere under its threshold, and the overshoots show how uncertain peaks
# are. So a peak is set lower than the threshold by this many times the row's mean overshoot.
_MARGIN = 1.5
_RIDGE = 0.004  # A peak's value is a guess, so it counts for less than a spike's.
_APART = 2  # Of peaks within so many cycles, only the worst is taken; the others follow it.
PEAKS_A_SPIKE = 0.5  # At most, in one round.
_WIDEST_MARGIN = 0.2  # Of the threshold.
_SLOPE_SPREAD = 3.5  # How uncertain a slope is, in margins.
# Where a signal is nearly right, a share of the threshold is far too much. So a peak's margin and
# a slope's spread are at most these multiples of the response's likely error.
_PEAK_ERRORS, _SLOPE_ERRORS = 2.0, 1.0
_SLOPE_RIDGE = 0.45
_TINY = 1e-300


class Bounds:
    """Lowers the overshoots of a batch of signals, and remembers where they were.

    Args:
        scale: [rows, 1], what the signals and `system` were divided by.
        unseen: [probes, rows, samples], the part of white noise that no spike sees.
        error: [rows], about how wrong a response is where the spikes leave it wholly open.
    """

    def __init__(
        self, system: Measurements, ceilings: Ceilings, scale: Tensor, unseen: Tensor, error: Tensor
    ) -> None:
        self._system, self._ceilings, self._scale = system, ceilings, scale
        self._unseen, self._error = unseen, error
        self._lowered: list[Atoms] = []
        self._margin: Tensor | None = None

    def lowered(self, audio: Tensor, rounds: int) -> Tensor:
        """Lowering some peaks raises others, so it takes a few rounds."""
        change = torch.zeros_like(audio)
        for _ in range(rounds):
            peaks, drops = self._drops(audio + change)
            self._lowered.append(peaks)
            change += self._least_change(peaks, drops, _RIDGE)
        return audio + self._system._silenced().project(change)

    def steepened(self, audio: Tensor) -> Tensor:
        """`audio`, with its responses as steep at the spikes as is likely. It follows `lowered`."""
        assert self._margin is not None
        system, row = self._system, self._system._atoms.row
        spread = _SLOPE_SPREAD * self._margin[row] * system._values
        spread = spread.minimum(_SLOPE_ERRORS * self._error[row])
        periods = self._ceilings.periods
        atoms, drops, is_flat = likely_rises(system, audio, self._unseen, periods, spread)
        self._lowered.append(atoms[is_flat])
        change = self._least_change(atoms, drops, _SLOPE_RIDGE)
        return audio + self._system._silenced().project(change)

    def pinned(self, audio: Tensor) -> Measurements:
        """The system, in which the places lowered so far also keep the values that `audio` has."""
        places = joined(self._lowered)
        return self._system._extended(places, self._system._measure(audio, places), _RIDGE)

    def _least_change(self, atoms: Atoms, drops: Tensor, ridge: float) -> Tensor:
        """By the quick solve, which ignores the clip's ends. So the change needs projecting."""
        if len(atoms) == 0:
            return drops.new_zeros(self._system._shape)
        extended = self._system._silenced()._extended(atoms, -drops, ridge)
        return extended._synthesise(extended._fitted().coefficients)

    def _drops(self, audio: Tensor) -> tuple[Atoms, Tensor]:
        """The peaks to lower, and how far each must drop."""
        atoms, response, threshold = self._ceilings.overshoots(audio * self._scale)
        scale = self._scale[atoms.row, 0]
        excess, threshold = (response - threshold) / scale, threshold / scale
        index = _worst_nearby(atoms, excess, self._ceilings.periods)
        most = PEAKS_A_SPIKE * self._system._counts()
        index = index[_largest(atoms.row[index], excess[index], most)]
        atoms, excess, threshold = atoms[index], excess[index], threshold[index]
        if self._margin is None:
            terms = torch.stack([excess * threshold, threshold**2])
            sums = terms.new_zeros(2, len(audio)).index_add_(1, atoms.row, terms)
            self._margin = (_MARGIN * sums[0] / (sums[1] + _TINY)).clamp(max=_WIDEST_MARGIN)
        openness = self._system._measure(self._unseen, atoms).square().mean(0)
        widest = _PEAK_ERRORS * self._error[atoms.row] * openness.sqrt()
        return atoms, excess + widest.minimum(self._margin[atoms.row] * threshold)


def _worst_nearby(atoms: Atoms, excess: Tensor, periods: Tensor) -> Tensor:
    """The indexes of the peaks that exceed all near them. `atoms` go by row, kernel and time."""
    is_worst = torch.ones_like(excess, dtype=torch.bool)
    for step in range(1, _APART + 1):
        late, early = atoms[step:], atoms[:-step]
        is_near = (late.row == early.row) & (late.kernel == early.kernel)
        is_near &= late.sample - early.sample <= (_APART + 0.2) * periods[late.kernel]
        rises = excess[step:] > excess[:-step]
        is_worst[step:] &= ~is_near | rises
        is_worst[:-step] &= ~is_near | ~rises
    return is_worst.nonzero()[:, 0]


def _largest(row: Tensor, size: Tensor, most: Tensor) -> Tensor:
    """The indexes of each row's `most` largest. `row` is sorted."""
    order = size.argsort(descending=True, stable=True)
    order = order[row[order].argsort(stable=True)]
    rank = torch.arange(len(row), device=row.device) - torch.searchsorted(row, row)
    return order[rank < most[row]]
