"""Overlap-save convolution on a CPU: two blocks at once, as the parts of one complex signal."""

from typing import NamedTuple

import numpy as np
from torch import Tensor

from ..._model.arrays import Floats, Ints
from ..._model.kernels import KernelBank
from ..._model.samples import excerpt, power_of_two
from ..threads import run_tasks
from .fft import ITEM, forward, inverse_of_product, twiddles
from .jit import compiled, flat
from .simd import LANES, Pointer, aligned, at, load, store

_SIZES = (2**10, 2**12, 2**13, 2**14)
_VALUES_PER_TASK = 2**17


class _KernelGroup(NamedTuple):
    """Kernels that share a block size, and so the audio's transform."""

    kernels: Ints
    size: int
    hop: int
    spectra: Floats
    table: Floats


def convolve(audio: Tensor, bank: KernelBank, start: int, out: Tensor, hop: int) -> None:
    groups = bank._cached(("compiled spectra", hop), lambda: _plan(bank, hop))
    rows, _, count = out.shape
    before = max(group.size - group.hop for group in groups)
    after = max(count + -count % (2 * group.hop) for group in groups)
    spans = excerpt(audio, start - before, start + after).contiguous().numpy()
    (row_stride, stride, _), values = out.stride(), flat(out)
    tasks = []
    for group in groups:
        step = 2 * group.hop * -(-_VALUES_PER_TASK // (2 * group.size * len(group.kernels)))
        tasks += [
            (group, row, n, min(step, count - n))
            for row in range(rows)
            for n in range(0, count, step)
        ]

    def run(index: int) -> None:
        group, row, first, size = tasks[index]
        source = spans[row, before + first - (group.size - group.hop) :]
        _filter(
            source,
            *group,
            aligned(4 * group.size),
            values[row * row_stride + first :],
            stride,
            size,
        )

    run_tasks(run, len(tasks), None if out.numel() > 2 * _VALUES_PER_TASK else 1)


def _plan(bank: KernelBank, longest_hop: int) -> list[_KernelGroup]:
    def size_for(length: int) -> int:
        ample = next((size for size in _SIZES if size >= 2.5 * length), power_of_two(2 * length))
        return min(ample, power_of_two(length + LANES + max(longest_hop // 2, LANES**2)))

    sizes, groups = np.array([size_for(length) for length in bank.lengths]), []
    for size in sorted(set(sizes.tolist()), reverse=True):
        kernels, table = np.flatnonzero(sizes == size), twiddles(size)
        hop = (size - max(bank.lengths[kernel] for kernel in kernels) + 1) // LANES * LANES
        spectra = aligned(len(kernels) * 2 * size, np.zeros)
        for kernel, spectrum in zip(kernels, spectra.reshape(len(kernels), -1), strict=True):
            taps = np.pad(bank.kernels[kernel].numpy() / size, (0, size - bank.lengths[kernel]))
            spectrum.reshape(-1, 2, LANES)[:, 0] = taps.reshape(-1, LANES)
            _transform(spectrum, table)
        groups.append(_KernelGroup(kernels, size, hop, spectra, table))
    return groups


@compiled()
def _transform(data: Floats, table: Floats) -> None:
    forward(at(data, 0), len(data) // ITEM, at(table, 0))


@compiled()
def _filter(
    source: Floats,
    kernels: Ints,
    size: int,
    hop: int,
    spectra: Floats,
    table: Floats,
    work: Floats,
    out: Floats,
    stride: int,
    count: int,
) -> None:
    """Write `count` samples of each kernel's response; `source` begins `size - hop` earlier."""
    signal, response = at(work, 0), at(work, 2 * size)
    for first in range(0, count, 2 * hop):
        for i in range(0, size, LANES):
            store(signal, 2 * i, load(at(source, first), i))
            store(signal, 2 * i + LANES, load(at(source, first + hop), i))
        forward(signal, size // LANES, at(table, 0))
        for k in range(len(kernels)):
            spectrum, target = at(spectra, 2 * size * k), at(out, kernels[k] * stride + first)
            inverse_of_product(response, signal, spectrum, size // LANES, at(table, 0))
            valid = at(response, 2 * (size - hop))
            _unpack(valid, target, min(hop, count - first))
            _unpack(at(valid, LANES), at(target, hop), min(hop, count - first - hop))


@compiled()
def _unpack(items: Pointer, target: Pointer, count: int) -> None:
    whole = max(count, 0) & -LANES
    for i in range(0, whole, LANES):
        store(target, i, load(items, 2 * i))
    for i in range(whole, count):
        target[i] = items[whole + i]
