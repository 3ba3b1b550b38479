"""The shape of the Gram matrix: which solves a decoder needs, and what they cost."""

import numpy as np
import torch
from torch import Tensor

from .._backends import backend
from .._backends.system import Spans
from .._model.arrays import Floats, Ints, on_host, quickest
from .._model.atoms import Atoms


def column_heights(atoms: Atoms, first: Tensor) -> Tensor:
    """How many later atoms of the same row overlap each atom, which begins at sample `first`.

    In time order P is a skyline matrix, and Cholesky fills nothing outside the skyline: it takes
    Σ height² flops and stores Σ height numbers.
    """
    if len(atoms) == 0:
        return atoms.sample.clone()
    begins, ends = quickest(first), quickest(atoms.sample)
    origin = quickest(atoms.row) * (ends.max() - begins.min() + 1)
    shifted = (torch.as_tensor(origin + times, device=first.device) for times in (begins, ends))
    return backend(first.device).overlaps(*shifted)


def plan_spans(heights: Tensor, counts: list[int], window: int | None, block: int) -> Spans:
    """One span a row for the exact decoder; one a block of new spikes for the windowed one."""
    parts, offset = [np.zeros((4, 0), np.int64)], 0
    for row, count in enumerate(counts):
        if count and window is None:
            parts.append(np.array([[offset], [offset], [offset + count], [row]]))
        elif count and window is not None:
            # While the window still reaches the first spike, the steps add up to one exact solve.
            head = min(count, (window // block + 1) * block)
            new = np.append(0, np.arange(head, count, min(block, count)))
            first = np.maximum(new - min(window, count), 0)
            stop = np.append(new[1:], count)
            parts.append(np.stack([first + offset, new + offset, stop + offset, 0 * new + row]))
        offset += count
    first, new, stop, rows = np.concatenate(parts, 1)
    return Spans(first, new, stop, rows, *_costs(heights, first, stop))


def _costs(heights: Tensor, first: Ints, stop: Ints) -> tuple[Floats, ...]:
    """Each span's flops, and the bytes of its factor and front."""
    own = quickest(heights)
    low, high = quickest(torch.as_tensor(np.array([first, stop - 1]), device=heights.device))
    sums = [(terms.cumsum(0), terms) for terms in (own, own * own)]
    entries, flops = on_host([total[high] - total[low] + terms[low] for total, terms in sums])
    size = (stop - first).astype(np.float64)
    entries, flops = np.minimum(entries, size**2 / 2), np.minimum(flops, size**3 / 3)
    # flops / entries is the front's width where most of the work is.
    return flops, 8 * (entries + 64 * size + 4 * (flops / np.maximum(entries, 1)) ** 2)
