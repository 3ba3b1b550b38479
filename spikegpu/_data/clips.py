"""From files to clips: the one reader behind sweeps, data sets and `spikegpu encode FOLDER`."""

import hashlib
import math
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, fields, replace
from fractions import Fraction
from functools import cached_property, partial

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from .._errors import CostLimitError, InputError, SpikeGPUError, SpikeGPUWarning
from .._io.audio.reader import AudioFile
from .._io.audio.search import SIGNAL_SUFFIXES
from .._io.limits import MAX_LOADED_VALUES
from .catalog.dataset import Entry
from .catalog.segment_names import DIGITS
from .resampling import FILTER_WIDTH, resample
from .segment_reading import OpenRecordings, entry_blocks, first_frame

Samples = NDArray[np.float64]

# The mean of unrelated channels keeps 1/channels of their power. Far less means that they cancel.
_CANCELLED = 0.25


@dataclass(frozen=True, eq=False)
class Clip:
    """A stretch of one file. If the file cannot be read, it has no samples and an `error`.

    Attributes:
        native: its samples at the file's own rate, with a margin for the resampler.
        length: in samples at `sample_rate`.
        start: where it begins in the file, in seconds.
        notes: warnings that were held back, each as the words that follow the file's name.
    """

    entry: Entry
    native: Samples = field(default_factory=lambda: np.zeros(0))
    native_rate: int = 1
    sample_rate: int = 1
    length: int = 0
    start: float = 0.0
    notes: tuple[str, ...] = ()
    error: Exception | None = None

    @property
    def seconds(self) -> float:
        return self.length / self.sample_rate

    @cached_property
    def digest(self) -> str:
        """Of the content. Taken before resampling, whose rounding may differ between machines."""
        shape = f"{self.native_rate} {self.sample_rate} {self.length}".encode()
        return hashlib.sha256(shape + self.native.astype("<f8").tobytes()).hexdigest()[:16]

    @cached_property
    def audio(self) -> Tensor:
        """float64 on the CPU: [length], or [channels, length] if the channels were kept."""
        audio = torch.from_numpy(self.native)
        if self.native_rate != self.sample_rate:
            audio = resample(audio, self.native_rate, self.sample_rate)
        return torch.nn.functional.pad(audio, (0, self.length - audio.shape[-1]))


@dataclass(frozen=True)
class ClipReader:
    """How files become clips. conf/_snippets.yaml explains the fields that are keys there.

    Attributes:
        start_seed: places each clip's start at random. None starts at the file's beginning.
        keeps_channels: in place of `channel`, or of the mean of all channels.
        resamples_signals: whether `sample_rate` holds for .npy and CSV signals too.
        max_samples: over the channels that are kept. A longer clip is an error.
    """

    sample_rate: int | None = None
    channel: int | None = None
    signal_rate: int | None = None
    columns: tuple[str | int, ...] | None = None
    seconds: float | None = None
    samples: int | None = None
    start_seed: int | None = None
    keeps_channels: bool = False
    resamples_signals: bool = True
    max_samples: int = MAX_LOADED_VALUES
    _recordings: OpenRecordings = field(
        default_factory=OpenRecordings, init=False, compare=False, repr=False
    )

    @property
    def settings(self) -> dict[str, object]:
        """All that decides the clips, for a cache."""
        return {each.name: getattr(self, each.name) for each in fields(self) if each.compare}

    def open(self, entry: Entry) -> AudioFile:
        """The entry's file. A recording stays open between its segments."""
        open_file = partial(
            AudioFile, entry.path, sample_rate=self.signal_rate, columns=self.columns
        )
        return self._recordings.get(entry, open_file)

    def read(self, entry: Entry) -> Clip:
        """The configured stretch, or all of a shorter file. A long file is never held whole."""
        try:
            return self._cut(entry, self.open(entry))
        except (SpikeGPUError, OSError) as error:
            return Clip(entry, error=error)

    def read_quietly(self, entry: Entry) -> Clip:
        """Like `read`, with the warnings kept in the clip's notes."""
        with holding_warnings(entry.location, str(entry.path)) as notes:
            clip = self.read(entry)
        return replace(clip, notes=tuple(notes))

    def from_memory(self, entry: Entry, audio: Samples, sample_rate: int) -> Clip:
        """The clip of all of `audio`, which is [channels, samples]."""
        rate = self.sample_rate or sample_rate
        length = math.ceil(Fraction(audio.shape[1] * rate, sample_rate))
        return Clip(
            entry, np.concatenate([*self._mixed(entry, [audio])], -1), sample_rate, rate, length
        )

    def lasts(self, entry: Entry, seconds: float) -> bool:
        """Also true of a file that cannot be read, so that it is kept and its error is shown."""
        if entry.start is not None and entry.end is not None:
            return round(entry.end - entry.start, DIGITS) >= seconds
        try:
            file = self.open(entry)
            needed = round(seconds * file.sample_rate)
            return sum(block.shape[1] for block in entry_blocks(entry, file, 0, needed)) >= needed
        except (SpikeGPUError, OSError):
            return True

    def identity(self, entry: Entry) -> str:
        """What a clip depends on besides this reader and the bytes of its file."""
        return f"{self._keeps_rate(entry)} {'' if self.start_seed is None else entry.name}"

    def _keeps_rate(self, entry: Entry) -> bool:
        return not self.resamples_signals and entry.path.suffix.lower() in SIGNAL_SUFFIXES

    def _cut(self, entry: Entry, file: AudioFile) -> Clip:
        rate = file.sample_rate if self._keeps_rate(entry) else self.sample_rate or file.sample_rate
        step = Fraction(file.sample_rate, rate)
        length = self.samples or (max(1, round(self.seconds * rate)) if self.seconds else 2**62)
        wanted, start = math.ceil(length * step), 0
        if self.start_seed is not None:
            spare = sum(block.shape[1] for block in entry_blocks(entry, file)) - wanted
            start = draw(self.start_seed, f"start/{entry.name}") % (max(0, spare) + 1)
        # The resampler looks ahead, and would otherwise see silence past the cut.
        margin = 0 if step == 1 else math.ceil(2 * FILTER_WIDTH * max(float(step), 1))
        parts, held = [], 0
        for block in self._mixed(entry, entry_blocks(entry, file, start, wanted + margin)):
            parts.append(block)
            held += parts[-1].size
            if held / min(float(step), 1) > self.max_samples:
                raise CostLimitError(
                    f"{entry.location} is too long for one clip; in a sweep, set data.seconds, and "
                    "for the whole recording use `spikegpu encode`"
                )
        native = np.concatenate(parts, -1)
        length = min(length, math.ceil(native.shape[-1] / step))
        start += first_frame(entry, file)
        return Clip(entry, native, file.sample_rate, rate, length, start / file.sample_rate)

    def _mixed(self, entry: Entry, blocks: Iterable[Samples]) -> Iterator[Samples]:
        """The chosen channel, or the channels' mean, with a warning if that cancels them."""
        apart = together = 0.0
        for block in blocks:
            if self.channel is not None and self.channel >= len(block):
                raise InputError(f"{entry.path} has no channel {self.channel}; it has {len(block)}")
            if self.channel is not None:
                yield block[self.channel].copy()
            elif self.keeps_channels:
                yield block
            else:
                yield (mean := block.mean(0))
                if len(block) > 1:
                    apart += float(np.einsum("ij,ij", block, block))
                    together += float(np.einsum("i,i", mean, mean)) * len(block) ** 2
        if together < _CANCELLED * apart:
            loss = f"{10 * math.log10(apart / together):.0f} dB" if together else "all its sound"
            warnings.warn(
                f"{entry.location} has channels of opposite polarity, so their mean loses {loss}; "
                "take one of them with channel=0, or in a sweep data.channel=0",
                SpikeGPUWarning,
                stacklevel=2,
            )


def draw(seed: int, name: str) -> int:
    """A random number that depends on the seed and the name alone."""
    return int.from_bytes(hashlib.sha256(f"{seed}/{name}".encode()).digest()[:8])


@contextmanager
def holding_warnings(*names: str) -> Iterator[list[str]]:
    """Gather our warnings without the file's name, which a cached code outlives."""
    notes: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", SpikeGPUWarning)
        yield notes
    for warning in caught:
        text = str(warning.message)
        if not issubclass(warning.category, SpikeGPUWarning):
            warnings.warn(warning.message, stacklevel=3)
        elif name := next(filter(text.startswith, names), None):
            notes.append(text.removeprefix(name))
        else:
            notes.append(f": {text}")
