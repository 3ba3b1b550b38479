"""Decoding with FFmpeg, through PyAV."""

import os
import re
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

import numpy as np

from ..input import InputFile, Stretches
from ..wording import plural
from .audit import Fault, FaultKind
from .decoders import NO_SAMPLES, NO_TRACK, AudioFormat, Block, DecodedStream, Seeking, Unreadable
from .tags import TAGS

# Playlists and scripts, which FFmpeg would follow to other files or hosts, are left out.
_CONTAINERS = (
    "aac,ac3,aiff,amr,ape,asf,au,avi,caf,dsf,dss,dts,dv,eac3,flac,flv,iff,ircam,loas,matroska,mov,"
    "mp3,mpc,mpc8,mpeg,mpegts,mxf,nistsphere,nut,ogg,oma,qcp,rm,shn,sox,tak,truehd,tta,voc,w64,"
    "wav,wtv,wv,xwma"
)
# These count their samples. The next state a time. For the rest FFmpeg guesses from the bit rate.
_COUNTED = ("ape", "flac", "nistsphere", "tak", "tta", "wv")
_TIMED = ("avi", "flv", "matroska", "mov", "mp3")
# Their timestamps come from the file, and not from counting what was decoded.
_STAMPED = ("asf", "flac", "flv", "matroska", "mov", "mpeg", "mpegts", "nut")
# A few frames are too little for FFmpeg to tell a bare stream by, unless a suffix helps.
_BARE_STREAMS = {"aac": rb"\xff[\xf0\xf1\xf8\xf9]", "mp3": rb"\xff[\xe2\xe3\xf2-\xf5\xfa-\xfd]"}
_CHECKSUMMED = ("flac", "tta", "wavpack")
# Seconds. A live recorder stamps packets by the clock, and so not quite evenly.
_JITTER = 0.06
# Frames at the end that may be an encoder's padding.
_PADDING = 3
# The sample rate, and the first type of frame that stands for 20 ms of a pause.
_AMR = {"amrnb": (8000, 8), "amrwb": (16_000, 9)}


class _Frame(NamedTuple):
    block: Block
    sample_rate: int
    start: float | None = None  # In seconds.
    stated_end: float | None = None  # That of its packet.

    @property
    def seconds(self) -> float:
        return self.block.shape[1] / self.sample_rate


def read_with_ffmpeg(source: InputFile, stretches: Stretches | None = None) -> DecodedStream:
    with refusing(), opened(source, stretches) as container:
        yield from _read(container)


@contextmanager
def opened(source: InputFile, stretches: Stretches | None) -> Iterator[Any]:
    """The file as PyAV's container."""
    import av

    options: dict[str, Any] = {
        "container_options": {"format_whitelist": _CONTAINERS, "protocol_whitelist": "file"}
    }
    # Older versions refuse a file whose tags are not UTF-8; newer ones have no such argument.
    if int(av.__version__.split(".")[0]) < 19:
        options["metadata_errors"] = "ignore"
    with source.open(stretches) as file:
        head, _ = file.read(2), file.seek(0)
        options["format"] = next((k for k, m in _BARE_STREAMS.items() if re.match(m, head)), None)
        on_disk = source.is_on_disk(stretches)
        target: Any = f"file:{os.path.abspath(source.name)}" if on_disk else file
        with av.open(target, "r", **options) as container:
            yield container


@contextmanager
def refusing() -> Iterator[None]:
    """Turn FFmpeg's errors into `Unreadable`."""
    import av

    try:
        yield
    except (av.FFmpegError, ValueError, OSError) as error:
        raise Unreadable(getattr(error, "strerror", None) or str(error), _kind(error)) from None


def _kind(error: Exception) -> FaultKind:
    import av

    lacking = (av.error.PatchWelcomeError, av.error.DecoderNotFoundError, NotImplementedError)
    return FaultKind.UNSUPPORTED if isinstance(error, lacking) else FaultKind.DAMAGED


def _read(container: Any) -> DecodedStream:
    if not container.streams.audio:
        raise Unreadable(NO_TRACK)
    stream, kind = container.streams.audio[0], container.format.name.split(",")[0]
    if stream.codec_context is None:
        raise Unreadable("there is no decoder for its codec", FaultKind.UNSUPPORTED)
    items = decoded_frames(container, stream)
    if kind == "mov":
        items = _without_padding(items, _mp4_end(container, stream))
    if kind in _STAMPED:
        items = _with_gaps(items, FaultKind.DAMAGED if kind in _COUNTED else FaultKind.GAP)
    audio_format, faults = None, []
    if (tracks := len(container.streams.audio)) > 1:
        faults.append(Fault(FaultKind.TRACKS, f"only the first of {tracks} was read"))
    for item in items:
        if isinstance(item, Fault) and audio_format is None:
            faults.append(item)
        elif isinstance(item, Fault):
            yield item
        elif audio_format is None:
            stated = _stated(container, stream, kind, item)
            is_mp3 = kind == "mp3" and stream.codec_context.name == "mp3float"
            seeking = Seeking.MP3 if is_mp3 else Seeking.NONE
            yield (audio_format := AudioFormat(item.sample_rate, len(item.block), *stated, seeking))
            yield from (*faults, item.block)
        elif (item.sample_rate, len(item.block)) == audio_format[:2]:
            yield item.block
        else:
            yield other_format(item.sample_rate, len(item.block), item.seconds)
    if audio_format is None:
        failed = (Unreadable(f.detail, f.kind) for f in faults if f.kind is not FaultKind.TRACKS)
        is_cut = kind in _COUNTED and stream.duration
        raise next(failed, Unreadable("it ends inside its first packet" if is_cut else NO_SAMPLES))


def other_format(sample_rate: int, channels: int, seconds: float) -> Fault:
    detail = f"to {sample_rate} Hz and {plural(channels, 'channel')}"
    return Fault(FaultKind.OTHER_FORMAT, detail, seconds)


def _stated(container: Any, stream: Any, kind: str, first: _Frame) -> tuple[int, int]:
    """The length that the file states, or 0, and by how many samples that may be too much."""
    seconds = float((stream.duration or 0) * stream.time_base)
    if kind in _COUNTED:
        return round(seconds * first.sample_rate), 0
    # An MP3 stream starts late only if it has a Xing header, which also counts its frames.
    if kind not in _TIMED or (kind == "mp3" and not stream.start_time):
        return 0, 0
    if kind == "avi":
        # Written to a pipe, it has 2^30 for its length.
        seconds = float(stream.frames * stream.time_base) if stream.frames < 2**30 else 0
    elif kind not in ("mov", "mp3"):
        if seconds:  # These containers give no stream a length, so FFmpeg has guessed one.
            return 0, 0
        # The time at which the longest stream ends, unless a tag gives this one's.
        seconds = (container.duration or 0) / 1e6 if len(container.streams) == 1 else 0
        with suppress(KeyError, ValueError):
            hours, minutes, rest = map(float, stream.metadata["DURATION"].split(":"))
            seconds = min(3600 * hours + 60 * minutes + rest, (container.duration or 0) / 1e6)
        seconds -= max(first.start or 0, 0)
    frame = max(stream.codec_context.frame_size, first.block.shape[1], 1024)
    # Clocks differ a little, and a recorder's timestamps need not follow its sound card's.
    drift = 0 if kind == "mp3" else _JITTER + 0.001 * seconds
    slack = _PADDING * frame + drift * first.sample_rate
    return max(round(seconds * first.sample_rate), 0), round(slack)


def decoded_frames(container: Any, stream: Any) -> Iterator[_Frame | Fault]:
    """Decode past bad packets, as players do."""
    import av

    codec = stream.codec_context.codec
    if codec.name in _CHECKSUMMED:
        stream.codec_context.options = {"err_detect": "crccheck+explode"}
    # ALAC's last packet is short by itself. FFmpeg would take CAF's stated padding off it again.
    if codec.name == "alac" and container.format.name == "caf":
        stream.codec_context.options = {"flags2": "+skip_manual"}
    amr, is_in_tag = _AMR.get(codec.name), False
    for packet in container.demux(stream):
        # FFmpeg's AMR decoders refuse the frames that a phone sends while nobody speaks.
        if amr and packet.size and bytes(packet)[0] >> 3 & 15 >= amr[1]:
            yield _Frame(np.zeros((1, amr[0] // 50)), amr[0])
            continue
        try:
            frames = packet.decode()
        except av.FFmpegError as error:
            # Tags and padding between the frames come as packets too, and a long tag as many.
            data = bytes(packet).lstrip(b"\0")
            is_in_tag = is_in_tag or data.startswith(TAGS)
            if data and not is_in_tag:
                yield Fault(_kind(error), f"{codec.name} packets fail to decode")
            continue
        is_in_tag = False
        is_timed = packet.pts is not None and packet.duration
        end = float((packet.pts + packet.duration) * stream.time_base) if is_timed else None
        for frame in frames:
            start = None if frame.pts is None else float(frame.pts * stream.time_base)
            yield _Frame(_scaled(frame), frame.sample_rate, start, end)


def _with_gaps(items: Iterator[_Frame | Fault], kind: FaultKind) -> Iterator[_Frame | Fault]:
    """Report where a frame starts later than the one before it ended."""
    end, failed = None, None
    for item in items:
        if isinstance(item, Fault):
            failed = item
        else:
            if end is not None and item.start is not None and item.start - end > _JITTER:
                yield (failed or Fault(kind))._replace(seconds=item.start - end)
            start = end if item.start is None else item.start
            end, failed = None if start is None else start + item.seconds, None
        yield item


def _mp4_end(container: Any, stream: Any) -> float | None:
    """When the sound ends, in seconds. Lossy encoders fill up their last frame past that."""
    if not stream.duration or not stream.codec_context.codec.lossy:
        return None
    with suppress(KeyError, IndexError, ValueError):
        # Apple's encoders state the delay, padding and length in a tag instead.
        delay, _, samples = (int(n, 16) for n in container.metadata["iTunSMPB"].split()[1:4])
        if samples:
            return (delay + samples) * float(stream.time_base)
    return float(((stream.start_time or 0) + stream.duration) * stream.time_base)


def _without_padding(
    items: Iterator[_Frame | Fault], end: float | None
) -> Iterator[_Frame | Fault]:
    held: deque[_Frame | Fault] = deque()
    for item in items:
        held.append(item)
        if len(held) > _PADDING:
            yield held.popleft()
    # If sound goes on well past the stated end, it is the statement that is wrong.
    if end is not None and held and (getattr(held[0], "start", None) or 0) > end:
        end = None
    # An edit list rounds the end to a millisecond or so. The last packet may have it exactly.
    exact = getattr(held[-1], "stated_end", None) if held else None
    if end is not None and exact is not None and abs(exact - end) < 0.002:
        end = exact
    for item in held:
        if end is None or isinstance(item, Fault) or item.start is None:
            yield item
        elif (kept := round((end - item.start) * item.sample_rate)) > 0:
            yield item._replace(block=item.block[:, :kept])


def _scaled(frame: Any) -> Block:
    kinds = {"u8": "u1", "s16": "i2", "s32": "i4", "s64": "i8", "flt": "f4", "dbl": "f8"}
    dtype, channels = np.dtype(kinds[frame.format.packed.name]), frame.layout.nb_channels
    if frame.format.is_planar:
        raw = np.stack([np.frombuffer(p, dtype, frame.samples) for p in frame.planes[:channels]])
    else:
        raw = np.frombuffer(frame.planes[0], dtype, frame.samples * channels)
        raw = raw.reshape(-1, channels).T
    if dtype.kind == "f":
        return raw.astype(np.float64)
    return raw / 2.0 ** (8 * dtype.itemsize - 1) - (dtype.kind == "u")
