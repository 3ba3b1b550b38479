"""A bank's taps in the order of the samples that they weigh."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._model.kernels import KernelBank
from .simd import LANES

_GAP = LANES * LANES + 2  # So that a whole tile can be read across either end of a kernel.


class ReversedTaps(NamedTuple):
    """A bank's kernels in one array, laid out for dot products.

    Kernel k lies reversed from `values[starts[k]]`, with zeros around it.
    """

    values: NDArray[np.float64]
    starts: NDArray[np.int64]
    lengths: NDArray[np.int64]


def taps_of(bank: KernelBank) -> ReversedTaps:
    def make() -> ReversedTaps:
        lengths = np.array(bank.lengths)
        ends = np.cumsum(lengths + _GAP)
        values = np.zeros(ends[-1] + _GAP)
        for end, taps in zip(ends, bank.kernels, strict=True):
            values[end - len(taps) : end] = taps.numpy()[::-1]
        return ReversedTaps(values, ends - lengths, lengths)

    return bank._cached("reversed", make)
