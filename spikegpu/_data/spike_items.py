"""Spikes as the items of a data set. An item is one row: a clip, or one channel of a clip."""

import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from numbers import Integral
from pathlib import Path
from typing import Any, NamedTuple

from .._errors import InputError, SpikeGPUError
from .._io.atomic import PathLike
from .._io.paths import find_files
from .._io.spikes.spike_file import SPIKE_SUFFIX, SpikeFile, load_spikes
from .._io.wording import first_few
from .._model.kernels import KernelBank
from .._model.spikes import Spikes
from .catalog.dataset import UNLABELLED, DataSet, Entry
from .catalog.files import inside
from .catalog.leaks import warn_of_leaks
from .catalog.options import DataSetOptions, names_in
from .catalog.spike_folders import read_spike_files, read_spike_folder
from .clip_code import ClipCode
from .units import Centres, in_order, shared_units, warn_if_unordered

Source = PathLike | Spikes | Iterable[PathLike | Spikes]
Labels = Iterable[str] | Iterable[int] | None

_MAX_CLASSES = 2**16


class Item(NamedTuple):
    """One row of one clip, with the numbers of its class and group."""

    clip: int
    row: int
    name: str
    label: int
    group: int


class Items:
    """The rows of some spike files or Spikes, with their labels. Files are read when asked for.

    Attributes:
        centres: of each unit. All rows share them, whatever their own bank.
        n_spikes: over all rows.
        dataset: all splits; None if the labels were handed over, or there are no files.
    """

    def __init__(
        self, source: Source, labels: Labels, options: DataSetOptions, unit_order: str | None
    ) -> None:
        self._options, self._order = options, unit_order
        self._needs_labels = _is_folder(source) or options != DataSetOptions()
        if not _is_folder(source):
            single = isinstance(source, str) or not isinstance(source, Iterable)
            source = [source] if single else list(source)  # type: ignore[arg-type, list-item]
        self.dataset = None if labels is not None else _read(source, options)
        if self.dataset is None:
            if replace(options, classes=None) != DataSetOptions():
                raise InputError(
                    "only classes goes with labels= or with Spikes; the other options need files, "
                    "and take the labels from their paths or a table"
                )
            self._clips, names = _listed(source)
            entries = [Entry(Path(), name, "") for name in names]
        else:
            entries = self.dataset.select()
            self._clips = [entry.path for entry in entries]
            root = self.dataset.root
            names = [inside(e.path, root) if self._needs_labels else e.name for e in entries]
        rows = self._measure(names, unit_order or "bank")
        given = [entry.label or UNLABELLED for entry in entries]
        given = given if labels is None else _one_each(labels, len(rows), sum(rows))
        if len(given) == len(rows):
            given = [label for label, count in zip(given, rows, strict=True) for _ in range(count)]
        classes = names_in(options.classes) if self.dataset is None else self.dataset.all_classes
        self.classes, numbers = _numbered(given, classes)
        self.groups = [] if self.dataset is None else self.dataset.groups
        groups = {group: number for number, group in enumerate(self.groups)}
        places = [(clip, row) for clip, count in enumerate(rows) for row in range(count)]
        self.items = [
            Item(clip, row, names[clip], number, groups.get(entries[clip].group, len(groups)))
            for (clip, row), number in zip(places, numbers, strict=True)
        ]

    def __len__(self) -> int:
        return len(self.items)

    def __getitem__(self, index: int) -> ClipCode:
        item = self.items[index]
        return self._code(self._load(item.clip), item.row)

    def __iter__(self) -> Iterator[ClipCode]:
        for clip in range(len(self._clips)):
            spikes = self._load(clip)
            yield from (self._code(spikes, row) for row in range(len(spikes.lengths)))

    def warn(self) -> None:
        if self.dataset is not None:
            self.dataset.warn(needs_labels=self._needs_labels)
            warn_of_leaks(self.dataset.entries, self.dataset.options)
        if self._order is None and (self._needs_labels or self._clips[1:]):
            warn_if_unordered(self.centres, self._options)

    def _measure(self, names: list[str], order: str) -> list[int]:
        """Number the units, count the spikes, and return each clip's number of rows."""
        rows, self.n_spikes = [], 0
        banks: dict[Centres, tuple[str, KernelBank]] = {}
        for clip, name in zip(self._clips, names, strict=True):
            if isinstance(clip, Spikes):
                settings, count = clip, len(clip)
            else:
                file = SpikeFile(clip)
                settings, count = file.empty_spikes(), file.n_spikes
            self.n_spikes += count
            rows.append(len(settings.lengths))
            banks.setdefault(settings.bank.centres, (name, settings.bank))
        chosen = set(self._clips)
        for entry in self.dataset.entries if self.dataset else ():
            # Another split may have a wider bank, and a network needs one input size for both.
            if entry.path not in chosen:
                with suppress(SpikeGPUError):
                    bank = SpikeFile(entry.path).empty_spikes().bank
                    banks.setdefault(bank.centres, (entry.name, bank))
        widest = max(banks, key=len)
        self._units = shared_units(banks, widest, order)
        self.centres = in_order(widest, order)
        return rows

    def _load(self, index: int) -> Spikes:
        clip = self._clips[index]
        spikes = clip if isinstance(clip, Spikes) else load_spikes(clip)
        spikes._check()
        return spikes

    def _code(self, spikes: Spikes, row: int) -> ClipCode:
        units = self._units[spikes.bank.centres]
        return ClipCode.of(spikes.row(row)).renumbered(units, len(self.centres))


def _is_folder(source: Any) -> bool:
    return isinstance(source, str | os.PathLike) and os.path.isdir(source)


def _read(source: Any, options: DataSetOptions) -> DataSet | None:
    if _is_folder(source):
        return read_spike_folder(Path(source), options)
    if not source or not all(isinstance(clip, str | os.PathLike) for clip in source):
        return None
    return read_spike_files([Path(clip) for clip in source], options)


def _listed(source: Any) -> tuple[list[Any], list[str]]:
    """Each clip and its name."""
    if _is_folder(source):
        if not (paths := find_files(source, {SPIKE_SUFFIX})):
            raise InputError(f"there are no {SPIKE_SUFFIX} files in {source}")
        return list(paths), [inside(path, Path(source)) for path in paths]
    if not source or not all(isinstance(clip, str | os.PathLike | Spikes) for clip in source):
        raise InputError("source must be a folder, or one or more spike files or Spikes")
    names = [str(i) if isinstance(c, Spikes) else Path(c).name for i, c in enumerate(source)]
    # A DataLoader's forked workers cannot touch CUDA tensors.
    return [clip.to("cpu") if isinstance(clip, Spikes) else clip for clip in source], names


def _one_each(labels: Any, clips: int, rows: int) -> list[Any]:
    if isinstance(labels, str | dict) or not isinstance(labels, Iterable):
        raise InputError(f"labels must be a sequence, got {type(labels).__name__}")
    labels = list(labels.tolist() if hasattr(labels, "tolist") else labels)
    if len(labels) not in (clips, rows):
        raise InputError(f"got {len(labels)} labels for {clips} clips with {rows} rows in all")
    return labels


def _numbered(labels: Sequence[Any], classes: Sequence[str]) -> tuple[list[str], list[int]]:
    """The class names, and each label's index among them. Whole numbers are their own index."""
    if all(isinstance(label, str) for label in labels):
        numbers = {name: index for index, name in enumerate(classes or sorted(set(labels)))}
        if unknown := sorted(set(labels) - set(numbers)):
            raise InputError(f"classes lacks the labels {first_few(unknown)}")
        return list(numbers), [numbers[label] for label in labels]
    if all(isinstance(label, Integral) and 0 <= int(label) < _MAX_CLASSES for label in labels):
        if classes and max(labels) >= len(classes):
            raise InputError(f"there is no class {max(labels)} among {len(classes)} classes")
        names = list(classes) or [str(n) for n in range(max(labels) + 1)]
        return names, [int(label) for label in labels]
    raise InputError(f"labels must be all text, or all whole numbers from 0 to {_MAX_CLASSES - 1}")
