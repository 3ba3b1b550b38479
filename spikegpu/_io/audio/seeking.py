"""Reaching a stretch of a recording: by seeking where that is exact, and else by reading on."""

from collections import deque
from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack, closing, suppress
from functools import partial
from itertools import chain
from typing import Any

from ..input import InputFile, Stretches
from .audit import AudioPart, Fault, LossAudit
from .decoders import END, AudioFormat, Block, DecodedStream, Seeking, Unreadable
from .ffmpeg import decoded_frames, opened, refusing
from .file_decoder import FileDecoder, gathered

# How much of what was last decoded is kept, for stretches that overlap: 32 MiB.
_KEPT_VALUES = 2**22


class Cursor:
    """A place in a file, from which stretches are read. Dropping it closes what it holds open.

    Uncompressed sound, FLAC, MP3 and signals are read by seeking, in any order. Other codecs carry
    a state from frame to frame, so the file is decoded up to the stretch, from where the last one
    ended if that is not too far on. So is any stretch in which seeking meets a fault.

    Attributes:
        audit: of the file up to the last stretch; None if that stretch was found by seeking.
    """

    def __init__(self, file: FileDecoder) -> None:
        self._file, self._seek = file, _seeker(file)
        self._pass: _Pass | None = None
        self.audit: LossAudit | None = None

    def read(self, start: int, stop: int, may_seek: bool) -> Generator[Block, None, None]:
        self.audit, position = None, start
        if self._seek and start and may_seek:
            with suppress(Unreadable), closing(self._seek(start, stop)) as stream:
                for block in gathered(self._faultless(stream)):
                    position += block.shape[1]
                    yield block
                if position == stop or self._is_rightly_short(start, position):
                    return
        if self._pass is None or position < self._pass.first:
            self._pass = _Pass(self._file)
        self.audit = self._pass.audit
        yield from self._pass.read(position, stop)

    def _faultless(self, stream: DecodedStream) -> Iterator[Block]:
        for item in stream:
            if isinstance(item, Fault):
                raise Unreadable(item.detail)
            if not isinstance(item, AudioFormat):
                yield item

    def _is_rightly_short(self, start: int, end: int) -> bool:
        """Whether a stretch that stopped early did so where the file says that it ends."""
        stated = self._file.format
        slack = stated.slack if end > start else 0
        return len(self._file.outline.items) == 1 and end >= stated.samples - slack


def _seeker(file: FileDecoder) -> Callable[[int, int], DecodedStream] | None:
    part = file.outline.items[0]
    if file.seeking is Seeking.NONE or not isinstance(part, AudioPart):
        return None
    if file.seeking is Seeking.MP3:
        return _Mp3Seeker(file.source, part.stretches).read
    return partial(file.decoder, file.source, part.stretches)


class _Pass:
    """One decoding of a file from its start, which waits between stretches.

    Attributes:
        first: the earliest frame that it can still give.
    """

    def __init__(self, file: FileDecoder) -> None:
        self.audit = LossAudit(file.format.sample_rate)
        self._blocks, self._channels = file.blocks(self.audit), file.format.channels
        self._kept: deque[Block] = deque()
        self.first = self._end = 0

    def read(self, start: int, stop: int) -> Iterator[Block]:
        position = self.first
        for block in chain(list(self._kept), self._further()):
            if position + block.shape[1] > start:
                yield block[:, max(start - position, 0) : stop - position].copy()
            if (position := position + block.shape[1]) >= stop:
                return

    def _further(self) -> Iterator[Block]:
        for block in self._blocks:
            self._kept.append(block)
            self._end += block.shape[1]
            while (self._end - self.first) * self._channels > _KEPT_VALUES:
                self.first += self._kept.popleft().shape[1]
            yield block


class _Mp3Seeker:
    """An MP3 file that is kept open, since FFmpeg seeks by an index of the frames it has seen.

    An MP3 frame has no number, so its place is known only while the frames before it are unbroken.
    They are looked over once, without being decoded.
    """

    def __init__(self, source: InputFile, stretches: Stretches | None) -> None:
        self._opening, self._stack = partial(opened, source, stretches), ExitStack()
        self._container: Any = None

    def read(self, start: int, stop: int) -> DecodedStream:
        with refusing():
            if self._container is None:
                self._open()
            if start < self._lead_in or stop > self._unbroken:
                raise Unreadable("seeking would not be exact")
            stream = self._container.streams.audio[0]
            seconds = self._origin + (start - self._lead_in) / stream.rate
            self._container.seek(int(seconds / stream.time_base), stream=stream)
            for frame in decoded_frames(self._container, stream):
                if isinstance(frame, Fault) or frame.start is None:
                    raise Unreadable("a frame fails to decode")
                position = round((frame.start - self._origin) * frame.sample_rate)
                if position + frame.block.shape[1] > start:
                    yield frame.block[:, max(start - position, 0) : stop - position]
                if position + frame.block.shape[1] >= stop:
                    return

    def _open(self) -> None:
        self._container = self._stack.enter_context(self._opening())
        stream = self._container.streams.audio[0]
        self._origin = float((stream.start_time or 0) * stream.time_base)
        kind, smallest, self._unbroken = None, END, END
        is_mpeg_1 = stream.rate >= 32_000
        frame = 1152 if is_mpeg_1 else 576
        for count, packet in enumerate(self._container.demux(stream)):
            if not packet.size:
                break
            header = bytes(packet)[:4].ljust(4)
            # The sync word, version and layer; the sample rate; and whether it is mono.
            own = (header[0], header[1] >> 1, header[2] & 12, header[3] >= 192)
            if own != (kind := kind or own):
                self._unbroken = (count - 2) * frame - round(self._origin * stream.rate)
                break
            smallest = min(smallest, packet.size)
        # A frame's data may begin up to `reach` bytes back, not counting the headers between. The
        # filters then need the two frames before a stretch to be right.
        reach, headers = (511, 38) if is_mpeg_1 else (255, 7 + 8 * stream.channels)
        self._lead_in = (3 + reach // max(smallest - headers, 1)) * frame
