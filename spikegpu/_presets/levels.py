"""The few statistics of a signal from which presets scale their thresholds."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from torch import Tensor

from .._model.arrays import Floats


class Levels(NamedTuple):
    """The peak response, energy and sum of each row."""

    find_peaks: Callable[[], Floats]
    energies: Floats
    sums: Floats
    lengths: tuple[int, ...]

    @property
    def peaks(self) -> Floats:
        """The largest response. It takes a whole convolution, which not every preset needs."""
        return self.find_peaks()

    @property
    def means(self) -> Floats:
        return self.sums / self.lengths

    @property
    def offset_shares(self) -> Floats:
        """The part of the energy that is a DC offset."""
        return self.sums * self.means / np.where(self.energies > 0, self.energies, 1)


def row_sums(values: Tensor, lengths: tuple[int, ...]) -> Floats:
    """On the host and row by row, so that neither padding nor threads change the rounding."""
    rows = values.cpu().numpy()
    return np.array([row[:length].sum() for row, length in zip(rows, lengths, strict=True)])
