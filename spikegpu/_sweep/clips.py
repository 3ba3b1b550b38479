"""From files to mono snippets. A long file is never held whole."""

import hashlib
import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import islice

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from .._data.catalog.options import Names, names_in
from .._data.resampling import FILTER_WIDTH, resample
from .._errors import CostLimitError, InputError, SpikeGPUError
from .._io.audio.reader import AudioFile
from .._io.audio.search import SIGNAL_SUFFIXES
from .config.data import Data, Entry

# 25 minutes at 44.1 kHz. Longer recordings are for `spikegpu encode`, which streams them.
MAX_SAMPLES = 2**26


@dataclass(frozen=True, eq=False)
class Clip:
    """A snippet of one file.

    Attributes:
        start: where it begins in the file, in seconds.
        length: in samples at `sample_rate`.
    """

    name: str
    label: str
    start: float
    length: int
    sample_rate: int
    _native: NDArray[np.float64]
    _native_rate: int

    @cached_property
    def digest(self) -> str:
        """Of the content. Taken before resampling, whose rounding may differ between machines."""
        shape = f"{self._native_rate} {self.sample_rate} {self.length}".encode()
        return hashlib.sha256(shape + self._native.astype("<f8").tobytes()).hexdigest()[:16]

    @cached_property
    def audio(self) -> Tensor:
        """float64 [length], on the CPU."""
        audio = torch.from_numpy(self._native)
        if self._native_rate != self.sample_rate:
            audio = resample(audio, self._native_rate, self.sample_rate)
        return torch.nn.functional.pad(audio, (0, self.length - len(audio)))


def choose(data: Data, split: Names = None) -> list[Entry]:
    """This job's files: long enough, then past `skip`, within `limit` and in the shard.

    They are those of `split`, or by default of the split that `data` names.
    """
    entries = data.entries(split)
    long_enough = (entry for entry in entries if _lasts(entry, data))
    stop = None if data.limit is None else data.skip + data.limit
    chosen = list(islice(long_enough, data.skip, stop))
    if not chosen:
        raise InputError(
            f"none of the {len(entries)} files is left after data.min_seconds="
            f"{data.min_seconds:g} and data.skip={data.skip}"
        )
    return chosen[data.shard :: data.shards]


def read_clip(entry: Entry, data: Data) -> Clip:
    """Cut the configured snippet, or all of a shorter file."""
    file = _opened(entry, data)
    if data.channel is not None and data.channel >= file.channels:
        raise InputError(f"{entry.path} has no channel {data.channel}; it has {file.channels}")
    rate = data.sample_rate or file.sample_rate
    if entry.path.suffix.lower() in SIGNAL_SUFFIXES and rate == Data.sample_rate:
        # The default is for sound; a heartbeat would grow a hundredfold.
        rate = file.sample_rate
    step = Fraction(file.sample_rate, rate)
    length = data.samples or (max(1, round(data.seconds * rate)) if data.seconds else 2**62)
    wanted, start = math.ceil(length * step), 0
    if data.random_start:
        spare = sum(block.shape[1] for block in file.blocks()) - wanted
        start = data.draw(f"start/{entry.name}") % (max(0, spare) + 1)
    # The resampler looks ahead, and would otherwise see silence past the cut.
    margin = 0 if step == 1 else math.ceil(2 * FILTER_WIDTH * max(float(step), 1))
    parts, held = [], 0
    for block in _stretch(file, start, start + wanted + margin):
        parts.append(block.mean(0) if data.channel is None else block[data.channel].copy())
        if max(held := held + block.shape[1], held / step) > MAX_SAMPLES:
            raise CostLimitError(f"{entry.path} is too long for one clip; set data.seconds")
    length = min(length, math.ceil(held / step))
    seconds = start / file.sample_rate
    return Clip(
        entry.name, entry.label, seconds, length, rate, np.concatenate(parts), file.sample_rate
    )


def _opened(entry: Entry, data: Data) -> AudioFile:
    columns = names_in(data.columns) or None
    return AudioFile(entry.path, sample_rate=data.signal_rate, columns=columns)


def _stretch(file: AudioFile, start: int, stop: int) -> Iterator[NDArray[np.float64]]:
    position = 0
    for block in file.blocks():
        if position + block.shape[1] > start:
            yield block[:, max(0, start - position) : stop - position]
        if (position := position + block.shape[1]) >= stop:
            return


def _lasts(entry: Entry, data: Data) -> bool:
    if not data.min_seconds:
        return True
    try:
        file = _opened(entry, data)
        needed = round(data.min_seconds * file.sample_rate)
        return sum(block.shape[1] for block in _stretch(file, 0, needed)) >= needed
    except (SpikeGPUError, OSError):
        # Kept, so that it shows in the table as unreadable.
        return True
