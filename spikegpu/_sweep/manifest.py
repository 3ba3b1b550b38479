"""Reading a CSV list of clips as people and spreadsheets really save it."""

import codecs
import csv
import io
import os
import re
import unicodedata
from pathlib import Path

from .._errors import InputError
from .._io.audio import AUDIO_SUFFIXES
from .._io.paths import open_input

_DELIMITERS = ",;\t|"
# UTF-32's mark starts with UTF-16's, so it goes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_MAX_TITLE_LINES = 50


def read_manifest(
    path: Path, root: Path | None = None, encoding: str | None = None
) -> dict[Path, str]:
    """The label of each file listed; relative paths start at `root` or beside the manifest."""
    lines = io.StringIO(_text(path, encoding), newline=None).readlines()
    start, delimiter, header = _header(path, lines)
    for name in ("path", "label"):
        if header.count(name) > 1:
            raise InputError(f"{path}, line {start + 1}: there are two columns named {name}")
    labels: dict[Path, str] = {}
    reader = csv.reader(lines[start + 1 :], delimiter=delimiter, skipinitialspace=True)
    first = start + 2
    try:
        for row in reader:
            span = lines[first - 1 : start + 1 + reader.line_num]
            where, first = f"{path}, line {first}", first + len(span)
            if span[1:] and "".join(span).count('"') % 2:
                raise InputError(f"{where}: a double quote is never closed")
            cells = [cell.strip() for cell in row]
            if not any(cells) or [cell.casefold() for cell in cells] == header:
                continue
            if cells[0].startswith(("#", "```")) and not any(
                _is_audio_name(cell) for cell in cells
            ):
                continue
            if any(cells[len(header) :]):
                raise InputError(
                    f"{where}: {len(cells)} values for {len(header)} columns; "
                    f"put a value that holds {delimiter!r} in double quotes"
                )
            values = dict(zip(header, cells, strict=False))
            if not values.get("path"):
                raise InputError(f"{where}: the path is empty")
            file = _locate(values["path"], root or path.parent)
            label = unicodedata.normalize("NFC", values.get("label", "").replace("\xa0", " "))
            if labels.setdefault(file, label) != label:
                raise InputError(
                    f"{where}: {values['path']} is listed as both {labels[file]!r} and {label!r}"
                )
    except csv.Error as error:
        raise InputError(f"{path}, line {first}: {error}") from None
    if not labels:
        raise InputError(f"{path} lists no files")
    return labels


def _text(path: Path, encoding: str | None) -> str:
    with open_input(path) as file:
        raw = file.read()
    if raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{path} is a spreadsheet's own format; save it as CSV")
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), encoding)
    if encoding is None and b"\0" in raw[:2]:
        # UTF-16 without a mark: the zero bytes are the high halves of the header's letters.
        encoding = "utf-16-le" if raw[0] else "utf-16-be"
    try:
        text = raw.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"data.encoding: {encoding!r} is not a known text encoding") from None
    except UnicodeDecodeError as error:
        line = len((raw[: error.start] + b".").splitlines())
        raise InputError(
            f"{path}, line {line}: byte {raw[error.start]:#04x} is not {encoding or 'UTF-8'}; save "
            "the file as UTF-8, or name its code page, as in data.encoding=cp1252"
        ) from None
    # Joined files have marks in the middle, and old Windows tools end a file with Ctrl-Z.
    text = text.replace("\ufeff", "").rstrip("\x1a\0")
    if "\0" in text:
        line = len(text[: text.index("\0") + 1].splitlines())
        raise InputError(f"{path}, line {line}: there is a NUL byte, so this is not a text file")
    return text


def _header(path: Path, lines: list[str]) -> tuple[int, str, list[str]]:
    """The first line with a column `path`: its index, its delimiter and its names."""
    for index, line in enumerate(lines[:_MAX_TITLE_LINES]):
        splits = {
            delimiter: [
                cell.strip().casefold()
                for cell in next(
                    csv.reader([line[:10_000]], skipinitialspace=True, delimiter=delimiter)
                )
            ]
            for delimiter in _DELIMITERS
        }
        fitting = [delimiter for delimiter, names in splits.items() if "path" in names]
        if fitting:
            delimiter = max(fitting, key=lambda mark: len(splits[mark]))
            # With one column there is no delimiter, and a comma is part of a name.
            return index, delimiter if splits[delimiter][1:] else "\x1f", splits[delimiter]
    found = next((f"it starts with {line.strip()[:60]!r}" for line in lines if line.strip()), None)
    raise InputError(f"{path} has no header with a column named path; {found or 'it is empty'}")


def _is_audio_name(cell: str) -> bool:
    """A line that starts with # is a comment, unless it names audio: "#1 hit.wav" is a file."""
    return os.path.splitext(cell)[1].lower() in AUDIO_SUFFIXES


def _locate(text: str, root: Path) -> Path:
    """The file that a cell means, whichever system wrote the separators and the accents."""
    portable = text.replace("\\", "/")
    spellings = [text, portable, *(unicodedata.normalize(f, portable) for f in ("NFC", "NFD"))]
    spellings.append(portable.replace("\xa0", " "))
    # Names on disk are UTF-8 even where the locale is not.
    names = (os.path.expanduser(os.fsdecode(each.encode())) for each in spellings)
    files = [Path(os.path.normpath(root / name)) for name in names]
    found = next((file for file in files if os.path.exists(file)), None)
    if found is None and os.name != "nt" and re.match(r"[A-Za-z]:/", portable):
        raise InputError(
            f"{text} is on a Windows drive; list paths relative to the manifest or to data.root"
        )
    return found or files[1]
