"""What a decoder yields, and the first of them: libsndfile."""

import os
import re
from collections.abc import Callable, Generator
from contextlib import closing
from enum import Enum
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..input import InputFile, Stretches
from ..signals.reader import Signal
from .audit import FaultKind

Block = NDArray[np.float64]
BLOCK_VALUES = 2**16
NO_SAMPLES, NO_TRACK = "has no samples", "has no audio track"
# MPEG audio at a constant bit rate that its frames do not name. FFmpeg cannot read it.
FREE_FORMAT = re.compile(rb"\xff[\xe2-\xe7\xf2-\xf7\xfa-\xff][\0-\x0b]")
END = 2**62  # Past the last frame of any file.
# Each sample, or each FLAC frame, is stored without regard to those before it.
_SEEKABLE_SUBTYPES = ("PCM", "FLOAT", "DOUBLE", "ULAW", "ALAW")


class Unreadable(Exception):
    """This library cannot read the file, or the rest of it."""

    def __init__(self, reason: str, kind: FaultKind = FaultKind.DAMAGED) -> None:
        super().__init__(reason)
        self.kind = kind


class Seeking(Enum):
    """How to reach a frame and get the same samples as from the file's start."""

    NONE = "only by decoding all that is before it"
    DIRECT = "the decoder takes a start and a stop"
    MP3 = "by decoding from a few frames before it"


class AudioFormat(NamedTuple):
    """What a file states of its audio."""

    sample_rate: int
    channels: int
    samples: int  # As the header has it, 0 if it does not say.
    slack: int = 0  # How many fewer a sound file may give, for its codec's delay and padding.
    seeking: Seeking = Seeking.NONE


# A decoder takes an InputFile and its Stretches or None. It yields one AudioFormat, and then
# [channels, n] blocks with any `Fault` where it occurs.
DecodedStream = Generator[Any, None, None]
AudioDecoder = Callable[..., DecodedStream]


def read_arrays(
    signal: Signal, _source: object, _stretches: object, start: int = 0, stop: int = END
) -> DecodedStream:
    """Channels that are already in memory, or mapped into it."""
    channels = signal.channels()
    yield AudioFormat(signal.sample_rate, len(channels), len(channels[0]), 0, Seeking.DIRECT)
    size, stop = max(1, BLOCK_VALUES // len(channels)), min(stop, len(channels[0]))
    for first in range(start, stop, size):
        yield np.array([values[first : min(first + size, stop)] for values in channels], np.float64)


def read_with_libsndfile(
    source: InputFile,
    stretches: Stretches | None = None,
    start: int = 0,
    stop: int = END,
    takes_mpeg: bool = False,
) -> DecodedStream:
    import soundfile

    try:
        with source.open(stretches) as file:
            # A descriptor keeps the extension from choosing the format. libsndfile closes it.
            on_disk = source.is_on_disk(stretches)
            with _sound_file_class()(os.dup(file.fileno()) if on_disk else file) as sound:
                if not 0 < sound.frames < END:
                    raise Unreadable(NO_SAMPLES)
                # It guesses an MP3's length, and stops early when it guesses low.
                if sound.subtype.startswith("MPEG") and not takes_mpeg:
                    raise Unreadable("MPEG audio fails to decode")
                is_direct = sound.subtype.startswith(_SEEKABLE_SUBTYPES)
                seeking = Seeking.DIRECT if is_direct else Seeking.NONE
                yield AudioFormat(sound.samplerate, sound.channels, sound.frames, 0, seeking)
                size, stop = max(1, BLOCK_VALUES // sound.channels), min(stop, sound.frames)
                if 0 < start < stop:
                    sound.seek(start)
                for first in range(start, stop, size):
                    block = sound.read(min(size, stop - first), dtype="float64", always_2d=True)
                    if not len(block):
                        break
                    yield block.T
    except soundfile.LibsndfileError as error:
        raise Unreadable(error.error_string.rstrip(".")) from None


def read_free_format(source: InputFile, stretches: Stretches | None = None) -> DecodedStream:
    with source.open(stretches) as file:
        is_counted, size = re.search(b"Xing|Info", file.read(64)), file.seek(0, os.SEEK_END)
    if not is_counted:
        # libsndfile's guess at the length must not be low, so the file is made to seem longer.
        # Reading stops at its true end. The last stretch is only where an ID3 tag is looked for.
        start = stretches[0].start if stretches else 0
        stretches = [range(start, start + size * 9 // 8), range(128)]
    with closing(read_with_libsndfile(source, stretches, takes_mpeg=True)) as stream:
        stated = next(stream)
        yield stated if is_counted else stated._replace(samples=0)
        yield from stream


@cache
def _sound_file_class() -> Any:
    import soundfile

    class SoundFile(soundfile.SoundFile):
        """Spares the seek that follows each read, which is slow in FLAC and garbles MP3."""

        def seekable(self) -> bool:
            return False

    return SoundFile
