"""Spikes for spiking-network tools: Tonic, snnTorch, and readers of the Heidelberg data sets.

No export carries the bank or the threshold, so keep the spike files for decoding. `to_events` and
`to_binned` also round the times.
"""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor
from torch.utils.data import Dataset

from . import _checks
from ._errors import InputError
from ._io import export_files as _files
from ._io import items as _items
from ._io.atomic import PathLike
from ._model.spikes import Spikes

__all__ = ["SpikeDataset", "collate", "save_shd", "to_binned", "to_events"]


def to_events(spikes: Spikes) -> np.ndarray:
    """One row's spikes as Tonic's structured array, for a sensor of size (kernels, 1, 1).

    Its fields are `t` (time, rounded to microseconds), `x` (kernel) and `p` (always 0).
    """
    _check(spikes)
    if len(spikes.lengths) != 1:
        raise InputError(
            f"an event array holds one row, not {len(spikes.lengths)}; pass spikes.row(index)"
        )
    return _files.events_of(spikes)


def to_binned(spikes: Spikes, bin_seconds: float = 0.001, *, n_bins: int | None = None) -> Tensor:
    """Count the spikes in each time bin: float32 [time, rows, kernels], on the spikes' device.

    Args:
        n_bins: cut or pad to this many bins. By default there are enough for the audio and for
            every spike, the last of which may come a kernel's length after the audio ends.
    """
    _check(spikes)
    return _files.bin_spikes(spikes, bin_seconds, n_bins, len(spikes.bank))


def save_shd(source: _items.Source, path: PathLike, *, labels: _items.Labels = None) -> None:
    """Write the HDF5 layout of the Spiking Heidelberg Digits, replacing `path` atomically.

    Times are float64 seconds, not rounded. `source` and `labels` are as for `SpikeDataset`.
    """
    items = _items.Items(source, labels)
    _files.write_shd(items, items, path, overwrite=True)


class SpikeDataset(Dataset[tuple[Tensor, int]]):
    """Binned spikes, float32 [time, kernels], each with its class index.

    Every row is an item, so a stereo file gives two.

    Args:
        source: a folder, searched recursively for spike files; or one or more spike files or
            `Spikes`. Kernels are numbered as in the largest bank among them, which must hold
            every other bank's centres.
        bin_seconds, n_bins: as for `to_binned`.
        labels: names or class indexes, one for each clip (a folder's are sorted by path) or one
            for each row. By default, a file's label is the sub-folder of `source` that holds it.

    Attributes:
        classes: the name of each class index.
        n_kernels: the size of an item's last axis.
    """

    def __init__(
        self,
        source: _items.Source,
        bin_seconds: float = 0.001,
        *,
        n_bins: int | None = None,
        labels: _items.Labels = None,
    ) -> None:
        self._bin_seconds = _checks.positive("bin_seconds", bin_seconds)
        self._n_bins = None if n_bins is None else _checks.whole("n_bins", n_bins)
        self._items = _items.Items(source, labels)
        self.classes = self._items.classes
        self.n_kernels = len(self._items.centres)

    def __len__(self) -> int:
        return len(self._items)

    def __getitem__(self, index: int) -> tuple[Tensor, int]:
        row = self._items[index]
        counts = _files.bin_spikes(row, self._bin_seconds, self._n_bins, self.n_kernels)
        return counts[:, 0], self._items.items[index].label


def collate(batch: Sequence[tuple[Tensor, int]]) -> tuple[Tensor, Tensor]:
    """A DataLoader's `collate_fn`: zero-padded [time, batch, kernels], and int64 labels [batch]."""
    counts = torch.nn.utils.rnn.pad_sequence([item for item, _ in batch])
    return counts, torch.tensor([label for _, label in batch], device=counts.device)


def _check(spikes: Spikes) -> None:
    if not isinstance(spikes, Spikes):
        raise InputError(f"expected Spikes, got {type(spikes).__name__}; load_spikes reads a file")
    spikes._check()
