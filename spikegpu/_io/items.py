"""Spikes as the items of a data set. An item is one row: a clip, or one channel of a clip."""

import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from numbers import Integral
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from .._errors import InputError
from .._model.kernels import KernelBank
from .._model.spikes import Spikes
from .atomic import PathLike
from .paths import find_files
from .spike_file import SPIKE_SUFFIX, SpikeFile, load_spikes

Source = PathLike | Spikes | Iterable[PathLike | Spikes]
Centres = tuple[float, ...]
Labels = Iterable[str] | Iterable[int] | None

UNLABELLED = "unlabelled"
_MAX_CLASSES = 2**16


class Item(NamedTuple):
    clip: int
    row: int
    name: str
    label: int


class Items:
    """The rows of some spike files or Spikes, with their labels. Files are read when asked for.

    A row's `kernels` index `centres`, which all rows share, and not the row's own bank.
    """

    def __init__(self, source: Source, labels: Labels = None) -> None:
        self._clips, names, folders = _listed(source)
        rows = []
        banks: dict[Centres, tuple[str, KernelBank]] = {}
        for clip, name in zip(self._clips, names, strict=True):
            settings = clip if isinstance(clip, Spikes) else SpikeFile(clip).empty_spikes()
            rows.append(len(settings.lengths))
            banks.setdefault(settings.bank.centres, (name, settings.bank))
        self.centres = max(banks, key=len)
        self._units = _units(banks, self.centres)
        given = folders if labels is None else _one_each(labels, len(rows), sum(rows))
        if len(given) == len(rows):
            given = [label for label, count in zip(given, rows, strict=True) for _ in range(count)]
        self.classes, numbers = _numbered(given)
        places = [(clip, row) for clip, count in enumerate(rows) for row in range(count)]
        self.items = [
            Item(clip, row, names[clip], number)
            for (clip, row), number in zip(places, numbers, strict=True)
        ]

    def __len__(self) -> int:
        return len(self.items)

    def __getitem__(self, index: int) -> Spikes:
        item = self.items[index]
        return self._load(item.clip).row(item.row)

    def __iter__(self) -> Iterator[Spikes]:
        for clip in range(len(self._clips)):
            spikes = self._load(clip)
            yield from (spikes.row(row) for row in range(len(spikes.lengths)))

    def _load(self, index: int) -> Spikes:
        clip = self._clips[index]
        spikes = clip.to("cpu") if isinstance(clip, Spikes) else load_spikes(clip)
        spikes._check()
        return replace(spikes, kernels=self._units[spikes.bank.centres][spikes.kernels])


def _listed(source: Source) -> tuple[list[Any], list[str], list[str]]:
    """Each clip, its name, and the label that its folder gives it."""
    if isinstance(source, str | os.PathLike) and os.path.isdir(source):
        paths = find_files(source, {SPIKE_SUFFIX})
        if not paths:
            raise InputError(f"there are no {SPIKE_SUFFIX} files in {source}")
        inside = [path.relative_to(source) for path in paths]
        folders = [path.parts[0] if len(path.parts) > 1 else UNLABELLED for path in inside]
        return paths, [path.as_posix() for path in inside], folders
    single = isinstance(source, str) or not isinstance(source, Iterable)
    clips: list[Any] = [source] if single else list(source)  # type: ignore[arg-type]
    if not clips or not all(isinstance(clip, str | os.PathLike | Spikes) for clip in clips):
        raise InputError("source must be a folder, or one or more spike files or Spikes")
    names = [str(i) if isinstance(c, Spikes) else Path(c).name for i, c in enumerate(clips)]
    return clips, names, [UNLABELLED] * len(clips)


def _units(banks: dict[Centres, tuple[str, KernelBank]], widest: Centres) -> dict[Centres, Tensor]:
    """Each bank's kernels as indexes into the widest. A low sample rate lacks the highest ones."""
    reference_name, reference = banks[widest]
    known = np.array(widest)
    durations = np.array(reference.lengths) / reference.sample_rate
    units = {}
    for centres, (name, bank) in banks.items():
        free, found = np.ones(len(known), bool), []
        for centre, length in zip(centres, bank.lengths, strict=True):
            duration = length / bank.sample_rate
            matches = free & (abs(known - centre) < 1e-3)
            # The lean bank adds kernels just under its own Nyquist frequency, off the shared grid.
            if not matches.any() and bank.sample_rate / 2 - centre < 1 / duration:
                matches = free & (abs(known - centre) < 2 / duration)
                matches &= abs(np.log(durations / duration)) < 1
                matches &= known > centre
            if not matches.any():
                raise InputError(
                    f"{name} has {bank} but {reference_name} has {reference}, so one kernel "
                    "index would mean two frequencies; encode all the files with one --bank"
                )
            found.append(int(matches.argmax()))
            free[found[-1]] = False
        units[centres] = torch.tensor(found, device="cpu")
    return units


def _one_each(labels: Any, clips: int, rows: int) -> list[Any]:
    if isinstance(labels, str | dict) or not isinstance(labels, Iterable):
        raise InputError(f"labels must be a sequence, got {type(labels).__name__}")
    labels = list(labels.tolist() if hasattr(labels, "tolist") else labels)
    if len(labels) not in (clips, rows):
        raise InputError(f"got {len(labels)} labels for {clips} clips with {rows} rows in all")
    return labels


def _numbered(labels: Sequence[Any]) -> tuple[list[str], list[int]]:
    """The class names, and each label's index among them. Whole numbers are their own index."""
    if all(isinstance(label, str) for label in labels):
        numbers = {name: index for index, name in enumerate(sorted(set(labels)))}
        return list(numbers), [numbers[label] for label in labels]
    if all(isinstance(label, Integral) and 0 <= int(label) < _MAX_CLASSES for label in labels):
        return [str(n) for n in range(max(labels) + 1)], [int(label) for label in labels]
    raise InputError(f"labels must be all text, or all whole numbers from 0 to {_MAX_CLASSES - 1}")
