"""Codes as the items of a torch data set, and `SpikeDataset`, which reads spike files."""

import sys
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from torch.utils.data import Dataset

from .._checks import positive, whole
from .._errors import InputError
from .binning import bin_codes
from .catalog.options import DataSetOptions
from .clip_code import EVENT_DTYPE, ClipCode
from .spike_items import Items, Labels, Source
from .transforms import is_events, transformed
from .units import Centres

Transform = Callable[[Any], Any] | None


class CodeDataset(Dataset[tuple[Any, Any]]):
    """What both classes make of a clip's code. `dtype` and `ordering` are those of Tonic's SHD."""

    dtype, ordering = EVENT_DTYPE, EVENT_DTYPE.names
    classes: list[str]
    _targets: list[int]
    centres: Centres

    def __init__(
        self,
        bin_seconds: float | None,
        n_bins: int | None,
        transform: Transform,
        target_transform: Transform,
    ) -> None:
        if bin_seconds is None and n_bins is not None:
            raise InputError("n_bins needs bin_seconds")
        self._bin_seconds = None if bin_seconds is None else positive("bin_seconds", bin_seconds)
        self._n_bins = None if n_bins is None else whole("n_bins", n_bins)
        # Private, since users' subclasses of SpikeDataset have a `transform` of their own.
        self._transform, self._target_transform = transform, target_transform

    def __len__(self) -> int:
        return len(self._targets)

    def _set_units(self, centres: Centres) -> None:
        self.centres, self.n_kernels = centres, len(centres)
        self.sensor_size = (len(centres), 1, 1)

    def _transforms(self) -> tuple[Transform, Transform]:
        return self._transform, self._target_transform

    def _item(self, code: ClipCode, index: int) -> tuple[Any, Any]:
        target_transform, target = self._transforms()[1], self._targets[index]
        return self._input(code), target if target_transform is None else target_transform(target)

    def _input(self, code: ClipCode) -> Any:
        transform = self._transforms()[0]
        if transform is not None or self._bin_seconds is None:
            data = code.events()
            data = data if transform is None else transformed(transform, data, code)
            if self._bin_seconds is None or not is_events(data):
                return data
            kept = data[(data["x"] >= 0) & (data["x"] < self.n_kernels)]
            code = code._replace(times=kept["t"] / 1e6, units=kept["x"].astype(np.int64))
        return bin_codes([code], self._bin_seconds, self._n_bins)[:, 0]


class SpikeDataset(CodeDataset):
    """Binned spikes, float32 [time, kernels], each with its class index.

    Every row is an item, so a stereo file gives two.

    Args:
        source: a folder, searched recursively for spike files; or one or more spike files or
            `Spikes`. Kernels are numbered as in the largest bank among them, which must hold
            every other bank's centres.
        bin_seconds, n_bins: as for `to_binned`. With `bin_seconds=None`, items are Tonic's events.
        labels: names or class indexes, one for each clip (a folder's are sorted by path) or one
            for each row. By default, a file's label is the sub-folder of `source` that holds it.
        unit_order: "frequency", or "bank" for the kernels' own indexes. None is "bank", with a
            warning if that is not in order of pitch.
        transform: takes Tonic's events. If it gives events, they are binned; anything else is
            the item.
        target_transform: takes an item's class index, and gives its target.
        options: the labels, groups and splits; see `spikegpu.export`.

    Attributes:
        classes: the name of each class index, the same for every split.
        targets: each item's class index.
        n_kernels, centres, sensor_size: the size of an item's last axis, each unit's frequency in
            Hz, and that size for Tonic.

    Example:
        >>> import torch, spikegpu
        >>> from spikegpu.export import SpikeDataset
        >>> tone = 0.1 * torch.sin(0.3 * torch.arange(1600))
        >>> spikes = spikegpu.encode_preset(tone, 16000, preset="cochlea")
        >>> spikegpu.save_spikes(spikes, "tone.spikes")
        >>> items = SpikeDataset("tone.spikes", 0.01, n_bins=10, labels=["tone"])
        >>> counts, label = items[0]
        >>> len(counts), items.classes[label]
        (10, 'tone')
    """

    def __init__(
        self,
        source: Source,
        bin_seconds: float | None = 0.001,
        *,
        n_bins: int | None = None,
        labels: Labels = None,
        unit_order: str | None = None,
        transform: Transform = None,
        target_transform: Transform = None,
        **options: Any,
    ) -> None:
        super().__init__(bin_seconds, n_bins, transform, target_transform)
        self._items = Items(source, labels, DataSetOptions.of_keywords(options), unit_order)
        if options and self._items.dataset is not None:
            print(self._items.dataset.summary(), file=sys.stderr)
        self._items.warn()
        self.classes = self._items.classes
        self.targets = self._targets = [item.label for item in self._items.items]
        self._set_units(self._items.centres)

    @cached_property
    def names(self) -> list[str]:
        """The name of each item's spike file. The rows of one file share it."""
        return [item.name for item in self._items.items]

    def __getitem__(self, index: int) -> tuple[Any, Any]:
        return self._item(self._items[index], index)
