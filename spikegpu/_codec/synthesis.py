"""Coefficients to audio: the adjoint of reading the responses at the spikes."""

import numpy as np
import torch
from numba import njit
from numpy.typing import NDArray
from torch import Tensor

from .atoms import Atoms
from .convolution import power_of_two
from .devices import in_chunks, is_compiled, usable_memory
from .kernels import KernelBank
from .threads import run_tasks

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

_SAMPLES_PER_TASK = 2**14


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
    reversed_taps = bank._cached("reversed", lambda: bank._padded(device).flip(1).numpy())
    audio = np.zeros((rows, samples))
    # Each task owns a stretch of the output, so the sums do not depend on the number of threads.
    stride = samples + longest + 2
    keys = (atoms.row * stride + atoms.sample.clamp(-1, samples + longest)).numpy()
    order = np.argsort(keys, kind="stable")
    keys, lengths = keys[order], bank._lengths(device).numpy()
    fields = [
        field.numpy()[order] for field in (atoms.sample, atoms.fraction, atoms.kernel, weights)
    ]
    stretches = -(-samples // _SAMPLES_PER_TASK)

    def add_stretch(task: int) -> None:
        row, start = task // stretches, task % stretches * _SAMPLES_PER_TASK
        out = audio[row, start : start + _SAMPLES_PER_TASK]
        first, stop = keys.searchsorted(row * stride + start + np.array([0, len(out) + longest]))
        sample, fraction, kernel, weight = (field[first:stop] for field in fields)
        _add_atoms(out, start, reversed_taps, lengths, sample, fraction, kernel, weight)

    run_tasks(add_stretch, rows * stretches)
    return torch.from_numpy(audio)


@njit(nogil=True, cache=True, fastmath={"contract"})
def _add_atoms(
    out: Floats,
    start: int,
    reversed_taps: Floats,
    lengths: Ints,
    sample: Ints,
    fraction: Floats,
    kernel: Ints,
    weight: Floats,
) -> None:
    for i in range(len(sample)):
        end = sample[i] - start
        first, stop = max(0, end - lengths[kernel[i]] + 2), min(len(out), end + 1)
        if first < stop:
            target = out[first:stop]
            taps = reversed_taps[kernel[i], reversed_taps.shape[1] - 2 - (end - first) :]
            early, late = weight[i] * (1 - fraction[i]), weight[i] * fraction[i]
            for k in range(len(target)):
                target[k] += late * taps[k] + early * taps[k + 1]
