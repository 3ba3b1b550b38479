"""One row's spikes in order of worth, a segment at a time. Any prefix is a valid code."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._backends.pursuit import ChosenSpikes


class RankedSpikes(NamedTuple):
    """A segment's spikes, best first."""

    time: NDArray[np.float64]
    kernel: NDArray[np.int16]
    worth: NDArray[np.float32]  # The energy that each is expected to explain; it never rises.


NO_SPIKES = RankedSpikes(np.zeros(0), np.zeros(0, np.int16), np.zeros(0, np.float32))


class Ranking:
    """One row's spikes in order of worth."""

    def __init__(self) -> None:
        self.parts: list[RankedSpikes] = []
        self._error = 0.0  # With every spike.

    def add(self, chosen: ChosenSpikes) -> None:
        """Spikes rank by how long they outlasted the pruning, and then by their loss."""
        order = np.lexsort((chosen.time, -chosen.loss, chosen.gone))
        expected = np.bincount(chosen.gone, chosen.loss, len(chosen.rises_in_error))
        lost = chosen.rises_in_error.clip(0)
        scale = np.append(1.0, lost[1:] / expected[1:].clip(1e-300))
        worth = -np.sort(-chosen.loss * scale[chosen.gone])
        time, kernel = chosen.time[order], chosen.kernel[order]
        self.parts.append(RankedSpikes(time, kernel.astype(np.int16), worth.astype(np.float32)))
        self._error += chosen.error - lost.sum()

    def __len__(self) -> int:
        return sum(len(part.time) for part in self.parts)

    def worths(self) -> NDArray[np.float32]:
        """Least first."""
        return np.sort(np.concatenate([part.worth for part in self.parts]))

    def count_for(self, error: float) -> int:
        """About how many spikes leave this error; or if none do, nearly the least."""
        slack = error - self._error if error >= self._error else 0.015 * self._error
        return len(self) - int(self.worths().cumsum(dtype=np.float64).searchsorted(slack))

    def best(self, count: int) -> list[RankedSpikes]:
        """Each segment's share of the best `count` spikes."""
        count = min(count, len(self))
        cut = self.worths()[-count] if count else np.inf
        sizes = [int((part.worth > cut).sum()) for part in self.parts]
        spare, kept = count - sum(sizes), []
        for part, size in zip(self.parts, sizes, strict=True):
            ties = min(spare, int((part.worth == cut).sum()))
            spare -= ties
            kept.append(RankedSpikes._make(field[: size + ties] for field in part))
        return kept
