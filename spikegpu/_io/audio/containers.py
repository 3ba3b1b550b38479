"""What a container says of its own extent, read from its bytes.

Both decoding libraries quietly fit a stated length to the size of the file, so they cannot be
asked.
"""

import os
import re
import struct
from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice, pairwise, takewhile
from typing import BinaryIO, NamedTuple

from .audit import EMPTY, AudioPart, Fault, FaultKind, FileOutline
from .ogg import ogg_outline
from .tags import TAGS, after_tags, before_tags

# Programs that write to a pipe cannot go back to fill in the length, and put about 2 or 4 GiB.
_UNKNOWN_SIZES = (range(0x7F000000, 0x80000001), range(0xFFFFFF00, 2**32), range(2**62, 2**64))
_FLAC_START = re.compile(rb"fLaC[\x00\x80]\x00\x00\x22")


class _ChunkFamily(NamedTuple):
    """A family of files made of named chunks."""

    first: int  # The first chunk's offset.
    header: str  # A chunk's name and size, for `struct`.
    align: int
    counts_header: bool = False


class _Chunk(NamedTuple):
    name: bytes
    start: int
    size: int


def _walk(file: BinaryIO, family: _ChunkFamily, position: int) -> Iterator[_Chunk]:
    width = struct.calcsize(family.header)
    while file.seek(position) == position and len(header := file.read(width)) == width:
        name, size = struct.unpack(family.header, header)
        size = max(size - width * family.counts_header, 0)
        yield _Chunk(name[:4], position + width, size)
        position += width + size + -size % family.align


def _ending(end: int, size: int, sample_format: str = "") -> FileOutline:
    """For a file of `size` bytes whose audio is said to run up to `end`."""
    if end <= size:
        return FileOutline(whole=True, sample_format=sample_format)
    cut = Fault(FaultKind.CUT, f"{end - size:,} of its {end:,} bytes are missing")
    return FileOutline((AudioPart(), cut), sample_format=sample_format)


def _is_unknown(size: int) -> bool:
    return size == 0 or any(size in sizes for sizes in _UNKNOWN_SIZES)


def _chunked(family: _ChunkFamily, file: BinaryIO, size: int) -> FileOutline:
    """WAV, RF64, Wave64, AIFF, IFF and CAF."""
    sample_format, long_size = "", None
    for name, start, length in _walk(file, family, family.first):
        if name == b"fmt " and len(body := file.read(16)) == 16:
            sample_format = _wav_format(*struct.unpack(f"{family.header[0]}H12xH", body))
        elif name == b"ds64":
            long_size = int.from_bytes(file.read(16)[8:], "little")
        elif name in (b"data", b"SSND", b"BODY"):
            length = length if long_size is None else long_size
            # A size of 0 may mean that it was never filled in. CAF counts 4 bytes before the sound.
            is_empty = length == (4 if family is _CAF else 0) and size - start < 2**24
            if is_empty and _are_notes(file, family, start + length, size):
                return EMPTY
            if _is_unknown(length):
                return FileOutline(whole=True, sample_format=sample_format)
            # Some writers count the byte that pads a chunk, and leave it out.
            outline = _ending(start + length - (start + length == size + 1), size, sample_format)
            if family is _WAVE64 and start + length < size:  # libsndfile would read on to the end.
                outline = outline._replace(items=(AudioPart([range(start + length)]),))
            if surplus := _surplus(file, family, start + length, size):
                fault = Fault(FaultKind.SURPLUS, f"the last {surplus:,} bytes were left out")
                return outline._replace(items=(*outline.items, fault))
            return outline
        if start + length > size:
            break
    return FileOutline()


def _surplus(file: BinaryIO, family: _ChunkFamily, end: int, size: int) -> int:
    """The bytes after the audio, unless they are further chunks, tags or padding.

    A recorder that lost power leaves a header with the length at its last update.
    """
    if size - end < 64 or _are_notes(file, family, end, size) or after_tags(file, end) == size:
        return 0
    return size - end


def _are_notes(file: BinaryIO, family: _ChunkFamily, end: int, size: int) -> bool:
    """Whether a chunk or a tag follows the audio. Writers differ on the padding between."""
    for position in {end, end + end % 2, end + -(end - family.first) % family.align}:
        for name, start, length in islice(_walk(file, family, position), 1):
            # Wave64's names are not text, but a size of 64 bits seldom fits by chance.
            is_named = re.fullmatch(rb"[ -~\xa9][ -~]{3}", name) or (family is _WAVE64 and length)
            is_last = length and 0 <= size - start - length < family.align
            is_chunk = is_last or (is_named and start + length <= size + 2**20)
            if name.startswith(TAGS) or (is_chunk and name not in _FILE_CHUNKS):
                return True
    return end < size and before_tags(file, size) <= end + 1


def _wav_format(tag: int, bits: int) -> str:
    kinds = {1: "integer PCM", 3: "floating point", 0xFFFE: "samples"}
    return f"{bits}-bit {kinds[tag]}" if tag in kinds else f"WAV format tag {tag:#06x}"


def _au(order: str, file: BinaryIO, size: int) -> FileOutline:
    start, length, encoding = struct.unpack(f"{order}4x3I", file.read(16))
    end = start + (0 if _is_unknown(length) else length)
    return _ending(end, size, f"AU encoding {encoding}")


def _sphere(file: BinaryIO, size: int) -> FileOutline:
    header = file.read(1024)
    fields = dict(re.findall(rb"^(\w+) -\w+ (\S+)", header, re.M))
    coding = fields.get(b"sample_coding", b"pcm").decode("latin-1")
    if "embedded" in coding:  # Compressed, so the count of samples gives no size.
        return FileOutline(whole=True, sample_format=coding)
    length = int(fields.get(b"sample_count", 0)) * int(fields.get(b"sample_n_bytes", 1))
    return _ending(int(header[8:16]) + length * int(fields.get(b"channel_count", 1)), size, coding)


def _avi(file: BinaryIO, size: int) -> FileOutline:
    """A long AVI file is several RIFF chunks."""
    chunks = takewhile(lambda chunk: chunk.name == b"RIFF", _walk(file, _RIFF, 0))
    ends = [start + length for _, start, length in chunks if not _is_unknown(length)]
    return _ending(max(ends, default=0), size)


def _mp4(file: BinaryIO, size: int) -> FileOutline:
    position, names = 0, set()
    while position + 8 <= size:
        file.seek(position)
        length, name, long_length = struct.unpack(">I4sQ", file.read(16).ljust(16, b"\0"))
        length = {0: size - position, 1: long_length}.get(length, length)
        # Phones append data of their own, which is no box.
        if length < 8 or (position + length > size and name not in (b"mdat", b"moov", b"moof")):
            break
        names.add(name)
        position += length
    if not names & {b"moov", b"meta"}:
        return FileOutline(
            (AudioPart(), Fault(FaultKind.CUT, "the index of this MP4 or M4A file is missing"))
        )
    return _ending(position, size)


def _matroska(file: BinaryIO, size: int) -> FileOutline:
    """The header, then the segment. One that was written live has no size, but its clusters may."""
    position = 0
    while position < size:
        file.seek(position)
        head = file.read(12).ljust(12, b"\0")
        name_width = 9 - head[0].bit_length()
        if name_width > 4 or (width := 9 - head[name_width].bit_length()) > 8:
            break
        unknown = 2 ** (7 * width) - 1
        length = int.from_bytes(head[name_width : name_width + width]) & unknown
        # The children of an element of unknown size follow, and are walked in its place.
        position += name_width + width + (0 if length == unknown else length)
        if head.startswith(b"\x18\x53\x80\x67") and length not in (0, unknown):
            break
    return _ending(position, size)


def _asf(file: BinaryIO, size: int) -> FileOutline:
    """WMA and WMV. A file that was written live says so, and has no size."""
    header = file.read(2**16)
    properties = header.index(b"\xa1\xdc\xab\x8c\x47\xa9")
    length, flags = struct.unpack_from("<40xQ40xI", header, properties)
    return _ending(0 if flags & 1 else length, size)


def _voc(file: BinaryIO, size: int) -> FileOutline:
    (position,) = struct.unpack("<20xH", file.read(22))
    while file.seek(position) + 4 <= size and 0 < (block := file.read(4))[0] < 10:
        position += 4 + int.from_bytes(block[1:], "little")
    return _ending(position, size)


def _transport_stream(file: BinaryIO, size: int) -> FileOutline:
    """It states no length, but is made of whole packets."""
    return _ending(size + -size % 188, size)


def _flac(file: BinaryIO, size: int) -> FileOutline:
    """Files that were joined with `cat` are parts; a decoder stops after the first."""
    starts = [0]
    for position in range(0, size, 2**20):
        file.seek(position)
        found = _FLAC_START.finditer(file.read(2**20 + 7))
        starts += [position + match.start() for match in found if position + match.start()]
    if len(starts) == 1:
        return FileOutline()
    return FileOutline(tuple(AudioPart([range(*ends)]) for ends in pairwise([*starts, size])))


def _mp3(file: BinaryIO, size: int) -> FileOutline:
    """Likewise, since the first one's Xing header would be taken for that of them all."""
    parts, start = [], 0
    while start < size:
        file.seek(start)
        xing = re.search(rb"(?:Xing|Info)\0\0\0[\3\7\x0f](....)(....)", file.read(64), re.S)
        end = min(start + max(int.from_bytes(xing[2]), 1), size) if xing else size
        file.seek(following := after_tags(file, end))
        if following != size and not re.match(rb"\xff[\xe0-\xff]", file.read(2)):
            end = following = size
        # An encoder that was given no sound writes the header, and at most a frame of its delay.
        if not (xing and int.from_bytes(xing[1]) < 2 and end - start < 3000):
            parts.append(AudioPart([range(start, end)]))
        start = following
    return FileOutline() if parts == [AudioPart([range(size)])] else FileOutline(tuple(parts))


_RIFF = _ChunkFamily(12, "<4sI", 2)
_WAVE64 = _ChunkFamily(40, "<16sQ", 8, counts_header=True)
_CAF = _ChunkFamily(8, ">4sQ", 1)
_FILE_CHUNKS = (b"RIFF", b"RIFX", b"RF64", b"riff", b"FORM", b"caff")
_CONTAINERS: dict[bytes, Callable[[BinaryIO, int], FileOutline]] = {
    rb"(RIFF|RF64|BW64)....WAVE": partial(_chunked, _RIFF),
    rb"RIFX....WAVE": partial(_chunked, _ChunkFamily(12, ">4sI", 2)),
    rb"riff\x2e\x91": partial(_chunked, _WAVE64),
    rb"FORM....(AIF[FC]|8SVX|16SV)": partial(_chunked, _ChunkFamily(12, ">4sI", 2)),
    rb"caff": partial(_chunked, _CAF),
    rb"\.snd": partial(_au, ">"),
    rb"dns\.": partial(_au, "<"),
    rb"NIST_1A": _sphere,
    rb"RIFF....AVI ": _avi,
    rb"....(ftyp|moov|mdat|wide)": _mp4,
    rb"\x1a\x45\xdf\xa3": _matroska,
    rb"\x30\x26\xb2\x75": _asf,
    rb"Creative Voice File": _voc,
    rb"G[\0-\x1f\x40].{186}(G.{187}){2}G": _transport_stream,
    rb"fLaC": _flac,
    rb"\xff[\xe2\xe3\xf2\xf3\xfa\xfb]": _mp3,
    rb"OggS": ogg_outline,
}


def outline_of(file: BinaryIO, head: bytes) -> FileOutline | None:
    """None unless the file, which begins with `head`, is one of these containers."""
    for magic, read in _CONTAINERS.items():
        if re.match(magic, head, re.S):
            size = file.seek(0, os.SEEK_END)
            file.seek(0)
            try:
                return read(file, size)
            except (struct.error, ValueError):  # The header itself is cut or garbled.
                return FileOutline()
    return None
