"""Spikes for spiking-network tools: Tonic, snnTorch, NIR, and readers of the Heidelberg data sets.

No export carries the bank or the threshold, so keep the spike files for decoding. Events and bins
also round the times.

Where a function takes `**options`, they say which file has which label, group and split:

- `label_depth`: the folder that is the label; 1 is the outermost, and -1 the one that holds a file.
- `pattern`: takes `{label}`, `{group}` or `{split}` from the path, as in `"{split}/{label}/*"`.
- `manifest`: a table in CSV, TSV or JSON Lines, or a list of paths. `encoding` is its code page.
- `path_column`, `label_column`, `split_column`, `group_column`: the table's columns, where they are
  not named path, label, split and group.
- `start_column`, with `end_column` or `duration_column`: make each row a segment of its file, in
  seconds. `start_column="none"` makes each row a whole file.
- `layout`: `"speech_commands"`, or `"speech_commands_12"` for its task of twelve classes.
- `classes`: these classes only, in this order. `exclude`: files or folders to leave out.
- `test`, `validation`: set files aside, by a share such as 0.2, a list of paths, or names of folds
  or groups. `split_seed` seeds the shares, and `split` takes one split only.
- `copies`: `"warn"` tells of identical audio in two splits, `"together"` also keeps it on one side
  of a drawn split, and `"ignore"` opens no file to look for it.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor

from . import _checks
from ._data import binning as _binning
from ._data import export_files as _files
from ._data import nir_events as _nir
from ._data import spike_items as _items
from ._data import transforms as _transforms
from ._data import units as _units
from ._data.audio_dataset import AudioDataset
from ._data.catalog.options import DataSetOptions as _Options
from ._data.clip_code import ClipCode as _ClipCode
from ._data.datasets import SpikeDataset
from ._errors import InputError
from ._io.atomic import PathLike
from ._model.spikes import Spikes

__all__ = [
    "AudioDataset",
    "SpikeDataset",
    "collate",
    "save_nir",
    "save_shd",
    "to_binned",
    "to_events",
    "to_nir",
]


class _Default(str):
    """A default that can be told from the same word given outright."""


_BANK = _Default("bank")


def to_events(spikes: Spikes, *, unit_order: str = _BANK) -> np.ndarray:
    """One row's spikes as Tonic's structured array, for a sensor of size (kernels, 1, 1).

    Its fields are `t` (time, rounded to microseconds), `x` (unit) and `p` (always 0).

    Args:
        spikes: a code of one row; `spikes.row(i)` picks one from a batch.
        unit_order: with "bank", a unit is its kernel's index. With "frequency", it is the kernel's
            rank from the lowest centre, as in `AudioDataset`. If the two differ and you give
            neither, there is a warning.

    Example:
        >>> import torch, spikegpu
        >>> from spikegpu.export import to_events
        >>> tone = 0.1 * torch.sin(0.3 * torch.arange(1600))
        >>> spikes = spikegpu.encode_preset(tone, 16000, preset="cochlea")
        >>> events = to_events(spikes)
        >>> events.dtype.names, len(events) == len(spikes)
        (('t', 'x', 'p'), True)
    """
    _check(spikes)
    if len(spikes.lengths) != 1:
        raise InputError(
            f"an event array holds one row, not {len(spikes.lengths)}; pass spikes.row(index)"
        )
    return _ClipCode.of(spikes).renumbered(_ranks(spikes, unit_order), len(spikes.bank)).events()


def to_binned(
    spikes: Spikes,
    bin_seconds: float = 0.001,
    *,
    n_bins: int | None = None,
    unit_order: str = _BANK,
) -> Tensor:
    """Count the spikes in each time bin: float32 [time, rows, kernels], on the spikes' device.

    Times are rounded to a microsecond, and a spike on an edge counts in the later bin. The data
    sets, the exports and `task=classify` all count this way.

    Args:
        spikes: a code of one or more rows.
        bin_seconds: the width of a bin.
        n_bins: cut or pad to this many bins. By default there are enough for the audio and for
            every spike, the last of which may come a kernel's length after the audio ends.
        unit_order: as for `to_events`.

    Example:
        >>> import torch, spikegpu
        >>> from spikegpu.export import to_binned
        >>> tone = 0.1 * torch.sin(0.3 * torch.arange(1600))
        >>> spikes = spikegpu.encode_preset(tone, 16000, preset="cochlea")
        >>> counts = to_binned(spikes, 0.01)
        >>> counts.shape[1:] == (1, len(spikes.bank)), int(counts.sum()) == len(spikes)
        (True, True)
    """
    _check(spikes)
    times, width = spikes.times.detach(), _checks.positive("bin_seconds", bin_seconds)
    if n_bins is None:
        n_bins = _binning.bins_needed(max(spikes.lengths) / spikes.sample_rate, width, times)
    shape = (_checks.whole("n_bins", n_bins), len(spikes.lengths), len(spikes.bank))
    units = spikes.kernels.new_tensor(_ranks(spikes, unit_order).tolist())
    return _binning.bin_spikes(times, spikes.rows, units[spikes.kernels], width, shape)


def to_nir(spikes: Spikes, bin_seconds: float | None = None, *, unit_order: str = _BANK) -> Any:
    """The spikes as a `nir.EventData`, with one sample for each row. It needs `spikegpu[nir]`.

    `idx` has the units and `time` the seconds, both as [rows, spikes] and in order of time. A row
    with fewer spikes is padded with -1 and infinity. A time is rounded to a microsecond, or to 0 if
    it is earlier, and then put half a microsecond later, clear of any bin's edge. So NIR's
    `to_time_gridded` marks the very bins in which `to_binned` counts a spike.

    Args:
        spikes: a code of one or more rows.
        bin_seconds: the step at which NIR will bin the events. NIR fails on a spike in a last bin
            that is not whole, so `t_max` is the end of the last bin of this width that the audio or
            any spike reaches. The default is 0.1 s, which also suits any step that divides it.
        unit_order: as for `to_events`.

    Example:
        >>> import spikegpu
        >>> bank = spikegpu.gammatone_bank(8, 16000)
        >>> spikes = spikegpu.Spikes.from_times([0.01, 0.025], [7, 5], bank, 800)
        >>> events = spikegpu.export.to_nir(spikes, 0.01)
        >>> events.idx.tolist(), events.to_time_gridded(0.01).shape
        ([[7, 5]], (1, 5, 8))
    """
    _check(spikes)
    units, rows = _ranks(spikes, unit_order), map(spikes.row, range(len(spikes.lengths)))
    codes = (_ClipCode.of(row).renumbered(units, len(spikes.bank)) for row in rows)
    return _nir.event_data(codes, bin_seconds)


def save_nir(
    source: _items.Source,
    path: PathLike,
    *,
    bin_seconds: float | None = None,
    labels: _items.Labels = None,
    unit_order: str | None = None,
    **options: Any,
) -> None:
    """Write a file for `nir.read_data`, replacing `path` atomically. It needs `spikegpu[nir]`.

    The node "input" has the observable "spikes", an `EventData` with one sample for each item. The
    file is HDF5, and also has the `labels` and the group `extra` that `save_shd` writes.
    The times are as for `to_nir`.

    Args:
        source, labels, unit_order, options: as for `SpikeDataset`.
        path: the file to write.
        bin_seconds: as for `to_nir`.

    Example:
        >>> import nir, spikegpu
        >>> bank = spikegpu.gammatone_bank(8, 16000)
        >>> spikes = spikegpu.Spikes.from_times([0.01, 0.025], [7, 5], bank, 800)
        >>> spikegpu.export.save_nir([spikes, spikes], "words.nir", labels=["yes", "no"])
        >>> nir.read_data("words.nir").nodes["input"].observables["spikes"].shape
        (2, 2)
    """
    _nir.import_nir()
    items = _items.Items(source, labels, _Options.of_keywords(options), unit_order)
    items.warn()
    _files.write_nir(items, items, path, True, bin_seconds)


def save_shd(
    source: _items.Source,
    path: PathLike,
    *,
    labels: _items.Labels = None,
    unit_order: str | None = None,
    **options: Any,
) -> None:
    """Write the HDF5 layout of the Spiking Heidelberg Digits, replacing `path` atomically.

    Times are float64 seconds, not rounded.

    Args:
        source, labels, unit_order, options: as for `SpikeDataset`.
        path: the file to write.

    Example:
        >>> import h5py, torch, spikegpu
        >>> from spikegpu.export import save_shd
        >>> tone = 0.1 * torch.sin(0.3 * torch.arange(1600))
        >>> spikes = spikegpu.encode_preset(tone, 16000, preset="cochlea")
        >>> save_shd([spikes], "tones.h5", labels=["tone"])
        >>> with h5py.File("tones.h5") as file:
        ...     len(file["spikes/times"][0]) == len(spikes)
        True
    """
    items = _items.Items(source, labels, _Options.of_keywords(options), unit_order)
    items.warn()
    _files.write_shd(items, items, path, overwrite=True)


def collate(batch: Sequence[tuple[Any, Any]]) -> tuple[Tensor, Tensor]:
    """Stack items of unequal length into a batch. Give it to a DataLoader as its `collate_fn`.

    Args:
        batch: pairs of counts [time, kernels] and a label. The counts may also be NumPy arrays, as
            Tonic's caches and frames are.

    Returns:
        The counts as [time, batch, kernels], padded with zeros, and the labels as int64 [batch].

    Example:
        >>> import torch
        >>> from spikegpu.export import collate
        >>> counts, labels = collate([(torch.ones(3, 8), 0), (torch.ones(5, 8), 1)])
        >>> tuple(counts.shape), labels.tolist()
        ((5, 2, 8), [0, 1])
    """
    # Tonic's Compose gives a silent clip back as events, and never reaches its frames.
    if made := [item for item, _ in batch if not _transforms.is_events(item)]:
        nothing = made[0][:0]
        batch = [(nothing if _transforms.is_empty_events(i) else i, label) for i, label in batch]
    if any(_transforms.is_events(item) for item, _ in batch):
        raise InputError(
            "events cannot be stacked; set bin_seconds, or end the transform in frames"
        )
    # Frames that truly have four axes show it in the clips that are not silent.
    if not any(np.ndim(i) == 4 and not _transforms.is_silent_frames(i) for i, _ in batch):
        batch = [(_transforms.as_usual_frames(item), label) for item, label in batch]
    items = [torch.as_tensor(item) for item, _ in batch]
    counts = torch.nn.utils.rnn.pad_sequence(items)
    if not all(torch.is_tensor(item) or item.dtype.kind == "f" for item, _ in batch):
        counts = counts.float()
    labels = torch.stack([torch.as_tensor(label) for _, label in batch])
    return counts, labels.to(counts.device)


def _ranks(spikes: Spikes, unit_order: str) -> np.ndarray:
    if unit_order is _BANK:
        _units.warn_if_unordered(spikes.bank.centres, _Options())
    return _units.ranks(spikes.bank.centres, unit_order)


def _check(spikes: Spikes) -> None:
    if not isinstance(spikes, Spikes):
        raise InputError(f"expected Spikes, got {type(spikes).__name__}; load_spikes reads a file")
    spikes._check()
