"""The data set classes of `spikegpu.export`."""

import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from torch.utils.data import Dataset
from tqdm import tqdm

from .._backends.devices import Device
from .._checks import positive, whole
from .._errors import InputError
from .._io.atomic import PathLike
from .._model.kernels import KernelBank
from .binning import EVENT_DTYPE, Train
from .catalog.dataset import UNLABELLED
from .catalog.files import audio_files
from .catalog.options import KEYS, DataSetOptions, names_in
from .catalog.reading import read_dataset
from .encoded_audio import EncodedAudio, Reading
from .encoding import Encoding
from .spike_cache import default_folder
from .spike_items import Items, Labels, Source
from .units import Centres

Transform = Callable[[Any], Any] | None
# An item that is asked for alone brings this many along, to fill its batch.
_NEIGHBOURS = 16
_PREPARED_AT_ONCE = 512


class _Trains(Dataset[tuple[Any, Any]]):
    """What both classes make of a spike train. `dtype` and `ordering` are those of Tonic's SHD."""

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

    def _item(self, train: Train, index: int) -> tuple[Any, Any]:
        (transform, target_transform), target = self._transforms(), self._targets[index]
        if target_transform is not None:
            target = target_transform(target)
        if transform is not None or self._bin_seconds is None:
            data = train.events() if transform is None else transform(train.events())
            if self._bin_seconds is None or not getattr(getattr(data, "dtype", None), "names", ()):
                return data, target
            # The middle of the microsecond, so that no division's rounding moves it a bin.
            times, units = (data["t"] + 0.5) / 1e6, data["x"].astype(np.int64)
            kept = (units >= 0) & (units < self.n_kernels)
            train = Train(times[kept], units[kept], train.seconds)
        return train.binned(self._bin_seconds, self._n_bins, self.n_kernels), target


class SpikeDataset(_Trains):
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
        options: the labels, groups and splits; see `spikegpu.export`.

    Attributes:
        classes: the name of each class index, the same for every split.
        targets: each item's class index.
        n_kernels, centres, sensor_size: the size of an item's last axis, each unit's frequency in
            Hz, and that size for Tonic.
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

    def __getitem__(self, index: int) -> tuple[Any, Any]:
        return self._item(self._items[index], index)


class AudioDataset(_Trains):
    """Recordings as binned spikes, float32 [time, kernels], each with its class index.

    A file is encoded when first asked for, in a batch with others. Its spikes are then kept on
    disk, under its content, the settings and spikegpu's own code, so none can go stale.

    Args:
        root: the folder of audio. By default, a file's label is the folder that holds it.
        preset, rate, snr, compact, bank: as for `encode_preset`.
        bin_seconds, n_bins, unit_order, transform, target_transform: as for `SpikeDataset`.
        sample_rate: files are resampled to this; by default, the highest in a sample of them.
        channel: from 0; by default, the mean of all.
        signal_rate, columns: for .npy and CSV signals; `load_audio`'s `sample_rate` and `columns`.
        cache: a folder; by default, ~/.cache/spikegpu/datasets.
        device: where to encode. A DataLoader's workers use the CPU, so for a GPU call `prepare`.
        quiet: show no summary and no progress bar.
        options: the labels, groups and splits (see `spikegpu.export`), and the preset's own.

    Attributes:
        classes, targets, n_kernels, centres, sensor_size: as for `SpikeDataset`.
        files, groups: each item's path, and its group or "".
        cache: the folder that holds the spikes of these settings.
    """

    def __init__(
        self,
        root: PathLike,
        preset: str = "lean",
        *,
        rate: float | None = None,
        snr: float | None = None,
        compact: bool = False,
        bank: KernelBank | str | None = None,
        bin_seconds: float | None = 0.001,
        n_bins: int | None = None,
        unit_order: str = "frequency",
        transform: Transform = None,
        target_transform: Transform = None,
        sample_rate: int | None = None,
        channel: int | None = None,
        signal_rate: int | None = None,
        columns: Sequence[str | int] | None = None,
        cache: PathLike | None = None,
        device: Device = "auto",
        quiet: bool = False,
        **options: Any,
    ) -> None:
        super().__init__(bin_seconds, n_bins, transform, target_transform)
        own = {key: value for key, value in options.items() if key not in KEYS}
        encoding = Encoding(preset, rate, snr, compact, bank, own)
        encoding.check(lambda name: f"{name}, and a data set has only {', '.join(KEYS)}")
        reading = Reading(
            None if sample_rate is None else whole("sample_rate", sample_rate),
            None if channel is None else whole("channel", channel, 0),
            None if signal_rate is None else whole("signal_rate", signal_rate),
            tuple(names_in(columns)) or None,
        )
        chosen = DataSetOptions.of_keywords({key: options[key] for key in options if key in KEYS})
        kind = audio_files(signals=signal_rate is not None)
        dataset = read_dataset(Path(root).expanduser().absolute(), kind, chosen).without_missing()
        if not quiet:
            print(dataset.summary(), file=sys.stderr)
        dataset.warn()
        folder = default_folder() if cache is None else cache
        self._audio = EncodedAudio(dataset, reading, encoding, unit_order, folder, device)
        self._quiet, self.classes = quiet, dataset.all_classes
        numbers = {name: number for number, name in enumerate(self.classes)}
        self.targets = self._targets = [numbers[e.label or UNLABELLED] for e in self._audio.entries]
        self.files = [entry.path for entry in self._audio.entries]
        self.groups = [entry.group for entry in self._audio.entries]
        self.sample_rate, self.cache = self._audio.sample_rate, self._audio.cache.folder
        self._set_units(self._audio.centres)
        self.transform, self.target_transform = transform, target_transform

    def __getitem__(self, index: int) -> tuple[Any, Any]:
        index = range(len(self))[index]
        first = index - index % _NEIGHBOURS
        (train,) = self._audio.trains([index], range(len(self))[first : first + _NEIGHBOURS])
        return self._item(train, index)

    def __getitems__(self, indexes: Sequence[int]) -> list[tuple[Any, Any]]:
        """A DataLoader asks for a whole batch this way."""
        if type(self).__getitem__ is not AudioDataset.__getitem__:
            return [self[index] for index in indexes]
        return list(map(self._item, self._audio.trains(indexes), indexes))

    def _transforms(self) -> tuple[Transform, Transform]:
        """Tonic's augmenting cache sets `transform` on the data set that it wraps."""
        return self.transform, self.target_transform

    def prepare(self) -> "AudioDataset":
        """Encode now whatever the cache lacks, in this process and on `device`."""
        with tqdm(total=len(self), unit="file", leave=False, disable=self._quiet or None) as bar:
            for start in range(0, len(self), _PREPARED_AT_ONCE):
                bar.update(len(self._audio.trains(range(len(self))[start:][:_PREPARED_AT_ONCE])))
        return self
