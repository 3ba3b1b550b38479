"""Coefficients to audio: the atoms are summed in vector registers."""

import numpy as np
import torch
from torch import Tensor

from ..._model.arrays import Floats, Ints
from ..._model.atoms import Atoms
from ..._model.kernels import KernelBank
from ..threads import run_tasks
from .jit import compiled
from .simd import LANES, LINE, at, load_tile, plus_scaled, prefetch, store_tile
from .taps import ReversedTaps, taps_of

_SAMPLES_PER_TASK = 2**14
_TILE = LANES * LANES
_TAPS_WORTH_THREADS = 10**7


def synthesise(bank: KernelBank, atoms: Atoms, weights: Tensor, rows: int, samples: int) -> Tensor:
    """On a CPU, adding the atoms one by one beats the FFT at any usable spike rate."""
    taps, longest = taps_of(bank), max(bank.lengths)
    stride = samples + longest + 2
    keys = atoms.row.numpy() * stride + atoms.sample.numpy().clip(-1, samples + longest)
    fields = [
        part.contiguous().numpy() for part in (atoms.sample, atoms.fraction, atoms.kernel, weights)
    ]
    if (keys[1:] < keys[:-1]).any():
        order = np.argsort(keys, kind="stable")
        keys, fields = keys[order], [field[order] for field in fields]
    audio, stretches = np.empty((rows, samples)), -(-samples // _SAMPLES_PER_TASK)

    def add_stretch(task: int) -> None:
        row, start = task // stretches, task % stretches * _SAMPLES_PER_TASK
        out = audio[row, start : start + _SAMPLES_PER_TASK]
        key = row * stride + start
        first, stop = keys.searchsorted((key, key + len(out) + longest)).tolist()
        add_atoms(out, start, taps, *(field[first:stop] for field in fields))

    # Each task owns a stretch of the output, so the sums do not depend on the number of threads.
    run_tasks(
        add_stretch, rows * stretches, None if len(keys) * longest > _TAPS_WORTH_THREADS else 1
    )
    return torch.from_numpy(audio)


@compiled()
def add_atoms(
    out: Floats,
    start: int,
    taps: ReversedTaps,
    sample: Ints,
    fraction: Floats,
    kernel: Ints,
    weight: Floats,
) -> None:
    """Sum atoms, sorted by their ends, into `out`, which begins at sample `start`.

    It goes backward, a tile of samples at a time. An atom is its kernel at two neighbouring
    shifts, so the two are summed apart from one read of the taps, and shifted at the end.
    """
    top, lengths = len(out) & -_TILE, taps.lengths
    lates, earlies = np.zeros(top + _TILE), np.zeros(top + _TILE)
    place, share = np.empty(2 * len(sample), np.int64), np.empty(2 * len(sample))
    active, i, values = 0, len(sample) - 1, at(taps.values, 0)
    for now in range(top, -1, -_TILE):
        while i >= 0 and sample[i] - start >= now:
            end = sample[i] - start
            place[2 * active] = taps.starts[kernel[i]] + lengths[kernel[i]] - 2 - end
            place[2 * active + 1] = end - lengths[kernel[i]] + 3
            share[2 * active] = weight[i] * fraction[i]
            share[2 * active + 1] = weight[i] * (1 - fraction[i])
            active, i = active + (place[2 * active + 1] < now + _TILE), i - 1
        late, early, kept = load_tile(at(lates, now), LANES), load_tile(at(earlies, now), LANES), 0
        for j in range(0, 2 * active, 2):
            offset, first, a, b = place[j], place[j + 1], share[j], share[j + 1]
            shape = load_tile(at(values, offset + now), LANES)
            for ahead in range(-2 * _TILE, -_TILE, LINE):
                prefetch(values, offset + now + ahead)
            late, early = plus_scaled(late, a, shape), plus_scaled(early, b, shape)
            place[kept], place[kept + 1], share[kept], share[kept + 1] = offset, first, a, b
            kept += 2 * (first < now)
        store_tile(at(lates, now), LANES, late)
        store_tile(at(earlies, now), LANES, early)
        active = kept // 2
    for k in range(len(out)):
        out[k] = lates[k] + earlies[k + 1]
