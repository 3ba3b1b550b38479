"""The shape of the Gram matrix: which solves a decoder needs, and what they cost."""

import numpy as np
import torch
from torch import Tensor

from .._backends import backend
from .._backends.system import Spans
from .._model.arrays import Floats, Ints
from .._model.atoms import Atoms


def column_heights(atoms: Atoms, first: Tensor) -> Tensor:
    """How many later atoms of the same row overlap each atom, which begins at sample `first`.

    In time order P is a skyline matrix, and Cholesky fills nothing outside the skyline: it takes
    Σ height² flops and stores Σ height numbers.
    """
    if len(atoms) == 0:
        return atoms.sample.clone()
    origin = atoms.row * (atoms.sample.max() - first.min() + 1)
    return backend(first.device).overlaps(origin + first, origin + atoms.sample)


def plan_spans(heights: Tensor, counts: list[int], window: int | None, block: int) -> Spans:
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
    first, new, stop, rows = np.concatenate(parts, 1)
    return Spans(first, new, stop, rows, *_costs(heights, first, stop))


def _costs(heights: Tensor, first: Ints, stop: Ints) -> tuple[Floats, ...]:
    """Each span's flops, and the bytes of its factor and front."""
    ends = torch.as_tensor(np.stack([first, stop]), device=heights.device)
    sums = torch.nn.functional.pad(torch.stack([heights, heights**2]).cumsum(1), (1, 0))
    entries, flops = sums[:, ends].diff(dim=1)[:, 0].double().cpu().numpy()
    size = (stop - first).astype(np.float64)
    entries, flops = np.minimum(entries, size**2 / 2), np.minimum(flops, size**3 / 3)
    # flops / entries is the front's width where most of the work is.
    return flops, 8 * (entries + 64 * size + 4 * (flops / np.maximum(entries, 1)) ** 2)
