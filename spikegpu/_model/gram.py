"""Inner products of atoms: from a table of the kernels' cross-correlations, or from samples."""

from typing import NamedTuple

import torch
from torch import Tensor

from .atoms import Atoms
from .kernels import KernelBank
from .samples import power_of_two

# A table holds (kernels x all their taps) float64 values: these are 64 MiB and 2 GiB.
_SMALL_TABLE, _LARGEST_TABLE = 2**23, 2**28
# Where each atom overlaps more than this many of each kernel, the table repays its making.
_CROWDED = 3
_SAMPLES_AT_ONCE = 2**24


class GramTable(NamedTuple):
    """The cross-correlations of every pair of kernels.

    R_ab[d] = Σ_u h_a[u + d] h_b[u], for -1 <= d <= len(h_a), stored ragged.

    It lies at `values[offsets[a] + b * (lengths[a] + 2) + d + 1]`. One more zero ends the
    table, since the compiled gather reads a value past those that it uses.
    """

    values: Tensor
    offsets: Tensor
    lengths: Tensor


def wants_table(bank: KernelBank, heights: Tensor) -> bool:
    """Whether to gather the entries of a skyline of these heights, or sum them from samples."""
    size = _table_size(bank)
    if size <= _SMALL_TABLE or size > _LARGEST_TABLE:
        return size <= _SMALL_TABLE
    return int(heights.sum()) > _CROWDED * len(bank) * len(heights)


def _table_size(bank: KernelBank) -> int:
    return len(bank) * sum(bank.lengths)


def atom_samples(bank: KernelBank, atoms: Atoms, start: Tensor, count: int) -> Tensor:
    """`count` samples of each atom, from `start`: [..., count]."""
    taps = bank._padded(start.device)
    tap = (atoms.sample + 1 - start)[..., None] - torch.arange(count + 1, device=start.device)
    # Every kernel begins and ends with a zero, which stands for all that lies outside it.
    values = taps.take(atoms.kernel[..., None] * taps.shape[1] + tap.clamp(0, taps.shape[1] - 1))
    return torch.lerp(values[..., 1:], values[..., :-1], atoms.fraction[..., None])


def direct_entries(bank: KernelBank, a: Atoms, b: Atoms) -> Tensor:
    """<a, b> by its definition; their shapes broadcast."""
    fields = torch.broadcast_tensors(*vars(a).values(), *vars(b).values())
    longest, sums = max(bank.lengths), []
    for part in zip(*(f.flatten().split(_SAMPLES_AT_ONCE // longest) for f in fields), strict=True):
        start = part[0] + 1 - longest
        drawn = (atom_samples(bank, Atoms(*own), start, longest) for own in (part[:4], part[4:]))
        sums.append(torch.linalg.vecdot(*drawn))
    return torch.cat(sums).view(fields[0].shape)


def gram_table(bank: KernelBank, device: torch.device) -> GramTable:
    return bank._cached(("gram", device), lambda: _make_table(bank, device))


def gram_entries(bank: KernelBank, a: Atoms, b: Atoms) -> Tensor:
    """<a, b> for atoms of one row; their shapes broadcast."""
    if _table_size(bank) > _LARGEST_TABLE:
        return direct_entries(bank, a, b)
    values, offsets, lengths = gram_table(bank, a.sample.device)
    lag = a.sample - b.sample
    a_is_later = lag >= 0
    later = torch.where(a_is_later, a.kernel, b.kernel)
    earlier = torch.where(a_is_later, b.kernel, a.kernel)
    length = lengths[later]
    # Atoms that do not overlap land on the zeros at the end of their row of the table.
    index = offsets[later] + earlier * (length + 2) + torch.minimum(lag.abs(), length - 1)
    a_ahead, b_ahead = a.fraction * (1 - b.fraction), b.fraction * (1 - a.fraction)
    return (
        torch.where(a_is_later, b_ahead, a_ahead) * values[index]
        + (1 - a_ahead - b_ahead) * values[index + 1]
        + torch.where(a_is_later, a_ahead, b_ahead) * values[index + 2]
    )


def _make_table(bank: KernelBank, device: torch.device) -> GramTable:
    taps, lengths = bank._padded(device), bank._lengths(device)
    sizes = len(bank) * (lengths + 2)
    values = taps.new_zeros(len(bank) * (sum(bank.lengths) + 2 * len(bank)) + 1)
    spectra: dict[int, Tensor] = {}
    first = 0
    for a, length in enumerate(bank.lengths):
        # For these lags only the first `length` taps of the other kernel matter.
        reach = power_of_two(length + 1)
        if reach not in spectra:
            spectra[reach] = torch.fft.rfft(taps[:, :reach], 2 * reach)
        correlation = torch.fft.irfft(spectra[reach][a] * spectra[reach].conj(), 2 * reach)
        block = values[first : first + len(bank) * (length + 2)].view(len(bank), length + 2)
        block[:, 0] = correlation[:, -1]
        block[:, 1 : length - 1] = correlation[:, : length - 2]
        first += block.numel()
    return GramTable(values, sizes.cumsum(0) - sizes, lengths)
