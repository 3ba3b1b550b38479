"""Reading the segments of long recordings: in what order, from which frames, and how far."""

import math
import os
import warnings
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from contextlib import suppress

from .._errors import InputError, SpikeGPUError, SpikeGPUWarning
from .._io.audio.decoders import Block
from .._io.audio.reader import AudioFile
from .._io.wording import plural
from .catalog.dataset import Entry

# Tables round their times, so an end this near to the end of its file is taken to mean it.
_ROUNDING_SECONDS = 0.02
_MOST_OPEN = 4


class OpenRecordings:
    """The recordings whose segments were read last, kept open for their next segments."""

    def __init__(self) -> None:
        self._files: dict[Hashable, AudioFile] = {}

    def get(self, entry: Entry, open_file: Callable[[], AudioFile]) -> AudioFile:
        """A whole file is opened afresh, and so is a recording that has changed."""
        if entry.start is None:
            return open_file()
        try:
            status = os.stat(entry.path)
        except OSError:
            return open_file()
        key = (entry.path, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
        self._files[key] = file = self._files.pop(key, None) or open_file()
        for oldest in list(self._files)[:-_MOST_OPEN]:
            self._files.pop(oldest, None)
        return file


def in_reading_order(entries: Iterable[Entry]) -> list[Entry]:
    """A recording's segments come together, earliest first. Whole files keep their order."""
    places = defaultdict(list)
    for index, entry in enumerate(entries):
        places[index if entry.start is None else entry.path].append(entry)
    return [e for each in places.values() for e in sorted(each, key=lambda e: e.start or 0)]


def first_frame(entry: Entry, file: AudioFile) -> int:
    return round((entry.start or 0) * file.sample_rate)


def entry_blocks(
    entry: Entry, file: AudioFile, skip: int = 0, most: int | None = None
) -> Iterator[Block]:
    """The entry's frames, as if it were a file of its own: up to `most`, after the first `skip`."""
    first, rate = first_frame(entry, file) + skip, file.sample_rate
    stop = None if most is None else first + most
    if entry.is_whole:
        yield from _from_the_beginning(file, first, stop)
        return
    end = None if entry.end is None else round(entry.end * rate)
    if end is not None and (stop is None or end < stop) and not _is_own_length(entry, file):
        stop = end
    reached = first
    for block in file.blocks(first, stop):
        reached += block.shape[1]
        yield block
    if reached == first:
        is_too_short = stop is not None and stop <= first
        problem = (
            "is shorter than one sample" if is_too_short else "starts past the end of its file"
        )
        raise InputError(f"{entry.location} {problem}")
    # `within_their_files` has counted the others, but it takes a header at its word.
    if stop is not None and reached + _ROUNDING_SECONDS * rate < stop <= file.claimed_samples:
        message = f"{entry.location} was cut short, since its file ends at {reached / rate:.3f} s"
        warnings.warn(message, SpikeGPUWarning, stacklevel=2)


def within_their_files(
    entries: Sequence[Entry], open_file: Callable[[Entry], AudioFile]
) -> list[Entry]:
    """Without the segments that hold no sample of their file. Any overrun is counted aloud."""
    segments = defaultdict(list)
    for entry in entries:
        if not (entry.is_whole or entry.missing):
            segments[entry.path].append(entry)
    beyond, empty, overrunning = [], [], []
    for members in segments.values():
        # A file that cannot be read is reported when it is encoded.
        with suppress(SpikeGPUError, OSError), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            file = open_file(members[0])
            latest = max(max(e.start or 0, (e.end or 0) - _ROUNDING_SECONDS) for e in members)
            frames = _frames(file, round(latest * file.sample_rate))
            for entry in members:
                if first_frame(entry, file) >= frames:
                    beyond.append(entry)
                elif entry.end and round(entry.end * file.sample_rate) <= first_frame(entry, file):
                    empty.append(entry)
                elif (entry.end or 0) - _ROUNDING_SECONDS > frames / file.sample_rate:
                    overrunning.append(entry)
    outcomes = (
        (beyond, "left out {} whose start is past the end of the file; times are in seconds"),
        (empty, "left out {} whose length is below one sample"),
        (overrunning, "cut short {} whose end is past the end of the file"),
    )
    for found, text in outcomes:
        if names := sorted(entry.name for entry in found):
            message = text.format(plural(len(names), "segment", names))
            warnings.warn(message, SpikeGPUWarning, stacklevel=3)
    lost = {*beyond, *empty}
    return [entry for entry in entries if entry not in lost] if lost else list(entries)


def _is_own_length(entry: Entry, file: AudioFile) -> bool:
    """Whether the entry's end is only its file's length, rounded."""
    if entry.start is not None or entry.end is None:
        return False
    longest = math.ceil((entry.end + _ROUNDING_SECONDS) * file.sample_rate)
    return 0 < file.claimed_samples <= longest or not sum(
        1 for _ in file.blocks(longest, longest + 1)
    )


def _frames(file: AudioFile, needed: int) -> int:
    """The file's length, or any number above `needed` if it is longer than that."""
    if needed < file.claimed_samples:
        return file.claimed_samples
    for first in (max(0, file.claimed_samples - file.sample_rate), 0):
        if count := sum(block.shape[1] for block in file.blocks(first, needed + 1)):
            return first + count
    return 0


def _from_the_beginning(file: AudioFile, first: int, stop: int | None) -> Iterator[Block]:
    """A whole file is read in order, so that its damage is told once and counted alike."""
    position = 0
    for block in file.blocks():
        if position + block.shape[1] > first:
            yield block[:, max(0, first - position) : None if stop is None else stop - position]
        position += block.shape[1]
        if stop is not None and position >= stop:
            return
