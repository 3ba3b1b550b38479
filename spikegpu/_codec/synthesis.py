"""Coefficients to audio: the adjoint of reading the responses at the spikes."""

from typing import Any

import numpy as np
import torch
from numba import njit
from numpy.typing import NDArray
from torch import Tensor

from .atoms import Atoms
from .convolution import power_of_two
from .devices import in_chunks, is_compiled, usable_memory
from .kernels import KernelBank
from .simd import LANES, aligned, at, load, splat, store
from .threads import run_tasks

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

_SAMPLES_PER_TASK = 2**13
_CACHED = 2**10
_TAPS_WORTH_THREADS = 10**7


def synthesise(
    bank: KernelBank, atoms: Atoms, coefficients: Tensor, rows: int, samples: int
) -> Tensor:
    """Σ coefficient * atom over samples 0 .. samples - 1, as [rows, samples]."""
    add = _directly if is_compiled(coefficients.device) else _by_fft
    return add(bank, atoms, coefficients, rows, samples)


def _by_fft(bank: KernelBank, atoms: Atoms, weights: Tensor, rows: int, samples: int) -> Tensor:
    """Scatter into one impulse train a kernel, correlate with the kernels, and sum."""
    device, longest = weights.device, max(bank.lengths)
    size = power_of_two(samples + longest + 1)
    weights = weights * ((atoms.sample >= 0) & (atoms.sample < samples + longest))
    sample = atoms.sample.clamp(0, samples + longest - 1)
    room = max(1, usable_memory(device) // (64 * size))

    def some_rows(part: slice) -> Tensor:
        height = part.stop - part.start
        width = min(len(bank), max(1, room // height))
        total = weights.new_zeros(height, size // 2 + 1, dtype=torch.complex128)
        for first in range(0, len(bank), width):
            taps = bank._padded(device)[first : first + width]
            row, kernel = atoms.row - part.start, atoms.kernel - first
            inside = (row >= 0) & (row < height) & (kernel >= 0) & (kernel < len(taps))
            index = inside * (row * len(taps) + kernel) * size + sample
            trains = weights.new_zeros(height * len(taps) * size)
            trains.index_add_(0, index, inside * weights * (1 - atoms.fraction))
            trains.index_add_(0, index + 1, inside * weights * atoms.fraction)
            spectra = torch.fft.rfft(trains.view(height, len(taps), size))
            total += spectra.mul_(torch.fft.rfft(taps, size).conj()).sum(1)
        return torch.fft.irfft(total, size)[:, :samples]

    return torch.cat(list(in_chunks(rows, room // len(bank), some_rows)))


def _directly(bank: KernelBank, atoms: Atoms, weights: Tensor, rows: int, samples: int) -> Tensor:
    """On a CPU, adding the atoms one by one beats the FFT at any usable spike rate."""
    device, longest = weights.device, max(bank.lengths)

    def reversed_taps() -> Floats:
        return np.pad(bank._padded(device).numpy()[:, ::-1], ((0, 0), (LANES, LANES)))

    taps, lengths = bank._cached("reversed", reversed_taps), bank._lengths(device).numpy()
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
        _fill(out, start, aligned(_CACHED), taps, lengths, keys, row * stride, tuple(fields))

    # Each task owns a stretch of the output, so the sums do not depend on the number of threads.
    run_tasks(
        add_stretch, rows * stretches, None if len(keys) * longest > _TAPS_WORTH_THREADS else 1
    )
    return torch.from_numpy(audio)


@njit(nogil=True, cache=True)
def _fill(
    out: Floats,
    start: int,
    sums: Floats,
    taps: Floats,
    lengths: Ints,
    keys: Ints,
    origin: int,
    fields: tuple[Any, ...],
) -> None:
    """`out` begins at sample `start` of the row whose keys begin at `origin`."""
    sample, fraction, kernel, weight = fields
    longest, total = taps.shape[1] - 2 * LANES, at(sums, 0)
    for done in range(0, len(out), len(sums)):
        now, size = start + done, min(len(sums), len(out) - done)
        sums[:] = 0
        for i in range(np.searchsorted(keys, origin + now), len(keys)):
            if keys[i] >= origin + now + size + longest:
                break
            end = sample[i] - now
            first, stop = max(0, end - lengths[kernel[i]] + 2), min(size, end + 1)
            # Zeros on both sides of the taps let whole vectors overhang the atom.
            shape = at(taps, kernel[i] * taps.shape[1] + LANES + longest - 2 - end)
            early, late = splat(weight[i] * (1 - fraction[i])), splat(weight[i] * fraction[i])
            for k in range(first & -LANES, stop, LANES):
                store(total, k, load(total, k) + late * load(shape, k) + early * load(shape, k + 1))
        for k in range(size):
            out[done + k] = total[k]
