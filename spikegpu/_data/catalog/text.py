"""Text files as people and spreadsheets really save them."""

import codecs
import io
from collections.abc import Callable, Hashable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

from ..._errors import InputError
from ..._io.paths import open_input
from .options import DataSetOptions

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
    options: DataSetOptions,
    parse: Callable[[list[str]], T],
    confirmed: Callable[[T], int],
) -> T:
    """What `parse` makes of the file's lines.

    A file that is not Unicode is read in the code page under which the most names are
    `confirmed`, unless others that do as well would read it differently.
    """
    with open_input(path) as file:
        raw = file.read()
    if raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{path} is a spreadsheet's own format; save it as CSV")
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), options.encoding)
    if encoding is None and b"\0" in raw[:2]:
        # UTF-16 without a mark: the zero bytes are the high halves of the header's letters.
        encoding = "utf-16-le" if raw[0] else "utf-16-be"
    try:
        return parse(_lines(path, raw.decode(encoding or "utf-8")))
    except LookupError:
        raise InputError(
            f"{options.typed('encoding')}: {encoding!r} is not a known text encoding"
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
        f"{options.typed('encoding', likely)}"
    )


def _readings(
    path: Path, raw: bytes, pages: tuple[str, ...], parse: Callable[[list[str]], T]
) -> Iterator[tuple[str, T]]:
    for page in pages:
        with suppress(UnicodeDecodeError, InputError):
            yield page, parse(_lines(path, raw.decode(page)))


def _lines(path: Path, text: str) -> list[str]:
    # Joined files have marks in the middle, and old Windows tools end a file with Ctrl-Z.
    text = text.replace("\ufeff", "").rstrip("\x1a\0")
    if "\0" in text:
        line = len(text[: text.index("\0") + 1].splitlines())
        raise InputError(f"{path}, line {line}: there is a NUL byte, so this is not a text file")
    return io.StringIO(text, newline=None).readlines()
