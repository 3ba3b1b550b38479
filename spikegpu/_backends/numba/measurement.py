"""Audio to inner products: each atom's is one pass over its taps."""

import numpy as np
import torch
from torch import Tensor

from ..._model.arrays import Floats, Ints
from ..._model.atoms import Atoms
from ..._model.kernels import KernelBank
from ..threads import run_tasks
from .jit import compiled
from .simd import LANES, at, load, splat, store
from .taps import ReversedTaps, taps_of

_ATOMS_PER_TASK = 2**11
_TAPS_WORTH_THREADS = 10**7


def measure(bank: KernelBank, atoms: Atoms, audio: Tensor) -> Tensor:
    taps, samples = taps_of(bank), audio.contiguous().numpy()
    fields = [part.contiguous().numpy() for part in vars(atoms).values()]
    products = np.empty(len(atoms))

    def measure_some(task: int) -> None:
        part = slice(task * _ATOMS_PER_TASK, (task + 1) * _ATOMS_PER_TASK)
        inner_products(products[part], samples, taps, *(field[part] for field in fields))

    threads = None if len(atoms) * max(bank.lengths) > _TAPS_WORTH_THREADS else 1
    run_tasks(measure_some, -(-len(atoms) // _ATOMS_PER_TASK), threads)
    return torch.from_numpy(products)


@compiled(fastmath={"contract"})
def inner_products(
    out: Floats,
    audio: Floats,
    taps: ReversedTaps,
    sample: Ints,
    fraction: Floats,
    kernel: Ints,
    row: Ints,
) -> None:
    """An atom is its kernel at two neighbouring shifts, so the two are summed apart."""
    width, lanes = audio.shape[1], np.empty(LANES)
    for i in range(len(out)):
        first, s = sample[i] + 2 - taps.lengths[kernel[i]], fraction[i]
        low = max(first, 0)
        count = max(min(sample[i] + 1, width) - low, 0)
        signal = at(audio, row[i] * width + low)
        shape = at(taps.values, taps.starts[kernel[i]] + low - first)
        whole = count & -(2 * LANES)
        late = early = next_late = next_early = splat(0.0)
        for k in range(0, whole, 2 * LANES):
            these, those = load(signal, k), load(signal, k + LANES)
            late, early = late + these * load(shape, k), early + these * load(shape, k + 1)
            next_late = next_late + those * load(shape, k + LANES)
            next_early = next_early + those * load(shape, k + LANES + 1)
        store(at(lanes, 0), 0, splat(s) * (late + next_late) + splat(1 - s) * (early + next_early))
        total = 0.0
        for lane in range(LANES):
            total += lanes[lane]
        for k in range(whole, count):
            total += signal[k] * (s * shape[k] + (1 - s) * shape[k + 1])
        out[i] = total
