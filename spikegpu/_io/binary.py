"""The primitives of the stored formats: varints, little-endian floats and checked frames."""

import os
import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._errors import InputError


class Damaged(Exception):
    """The bytes do not follow the format. Readers add the file's name."""


class WrongFormat(Exception):
    """The file is of another kind, or of a later version."""


def varint(*values: int) -> bytes:
    """Unsigned LEB128: seven bits a byte, lowest first, the top bit set on all but the last."""
    out = bytearray()
    for value in values:
        while value > 0x7F:
            out.append(value & 0x7F | 0x80)
            value >>= 7
        out.append(value)
    return bytes(out)


def floats(values: ArrayLike) -> bytes:
    return np.asarray(values, dtype="<f8").tobytes()


class Cursor:
    """Reads fields in order. Nothing is allocated for a size that the bytes cannot back."""

    def __init__(self, data: bytes) -> None:
        self._data, self.position = data, 0

    def take(self, size: int) -> bytes:
        if size > len(self._data) - self.position:
            raise Damaged("a field runs past the end of its record")
        self.position += size
        return self._data[self.position - size : self.position]

    def rest(self) -> bytes:
        return self.take(len(self._data) - self.position)

    def finish(self) -> None:
        if self.rest():
            raise Damaged("a record has bytes left over")

    def varint(self, what: str, low: int, high: int) -> int:
        value = 0
        for shift in range(0, 70, 7):
            byte = self.take(1)[0]
            value |= (byte & 0x7F) << shift
            if byte < 0x80:
                break
        if byte >= 0x80 or not low <= value <= high:
            raise Damaged(f"it claims {value:,} for {what}, outside {low:,} to {high:,}")
        return value

    def floats(self, count: int) -> NDArray[np.float64]:
        return np.frombuffer(self.take(8 * count), "<f8").astype(np.float64)


class FrameWriter:
    """Writes a signature and then frames: a varint, a body, and a CRC-32.

    The varint is twice the body's size, plus one in the last frame. Each CRC covers the signature
    and every varint and body so far, so frames cannot be dropped, repeated or swapped.
    """

    def __init__(self, file: IO[bytes], magic: bytes, version: int) -> None:
        self._file = file
        signature = magic + bytes([version])
        file.write(signature)
        self._crc = zlib.crc32(signature)

    def write(self, body: bytes, *, last: bool) -> None:
        frame = varint(2 * len(body) + last) + body
        self._crc = zlib.crc32(frame, self._crc)
        self._file.write(frame + struct.pack("<I", self._crc))


class FrameReader:
    """Reads what FrameWriter wrote. `kind` names the format in messages."""

    def __init__(
        self, file: IO[bytes], magic: bytes, version: int, kind: str, largest: int
    ) -> None:
        self._file, self._largest = file, largest
        self.size = os.fstat(file.fileno()).st_size
        signature = file.read(len(magic) + 1)
        if not signature or not magic.startswith(signature[: len(magic)]):
            raise WrongFormat(f"is not a {kind}" + ("" if signature else ": it is empty"))
        if len(signature) <= len(magic):
            raise Damaged("it is cut short")
        if signature[-1] > version:
            raise WrongFormat(
                f"is a {kind} of version {signature[-1]}, newer than this spikegpu reads "
                f"({version}); upgrade spikegpu"
            )
        if not signature[-1]:
            raise Damaged("there is no version 0")
        self._crc, self.version = zlib.crc32(signature), signature[-1]
        self.finished = False

    def read(self) -> bytes:
        start = self._file.tell()
        head = self._file.read(10)
        if len(head) < 5:
            raise Damaged("it is cut short")
        cursor = Cursor(head)
        size, last = divmod(cursor.varint("a frame's size", 0, 2 * self._largest + 1), 2)
        end = start + cursor.position + size + 4
        if end > self.size:
            raise Damaged("it is cut short")
        self._file.seek(start + cursor.position)
        body = self._file.read(size)
        self._crc = zlib.crc32(body, zlib.crc32(head[: cursor.position], self._crc))
        if self._file.read(4) != struct.pack("<I", self._crc):
            raise Damaged("its checksum does not match")
        if last and end < self.size:
            raise Damaged("there are extra bytes after its end")
        self.finished = bool(last)
        return body


@contextmanager
def naming_file(path: object) -> Iterator[None]:
    """Turn format errors into user errors that name the file."""
    try:
        yield
    except WrongFormat as error:
        raise InputError(f"{path} {error}") from None
    except Damaged as error:
        raise InputError(f"{path} is damaged: {error}") from None
