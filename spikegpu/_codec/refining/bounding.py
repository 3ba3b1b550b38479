"""Bringing a signal's responses back under their thresholds, without moving those at spikes.

Each peak that overshoots is treated as one more measurement, which asks for a value a little under
the threshold. The solver then finds the least change, as it does for spikes.
"""

import torch
from torch import Tensor

from ..._model.atoms import Atoms, joined
from ..measurements import Measurements
from .ceilings import Ceilings

# The true peak lies somewhere under its threshold, and the overshoots show how uncertain peaks
# are. So a peak is set lower than the threshold by this many times the row's mean overshoot.
_MARGIN = 1.5
_RIDGE = 0.004  # A peak's value is a guess, so it counts for less than a spike's.
_APART = 2  # Of peaks within so many cycles, only the worst is taken; the others follow it.
PEAKS_A_SPIKE = 0.5  # At most, in one round.
_WIDEST_MARGIN = 0.2  # Of the threshold.
_TINY = 1e-300


class Bounds:
    """Lowers the overshoots of a batch of signals, and remembers where they were.

    Args:
        scale: [rows, 1], what the signals and `system` were divided by.
    """

    def __init__(self, system: Measurements, ceilings: Ceilings, scale: Tensor) -> None:
        self._system, self._ceilings, self._scale = system, ceilings, scale
        self._peaks: list[Atoms] = []
        self._margin: Tensor | None = None

    def lowered(self, audio: Tensor, rounds: int) -> Tensor:
        """Lowering some peaks raises others, so it takes a few rounds."""
        unchanged = self._system._scaled(audio.new_zeros(len(audio)))
        change = torch.zeros_like(audio)
        for _ in range(rounds):
            peaks, drops = self._drops(audio + change)
            self._peaks.append(peaks)
            if len(peaks):
                extended = unchanged._extended(peaks, -drops, _RIDGE)
                change += extended._synthesise(extended._fitted().coefficients)
        # Those quick solves ignored the clip's ends.
        return audio + unchanged.project(change)

    def pinned(self, audio: Tensor) -> Measurements:
        """The system, in which the peaks lowered so far also keep the values that `audio` has."""
        peaks = joined(self._peaks)
        values = self._system._measure(audio, peaks)
        return self._system._extended(peaks, values, _RIDGE)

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
        return atoms, excess + self._margin[atoms.row] * threshold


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
