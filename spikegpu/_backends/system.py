"""The linear systems that a decoder asks for, and what they cost."""

from typing import NamedTuple

import numpy as np
import torch
from numba import njit
from numpy.typing import NDArray
from torch import Tensor

from .._model.atoms import Atoms
from .._model.kernels import KernelBank
from .devices import is_compiled

Ints = NDArray[np.int64]


class System(NamedTuple):
    """(P + diag(ridge)) α = values, where P is the Gram matrix of atoms ordered by row and time."""

    bank: KernelBank
    atoms: Atoms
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

    def take(self, index: NDArray[np.bool_] | Ints | slice) -> "Spans":
        return Spans(*(field[index] for field in self))


class Solution(NamedTuple):
    coefficients: Tensor  # Summed over the spans; those that failed add nothing.
    pivots: Tensor  # Squared Cholesky pivots of each span's new atoms, in order of elimination.
    failed: NDArray[np.bool_]  # One flag a span.


def column_heights(bank: KernelBank, atoms: Atoms) -> Tensor:
    """How many later atoms of the same row overlap each atom.

    In time order P is a skyline matrix, and Cholesky fills nothing outside the skyline: it takes
    Σ height² flops and stores Σ height numbers.
    """
    if len(atoms) == 0:
        return atoms.sample.clone()
    first = atoms.first_sample(bank)
    origin = atoms.row * (atoms.sample.max() - first.min() + 1)
    begins, ends = origin + first, origin + atoms.sample
    if is_compiled(first.device):
        return torch.from_numpy(_later_and_begun(np.sort(begins.numpy()), ends.numpy()))
    begun = torch.searchsorted(begins.sort().values, ends, right=True)
    return begun - torch.arange(1, len(atoms) + 1, device=begun.device)


@njit(nogil=True, cache=True)
def _later_and_begun(begins: Ints, ends: Ints) -> Ints:
    """Merge two sorted arrays, without a branch to mispredict."""
    heights, begun, ended = np.empty_like(ends), 0, 0
    while ended < len(ends):
        heights[ended] = begun - ended - 1
        has_begun = (begun < len(begins)) & (begins[min(begun, len(begins) - 1)] <= ends[ended])
        begun, ended = begun + has_begun, ended + 1 - has_begun
    return heights


def plan_spans(counts: list[int], window: int | None, block: int) -> Spans:
    """One span a row for the exact decoder; one a block of new spikes for the windowed one."""
    parts, offset = [np.zeros((4, 0), np.int64)], 0
    for row, count in enumerate(counts):
        if count:
            # While the window still reaches the first spike, the steps add up to one exact solve.
            head = count if window is None else min(count, (window // block + 1) * block)
            new = np.append(0, np.arange(head, count, min(block, count)))
            first = np.maximum(new - min(window or 0, count), 0)
            stop = np.append(new[1:], count)
            parts.append(np.stack([first + offset, new + offset, stop + offset, 0 * new + row]))
        offset += count
    return Spans(*np.concatenate(parts, 1))


def span_costs(heights: Tensor, spans: Spans) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Each span's flops, and the bytes of its factor and front."""
    if is_compiled(heights.device):
        entries, flops = (
            (total[spans.stop] - total[spans.first]).astype(np.float64)
            for total in (np.append(0, heights.numpy() ** power).cumsum() for power in (1, 2))
        )
    else:
        first, stop = torch.as_tensor(np.stack([spans.first, spans.stop]), device=heights.device)
        sums = torch.nn.functional.pad(torch.stack([heights, heights**2]).cumsum(1), (1, 0))
        entries, flops = (sums[:, stop] - sums[:, first]).double().cpu().numpy()
    size = (spans.stop - spans.first).astype(np.float64)
    entries, flops = np.minimum(entries, size**2 / 2), np.minimum(flops, size**3 / 3)
    # flops / entries is the front's width where most of the work is.
    return flops, 8 * (entries + 64 * size + 4 * (flops / np.maximum(entries, 1)) ** 2)
