"""Each response's peak in each time bin, which is what the counts' gradients are taken from."""

from typing import NamedTuple

import torch
from torch import Tensor


class Peaks(NamedTuple):
    """The largest response in each bin, and the sample at which it lies.

    A bin in which the response never rises above zero has a height of 0, and its place means
    nothing.
    """

    edges: Tensor  # int64 [bins + 1]: bin b has samples edges[b] .. edges[b + 1] - 1.
    heights: Tensor  # float64 [rows, kernels, bins]
    places: Tensor  # int64 [rows, kernels, bins]

    def of_rows(self, rows: slice) -> "Peaks":
        return Peaks(self.edges, self.heights[rows], self.places[rows])


def new_peaks(edges: Tensor, rows: int, kernels: int) -> Peaks:
    """Peaks that have met no response yet."""
    places = edges.new_zeros(rows, kernels, len(edges) - 1)
    return Peaks(edges, torch.zeros_like(places, dtype=torch.float64), places)
