"""Coefficients to audio: the adjoint of reading the responses at the spikes."""

import torch
from torch import Tensor

from ..._model.atoms import Atoms
from ..._model.gram import atom_samples
from ..._model.kernels import KernelBank
from ..._model.samples import power_of_two
from ..memory import in_chunks, usable_memory
from .products import STRETCH, stretches


def synthesise(bank: KernelBank, atoms: Atoms, weights: Tensor, rows: int, samples: int) -> Tensor:
    """Σ weight * atom over samples 0 .. samples - 1, as [rows, samples]."""
    first = atoms.first_sample(bank)
    if int((atoms.sample - first + STRETCH).sum()) < len(bank) * rows * samples:
        return _directly(bank, atoms, first, weights, rows, samples)
    return _by_fft(bank, atoms, weights, rows, samples)


def _directly(
    bank: KernelBank, atoms: Atoms, first: Tensor, weights: Tensor, rows: int, samples: int
) -> Tensor:
    """For a sparse code: draw the atoms, and add them up."""
    atom, start = stretches(atoms, first)
    is_inside, width = (start >= 0) & (start < samples), -(-samples // STRETCH)
    atom, start, audio = atom[is_inside], start[is_inside], weights.new_zeros(rows * width, STRETCH)

    def draw(part: slice) -> tuple[Tensor, Tensor]:
        these = atoms[atom[part]]
        drawn = atom_samples(bank, these, start[part], STRETCH) * weights[atom[part], None]
        return these.row * width + start[part] // STRETCH, drawn

    for place, drawn in in_chunks(len(atom), usable_memory(audio.device) // (64 * STRETCH), draw):
        audio.index_add_(0, place, drawn)
    return audio.view(rows, -1)[:, :samples]


def _by_fft(bank: KernelBank, atoms: Atoms, weights: Tensor, rows: int, samples: int) -> Tensor:
    """Scatter into one impulse train a kernel, correlate with the kernels, and sum."""
    device, longest = weights.device, max(bank.lengths)
    size = power_of_two(samples + longest + 1)
    weights = weights * ((atoms.sample >= 0) & (atoms.sample < samples + longest))
    # Atoms that are left out add zeros. Those are spread, since CUDA queues adds to one address.
    sample = atoms.sample % (samples + longest)
    room = max(1, usable_memory(device) // (64 * size))

    def synthesise_rows(part: slice) -> Tensor:
        height = part.stop - part.start
        width = min(len(bank), max(1, room // height))
        total = weights.new_zeros(height, size // 2 + 1, dtype=torch.complex128)
        for first in range(0, len(bank), width):
            taps = bank._padded(device)[first : first + width]
            row, kernel = atoms.row - part.start, atoms.kernel - first
            inside = (row >= 0) & (row < height) & (kernel >= 0) & (kernel < len(taps))
            index = (row % height * len(taps) + kernel % len(taps)) * size + sample
            trains = weights.new_zeros(height * len(taps) * size)
            trains.index_add_(0, index, inside * weights * (1 - atoms.fraction))
            trains.index_add_(0, index + 1, inside * weights * atoms.fraction)
            spectra = torch.fft.rfft(trains.view(height, len(taps), size))
            total += spectra.mul_(torch.fft.rfft(taps, size).conj()).sum(1)
        return torch.fft.irfft(total, size)[:, :samples]

    return torch.cat(list(in_chunks(rows, room // len(bank), synthesise_rows)))
