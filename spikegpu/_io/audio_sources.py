"""The two libraries that decode audio files, behind one interface."""

import os
import re
from collections.abc import Generator, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .atomic import PathLike
from .paths import open_input

Block = NDArray[np.float64]
BLOCK_VALUES = 2**16

# Playlists and scripts, which FFmpeg would follow to other files or hosts, are left out.
_CONTAINERS = "aac,ac3,aiff,amr,ape,asf,au,caf,eac3,flac,matroska,mov,mp3,nistsphere,ogg,w64,wav,wv"
# Programs that write to a pipe cannot go back to fill in the length, and put about 2 or 4 GiB.
_UNKNOWN_SIZES = (range(0x7F000000, 0x80000001), range(0xFFFFFF00, 2**32))


class Unreadable(Exception):
    """This library cannot read the file, or the rest of it."""


class Layout(NamedTuple):
    sample_rate: int
    channels: int
    samples: int  # as the header has it, 0 if it does not say
    cut_short: bool = False


# A source yields one Layout, and then [channels, n] blocks.
Source = Generator[Any, None, None]


def read_with_libsndfile(path: PathLike) -> Source:
    import soundfile

    try:
        # A descriptor keeps the extension from choosing the format. libsndfile closes it.
        with open_input(path) as file:
            descriptor = os.dup(file.fileno())
        with soundfile.SoundFile(descriptor) as sound:
            if not 0 < sound.frames < 2**62:
                raise Unreadable("no samples")
            yield Layout(sound.samplerate, sound.channels, sound.frames, _is_cut(sound.extra_info))
            size = max(1, BLOCK_VALUES // sound.channels)
            while len(block := sound.read(size, dtype="float64", always_2d=True)):
                yield block.T
    except soundfile.LibsndfileError as error:
        raise Unreadable(error.error_string.rstrip(".")) from None


def _is_cut(log: str) -> bool:
    """libsndfile shortens a file whose data ends early, and says so only in its log."""
    sizes = re.findall(r"^\s*(?:data|SSND|riff|Riff size)\s*: (\d+) \(should be (\d+)\)", log, re.M)
    return "lacks an end-of-stream" in log or any(
        int(claimed) > int(real) + 1 and not any(int(claimed) in s for s in _UNKNOWN_SIZES)
        for claimed, real in sizes
    )


def read_with_ffmpeg(path: PathLike) -> Source:
    import av

    options = {"format_whitelist": _CONTAINERS, "protocol_whitelist": "file"}
    try:
        with av.open(
            f"file:{os.path.abspath(path)}", options=options, metadata_errors="ignore"
        ) as container:
            if not container.streams.audio:
                raise Unreadable("no audio track")
            yield from _converted(_frames(container), _promised_seconds(container))
    except (av.FFmpegError, ValueError) as error:
        raise Unreadable(getattr(error, "strerror", None) or str(error)) from None


def _promised_seconds(container: Any) -> float:
    """The length that the header gives, less any codec's padding; 0 where FFmpeg only guesses."""
    kind, stream = container.format.name.split(",")[0], container.streams.audio[0]
    # An MP3 stream starts late only if it has a Xing header, which also counts its frames.
    stated = kind in ("mov", "matroska") or (kind == "mp3" and stream.start_time)
    if not stated or len(container.streams) > 1 + (kind == "mp3"):
        return 0.0
    return max((container.duration or 0) / 1e6 - 0.5, 0.0)


def _frames(container: Any) -> Iterator[Any]:
    """Decode past bad packets, as players do, and report them at the end."""
    import av

    bad = 0
    for packet in container.demux(container.streams.audio[0]):
        try:
            yield from packet.decode()
        except av.InvalidDataError:
            bad += 1
    if bad:
        raise Unreadable(f"{bad} of its packets could not be decoded")


def _converted(frames: Iterator[Any], seconds: float) -> Source:
    layout = None
    for frame in frames:
        current = Layout(
            frame.sample_rate, frame.layout.nb_channels, int(seconds * frame.sample_rate)
        )
        if layout is None:
            yield (layout := current)
        if current != layout:
            raise Unreadable("its sample rate or channel count changes part-way")
        yield _scaled(frame, layout.channels)
    if layout is None:
        raise Unreadable("no samples")


def _scaled(frame: Any, channels: int) -> Block:
    kinds = {"u8": "u1", "s16": "i2", "s32": "i4", "s64": "i8", "flt": "f4", "dbl": "f8"}
    dtype = np.dtype(kinds[frame.format.packed.name])
    if frame.format.is_planar:
        raw = np.stack([np.frombuffer(p, dtype, frame.samples) for p in frame.planes[:channels]])
    else:
        raw = np.frombuffer(frame.planes[0], dtype, frame.samples * channels)
        raw = raw.reshape(-1, channels).T
    if dtype.kind == "f":
        return raw.astype(np.float64)
    return raw / 2.0 ** (8 * dtype.itemsize - 1) - (dtype.kind == "u")
