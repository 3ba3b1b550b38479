"""Spikes for spiking-network tools: Tonic, snnTorch, and readers of the Heidelberg data sets.

No export carries the bank or the threshold, so keep the spike files for decoding. Events and bins
also round the times.

Where a function takes `**options`, they say which file has which label, group and split:
`label_depth`, `pattern`, `manifest`, `path_column`, `label_column`, `split_column`, `group_column`,
`encoding`, `layout`, `classes`, `exclude`, `test`, `validation`, `split_seed` and `split`.
docs/datasets.md explains each.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ._data import binning as _binning
from ._data import export_files as _files
from ._data import spike_items as _items
from ._data.catalog.options import DataSetOptions as _Options
from ._data.datasets import AudioDataset, SpikeDataset
from ._data.units import ranks as _ranks
from ._errors import InputError
from ._io.atomic import PathLike
from ._model.spikes import Spikes

__all__ = ["AudioDataset", "SpikeDataset", "collate", "save_shd", "to_binned", "to_events"]


def to_events(spikes: Spikes, *, unit_order: str = "bank") -> np.ndarray:
    """One row's spikes as Tonic's structured array, for a sensor of size (kernels, 1, 1).

    Its fields are `t` (time, rounded to microseconds), `x` (unit) and `p` (always 0). A unit is a
    kernel's index, or with `unit_order="frequency"` its rank from the lowest centre.
    """
    _check(spikes)
    if len(spikes.lengths) != 1:
        raise InputError(
            f"an event array holds one row, not {len(spikes.lengths)}; pass spikes.row(index)"
        )
    return _binning.Train.of(spikes, _ranks(spikes.bank.centres, unit_order)).events()


def to_binned(
    spikes: Spikes,
    bin_seconds: float = 0.001,
    *,
    n_bins: int | None = None,
    unit_order: str = "bank",
) -> Tensor:
    """Count the spikes in each time bin: float32 [time, rows, kernels], on the spikes' device.

    Args:
        n_bins: cut or pad to this many bins. By default there are enough for the audio and for
            every spike, the last of which may come a kernel's length after the audio ends.
        unit_order: as for `to_events`.
    """
    _check(spikes)
    units = spikes.kernels.new_tensor(_ranks(spikes.bank.centres, unit_order).tolist())
    ordered = replace(spikes, kernels=units[spikes.kernels])
    return _binning.bin_spikes(ordered, bin_seconds, n_bins, len(spikes.bank))


def save_shd(
    source: _items.Source,
    path: PathLike,
    *,
    labels: _items.Labels = None,
    unit_order: str | None = None,
    **options: Any,
) -> None:
    """Write the HDF5 layout of the Spiking Heidelberg Digits, replacing `path` atomically.

    Times are float64 seconds, not rounded. The other arguments are as for `SpikeDataset`.
    """
    items = _items.Items(source, labels, _Options.of_keywords(options), unit_order)
    items.warn()
    _files.write_shd(items, items, path, overwrite=True)


def collate(batch: Sequence[tuple[Any, Any]]) -> tuple[Tensor, Tensor]:
    """A DataLoader's `collate_fn`: zero-padded [time, batch, kernels], and int64 labels [batch].

    Items may also be NumPy arrays, as Tonic's caches and frames are.
    """
    if any(isinstance(item, np.ndarray) and item.dtype.names for item, _ in batch):
        raise InputError(
            "events cannot be stacked; set bin_seconds, or end the transform in frames"
        )
    items = [torch.as_tensor(item) for item, _ in batch]
    counts = torch.nn.utils.rnn.pad_sequence(items)
    if not all(torch.is_tensor(item) or item.dtype.kind == "f" for item, _ in batch):
        counts = counts.float()
    labels = torch.stack([torch.as_tensor(label) for _, label in batch])
    return counts, labels.to(counts.device)


def _check(spikes: Spikes) -> None:
    if not isinstance(spikes, Spikes):
        raise InputError(f"expected Spikes, got {type(spikes).__name__}; load_spikes reads a file")
    spikes._check()
