"""Encoding a folder's short clips ahead of their turn, several at once."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import torch

from .._data.catalog.dataset import Entry
from .._data.clips import Clip, ClipReader
from .._data.encoding import EncodedClip, Encoding, PresetEncoder
from .._errors import InputError
from .._presets.recording import SHORT
from .._stopping import stoppable

# Of files looked at for one batch. It bounds the wait where few of them can join.
_MOST_FILES = 1024


class ReadAhead:
    """Gives the clips that had no error or warning, each when its turn comes.

    The other files are left to be encoded one at a time, so each message comes in its file's turn.

    Args:
        entries: all that will be asked for, in that order.
    """

    def __init__(
        self, entries: Sequence[Entry], reader: ClipReader, encoding: Encoding, device: torch.device
    ) -> None:
        self._encoder, self._encoding = PresetEncoder(device), encoding
        longest = min(SHORT, self._encoder.batch_limits(encoding)[0])
        self._reader = replace(reader, keeps_channels=True, max_samples=longest)
        self._expected, self._outcomes = set(entries), self._encode(entries)
        self._ready: dict[Entry, tuple[Clip, EncodedClip]] = {}

    def take(self, entry: Entry) -> tuple[Clip, EncodedClip] | None:
        with stoppable():
            while entry in self._expected:
                clip, result = next(self._outcomes)
                self._expected.remove(clip.entry)
                if not isinstance(result, Exception) and not result.notes:
                    self._ready[clip.entry] = clip, result
        return self._ready.pop(entry, None)

    def _encode(self, entries: Sequence[Entry]) -> Iterator[tuple[Clip, EncodedClip | Exception]]:
        for first in range(0, len(entries), _MOST_FILES):
            work = (
                (self._read(entry), [self._encoding]) for entry in entries[first:][:_MOST_FILES]
            )
            yield from ((clip, result) for clip, _, result in self._encoder.encode(work))

    def _read(self, entry: Entry) -> Clip:
        try:
            clip = self._reader.read_quietly(entry)
        except Exception as error:  # Whatever it is, the file meets it again in its own turn.
            return Clip(entry, error=error)
        return Clip(entry, error=InputError(clip.notes[0])) if clip.notes else clip
