"""Where a recording's bytes come from: a path, a file object, or some stretches of either."""

import copy
import io
import os
from bisect import bisect_right
from collections.abc import Sequence
from itertools import accumulate
from typing import IO, Any, BinaryIO

from .._errors import InputError
from .atomic import PathLike
from .paths import open_input

PathOrFile = PathLike | IO[Any]
Stretches = Sequence[range]


class InputFile:
    """Bytes that can be opened any number of times.

    Attributes:
        name: for messages.
        path: None for a file object, whose bytes are held in memory.
    """

    def __init__(self, source: PathOrFile) -> None:
        self.path: PathLike | None = None
        self._data = b""
        self._window: range | None = None
        if isinstance(source, str | os.PathLike) or _is_bytes_path(source):
            self.path = self.name = os.fsdecode(source)  # type: ignore[arg-type]
        elif hasattr(source, "read"):
            name = getattr(source, "name", None)
            self.name = name if name and isinstance(name, str) else "the file object"
            self._data = _contents(source, self.name)
        else:
            problem = f"expected a path or a file object, got {type(source).__name__}"
            if isinstance(source, bytes | bytearray):
                problem += "; wrap a file's bytes in io.BytesIO"
            raise InputError(problem)
        self.suffix = os.path.splitext(self.name)[1].lower()

    def within(self, window: range) -> "InputFile":
        """These bytes, as if they were all of the file."""
        narrowed = copy.copy(self)
        narrowed._window = window
        return narrowed

    def is_on_disk(self, stretches: Stretches | None) -> bool:
        """Whether a library that opens `path` for itself would see what `open` gives."""
        return self.path is not None and self._window is None and stretches is None

    def open(self, stretches: Stretches | None = None) -> BinaryIO:
        """The file, or these stretches of it end to end."""
        if self.path is None:
            # A damaged file makes libsndfile seek to -1, at which a bare BytesIO would raise.
            file = _spliced(io.BytesIO(self._data), [range(len(self._data))])
        else:
            file = open_input(self.path)
        if self._window is not None:
            file = _spliced(file, [self._window])
        return file if stretches is None else _spliced(file, stretches)


def _spliced(file: BinaryIO, stretches: Stretches) -> BinaryIO:
    return io.BufferedReader(_Spliced(file, stretches))


def _is_bytes_path(source: object) -> bool:
    return isinstance(source, bytes) and b"\0" not in source and len(source) < 4096


def _contents(file: Any, name: str) -> bytes:
    """All of it, as a path would give: a buffer that was just written stands at its end."""
    try:
        file = getattr(file, "buffer", file)
        if getattr(file, "seekable", lambda: False)():
            position = file.tell()
            file.seek(0)
            data = file.read()
            file.seek(position)
        else:
            data = file.read()
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {name}: {error}; is it open for reading?") from None
    return data.encode() if isinstance(data, str) else bytes(data)


class _Spliced(io.RawIOBase):
    def __init__(self, file: BinaryIO, stretches: Stretches) -> None:
        self._file, self._stretches, self._position = file, stretches, 0
        self._ends = list(accumulate(map(len, stretches)))

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = max(0, (0, self._position, self._ends[-1])[whence] + offset)
        return self._position

    def readinto(self, buffer: Any) -> int:
        index = bisect_right(self._ends, self._position)
        if index == len(self._ends):
            return 0
        left = self._ends[index] - self._position
        self._file.seek(self._stretches[index].stop - left)
        data = self._file.read(min(left, len(buffer)))
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)

    def close(self) -> None:
        self._file.close()
        super().close()
