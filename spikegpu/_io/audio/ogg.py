"""An Ogg file's pages, sorted into unbroken runs that a decoder cannot get wrong.

Left to themselves, decoders stop at the end of the first of several chained streams, and pass
over a lost page in silence or repeat samples to make up for it.
"""

import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import BinaryIO, NamedTuple

from .audit import AudioPart, Fault, FaultKind, FileOutline

_HEADER = struct.Struct("<5xBqIIIB")
_AUDIO_CODECS = (b"\x01vorbis", b"OpusHead", b"\x7fFLAC", b"Speex   ", b"fLaC")
_FIRST, _LAST = 2, 4
_MIRRORED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))
_LOST = Fault(FaultKind.DAMAGED, "Ogg pages are lost or fail their checksum")


class _Page(NamedTuple):
    place: range
    flags: int
    granule: int  # The stream's position in samples: 0 in its headers, -1 if no packet ends here.
    serial: int
    number: int
    is_audio_start: bool


@dataclass
class _OggStream:
    serial: int
    number: int = -1
    ended: bool = False
    headers: list[range] = field(default_factory=list)
    runs: list[list[range]] = field(default_factory=lambda: [[]])

    def add(self, page: _Page) -> None:
        if page.number <= self.number and page.number:  # Sent twice.
            return
        if page.number != self.number + 1 and self.headers:
            self.runs.append([])
        self.number, self.ended = page.number, bool(page.flags & _LAST)
        run = self.runs[-1]
        if run and run[-1].stop == page.place.start:
            run[-1] = range(run[-1].start, page.place.stop)
        else:
            run.append(page.place)
        if page.granule == 0 and len(self.runs) == 1 and not self.ended:
            self.headers += run
            run.clear()

    def items(self) -> Iterator[AudioPart | Fault]:
        for index, run in enumerate(self.runs):
            if index:
                yield _LOST
            if run or len(self.runs) == 1:
                yield AudioPart(self.headers + run)
        if not self.ended:
            yield Fault(FaultKind.CUT, "an Ogg stream has no last page")


def ogg_outline(file: BinaryIO, size: int) -> FileOutline:
    """Follow the first audio stream of each link of the chain."""
    found: list[_OggStream | Fault] = []
    serials: set[int] = set()
    stream, opening = None, False
    for page in _pages(file, size):
        if page.flags & _FIRST:
            # The streams of a link all start before any of them goes on.
            if not opening:
                stream, serials = None, set()
            if page.is_audio_start and stream:
                found.append(Fault(FaultKind.TRACKS, "only the first was read"))
            elif page.is_audio_start:
                found.append(stream := _OggStream(page.serial))
        elif page.serial not in serials:
            found.append(_LOST)
        opening = bool(page.flags & _FIRST)
        serials.add(page.serial)
        if stream and page.serial == stream.serial:
            if stream.ended and page.number < stream.number:
                found.append(_LOST)  # The first page of a link that has the same serial number.
                stream = None
            else:
                stream.add(page)
    items = [item for f in found for item in (f.items() if isinstance(f, _OggStream) else [f])]
    whole = bool(serials) and all(
        isinstance(item, AudioPart) or item.kind is FaultKind.TRACKS for item in items
    )
    parts = [item for item in items if isinstance(item, AudioPart)]
    if not parts:
        items.insert(0, AudioPart())
    elif items == parts[:1] and sum(map(len, parts[0].stretches or ())) == size:
        items = [AudioPart()]
    return FileOutline(tuple(items), whole)


def _pages(file: BinaryIO, size: int) -> Iterator[_Page]:
    """Those that pass their checksum."""
    position = 0
    while position + _HEADER.size <= size:
        file.seek(position)
        header = file.read(_HEADER.size)
        if header.startswith(b"OggS"):
            flags, granule, serial, number, checksum, segments = _HEADER.unpack(header)
            table = file.read(segments)
            body = file.read(sum(table))
            if _checksum(header[:22] + bytes(4) + header[26:] + table + body) == checksum:
                place = range(position, position := file.tell())
                yield _Page(place, flags, granule, serial, number, body.startswith(_AUDIO_CODECS))
                continue
        file.seek(position + 1)
        skipped = file.read(4096).find(b"OggS")
        position += 1 + (skipped if skipped >= 0 else 4092)


def _checksum(page: bytes) -> int:
    """Ogg's CRC is zlib's with the bits in the other order, and no inversions."""
    mirrored = zlib.crc32(page.translate(_MIRRORED), 0xFFFFFFFF) ^ 0xFFFFFFFF
    return int.from_bytes(mirrored.to_bytes(4, "little").translate(_MIRRORED))
