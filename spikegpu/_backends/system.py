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

    def take(self, rows: slice) -> "System":
        """The system of some whole rows, given as a slice of the atoms."""
        return System(self.bank, self.atoms[rows], *(field[rows] for field in self[2:]))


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

    def counted_from(self, atom: int) -> "Spans":
        return self._replace(first=self.first - atom, new=self.new - atom, stop=self.stop - atom)


class Probes(NamedTuple):
    """Right-hand sides that measure how fast coefficients die away, back in time.

    Probe p is `values` on atoms `start[p]:stop[p]`, and its coefficients are L⁻ᵀ times that. Its
    *tail* at a cut is Σ weight × coefficient² over the row's atoms before the cut. A tail need be
    right only up to 1, and to a small share of 1. A row's probes follow one another, and all but
    its last are equally long.
    """

    values: Tensor  # [atoms]
    weights: Tensor  # [atoms]
    start: Ints
    stop: Ints
    origin: Ints  # The first atom of its row.
    cuts: Ints  # [probes, cuts]


class Factor(Protocol):
    """The Cholesky factors of some spans that do not overlap, kept for other right-hand sides."""

    def solve(self, values: Tensor, out: Tensor) -> None:
        """Add the spans' solutions to `out`. Both are [right-hand sides, all atoms]."""

    def back(self, values: Tensor, out: Tensor) -> None:
        """The second half of `solve`, L⁻ᵀ `values`. The factor must be in time order."""

    def tails(self, probes: Probes) -> Floats:
        """[probes, cuts]; zero for other factors' probes. The factor must be in time order."""


class Solution(NamedTuple):
    """A solver's answer for some spans of a system."""

    coefficients: Tensor  # Summed over the spans; those that failed add nothing.
    pivots: Tensor  # Squared Cholesky pivots of each span's new atoms, if they were asked for.
    innovations: Tensor  # Likewise, L⁻¹ values.
    failed: NDArray[np.bool_]  # One flag a span.
    factors: list[Factor]  # Of the spans that did not fail, if they were to be kept.
