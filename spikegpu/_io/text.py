"""Text files as people and spreadsheets really save them."""

import codecs
import io
from collections.abc import Callable, Generator, Hashable, Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO, TypeVar

from .._errors import InputError
from .paths import open_input

T = TypeVar("T", bound=Hashable)

# UTF-32's mark starts with UTF-16's, so it goes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# What spreadsheets and shells write: on Windows, on old Macs, in DOS boxes, and on old Unix.
_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874"),
    *("cp932", "gb18030", "cp949", "cp950", "mac_roman", "cp850", "cp437", "cp852", "cp866"),
)
_RARE_CODE_PAGES = ("cp1258", "latin_1", "iso8859_2", "iso8859_5", "koi8_r", "euc_jp")


def read_text(
    path: Path,
    parse: Callable[[list[str]], T],
    confirmed: Callable[[T], int],
    encoding: str | None,
    typed: Callable[..., str],
) -> T:
    """What `parse` makes of the file's lines.

    A file that is not Unicode is read in the code page under which the most names are
    `confirmed`, unless others that do as well would read it differently. `typed` spells
    the option `encoding` for a message.
    """
    with open_input(path) as file:
        raw = file.read()
    _refuse_workbook(path, raw)
    encoding = _stated_encoding(raw, encoding)
    try:
        return parse(_lines(path, raw.decode(encoding or "utf-8")))
    except LookupError:
        raise InputError(
            f"{typed('encoding')}: {encoding!r} is not a known text encoding"
        ) from None
    except UnicodeDecodeError as error:
        line = len((raw[: error.start] + b".").splitlines())
        problem = f"{path}, line {line}: byte {raw[error.start]:#04x} is not {encoding or 'UTF-8'}"
    likely = "cp1252"
    if encoding is None:
        readings: dict[T, str] = {}
        for pages in (_CODE_PAGES, _RARE_CODE_PAGES):
            for page, reading in _readings(path, raw, pages, parse):
                readings.setdefault(reading, page)
            scores = {reading: confirmed(reading) for reading in readings}
            if any(scores.values()):
                break
        if not readings:  # The fault is not the code page's, and this names it.
            parse(_lines(path, raw.decode("latin_1")))
        best = [reading for reading in readings if scores[reading] == max(scores.values())]
        if len(best) == 1:
            return best[0]
        if best and scores[best[0]]:
            likely = readings[best[0]]
            problem += f", and the names on disk fit both {likely} and {readings[best[1]]}"
        else:
            problem += ", and no name on disk tells which code page it is in"
    raise InputError(
        f"{problem}; save the file as UTF-8, or name its code page, as in "
        f"{typed('encoding', likely)}"
    )


def stream_lines(
    name: str, file: BinaryIO, head: bytes, words: Iterable[str]
) -> Generator[str, None, None]:
    """The lines of a file of numbers that begins with `head`, however long it is.

    Digits are the same in every code page, so a wrong guess can only garble a heading. The guess
    is the one under which most of `words` are found.
    """
    _refuse_workbook(name, head)
    with io.TextIOWrapper(file, likely_encoding(head, words), "replace") as text:
        yield from map(_without_marks, text)


def likely_encoding(head: bytes, words: Iterable[str] = ()) -> str:
    """That of a file which begins with `head`, and probably holds `words`."""
    if stated := _stated_encoding(head):
        return stated
    if "\ufffd" not in head.decode("utf-8", "replace")[:-1]:  # The last letter may be cut.
        return "utf-8"
    telling = [word.strip().lower() for word in words if not word.isascii()]
    return max(
        (*_CODE_PAGES, *_RARE_CODE_PAGES),
        key=lambda page: sum(word in head.decode(page, "replace").lower() for word in telling),
    )


def _stated_encoding(head: bytes, given: str | None = None) -> str | None:
    """By the byte-order mark, or else as given, or else by the zero bytes of wide characters."""
    if stated := next((name for mark, name in _MARKS if head.startswith(mark)), given):
        return stated
    if len(head) >= 4 and head[:4].count(0) == 3 and head[1:3] == b"\0\0":
        return "utf-32-le" if head[0] else "utf-32-be"
    if b"\0" in head[:2]:
        return "utf-16-le" if head[0] else "utf-16-be"
    return None


def _refuse_workbook(name: Path | str, head: bytes) -> None:
    if head.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{name} is a spreadsheet's own format; save it as CSV")


def _without_marks(text: str) -> str:
    # Joined files have marks in the middle, and old Windows tools end a file with Ctrl-Z.
    return text.replace("\ufeff", "").rstrip("\x1a\0")


def _readings(
    path: Path, raw: bytes, pages: tuple[str, ...], parse: Callable[[list[str]], T]
) -> Iterator[tuple[str, T]]:
    for page in pages:
        with suppress(UnicodeDecodeError, InputError):
            yield page, parse(_lines(path, raw.decode(page)))


def _lines(path: Path, text: str) -> list[str]:
    text = _without_marks(text)
    if "\0" in text:
        line = len(text[: text.index("\0") + 1].splitlines())
        raise InputError(f"{path}, line {line}: there is a NUL byte, so this is not a text file")
    return io.StringIO(text, newline=None).readlines()
