"""What a decoder yields, and the first of them: libsndfile."""

import os
from collections.abc import Callable, Generator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..input import InputFile, Stretches
from .audit import FaultKind

Block = NDArray[np.float64]
BLOCK_VALUES = 2**16
NO_SAMPLES, NO_TRACK = "has no samples", "has no audio track"


class Unreadable(Exception):
    """This library cannot read the file, or the rest of it."""

    def __init__(self, reason: str, kind: FaultKind = FaultKind.DAMAGED) -> None:
        super().__init__(reason)
        self.kind = kind


class AudioFormat(NamedTuple):
    """What a file states of its audio."""

    sample_rate: int
    channels: int
    samples: int  # As the header has it, 0 if it does not say.
    slack: int = 0  # How many fewer a sound file may give, for its codec's delay and padding.


# A decoder yields one AudioFormat, and then [channels, n] blocks with any `Fault` where it occurs.
DecodedStream = Generator[Any, None, None]
AudioDecoder = Callable[[InputFile, Stretches | None], DecodedStream]


def read_arrays(sample_rate: int, channels: Sequence[Any], *_: object) -> DecodedStream:
    """Channels that are already in memory, or mapped into it."""
    yield AudioFormat(sample_rate, len(channels), len(channels[0]))
    size = max(1, BLOCK_VALUES // len(channels))
    for start in range(0, len(channels[0]), size):
        yield np.array([values[start : start + size] for values in channels], np.float64)


def read_with_libsndfile(source: InputFile, stretches: Stretches | None = None) -> DecodedStream:
    import soundfile

    try:
        with source.open(stretches) as file:
            # A descriptor keeps the extension from choosing the format. libsndfile closes it.
            on_disk = source.path is not None and stretches is None
            with soundfile.SoundFile(os.dup(file.fileno()) if on_disk else file) as sound:
                if not 0 < sound.frames < 2**62:
                    raise Unreadable(NO_SAMPLES)
                # It guesses an MP3's length, and stops early when it guesses low.
                if sound.subtype.startswith("MPEG"):
                    raise Unreadable("MPEG audio fails to decode")
                yield AudioFormat(sound.samplerate, sound.channels, sound.frames)
                size = min(max(1, BLOCK_VALUES // sound.channels), sound.frames)
                for _ in range(0, sound.frames, size):
                    if not len(block := sound.read(size, dtype="float64", always_2d=True)):
                        break
                    yield block.T
    except soundfile.LibsndfileError as error:
        raise Unreadable(error.error_string.rstrip(".")) from None
