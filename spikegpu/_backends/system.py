"""The linear systems that a decoder asks for."""

from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray
from torch import Tensor

from .._model.arrays import Floats, Ints
from .._model.atoms import Atoms
from .._model.kernels import KernelBank


class System(NamedTuple):
    """The linear system that gives the atoms' coefficients.

    (P + diag(ridge)) α = values, where P is the Gram matrix of atoms ordered by row and time.
    """

    bank: KernelBank
    atoms: Atoms
    first: Tensor  # Each atom's first sample.
    values: Tensor
    ridge: Tensor
    heights: Tensor  # Entries of P below the diagonal, in each column's skyline.


class Spans(NamedTuple):
    """Sub-systems over atoms `first:stop`, each within one row. They stay on the host.

    A span adds the projection on atoms `first:stop` less the projection on atoms `first:new`.
    """

    first: Ints
    new: Ints
    stop: Ints
    row: Ints
    flops: Floats
    memory: Floats  # The bytes of its factor and front.

    def take(self, index: NDArray[np.bool_] | Ints | slice) -> "Spans":
        return Spans._make(field[index] for field in self)


class Factor(Protocol):
    """The Cholesky factors of some spans that do not overlap, kept for other right-hand sides."""

    def solve(self, values: Tensor, out: Tensor) -> None:
        """Add the spans' solutions to `out`. Both are [right-hand sides, all atoms]."""


class Solution(NamedTuple):
    """A solver's answer for some spans of a system."""

    coefficients: Tensor  # Summed over the spans; those that failed add nothing.
    pivots: Tensor  # Squared Cholesky pivots of each span's new atoms, if they were asked for.
    failed: NDArray[np.bool_]  # One flag a span.
    factors: list[Factor]  # Of the spans that did not fail, if they were to be kept.
