"""Tables and plain lists of files."""

import csv
import re
import unicodedata
from collections.abc import Iterator
from functools import partial
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from ..._errors import InputError
from ..._io.text import read_text
from ..._io.wording import first_few
from .files import bare
from .matching import FileFinder
from .options import DataSetOptions

FIELDS = ("path", "label", "split", "group")
_DELIMITERS = ",;\t|"
_NO_DELIMITER = "\x1f"
_MAX_TITLE_LINES = 50
_NAMES_TO_CONFIRM = 200


class ListedFile(NamedTuple):
    """One row of a manifest."""

    line: int
    path: str
    label: str = ""
    split: str = ""
    group: str = ""


class Manifest(NamedTuple):
    """A table or list of files. `header` has every column's name; a plain list has none."""

    rows: tuple[ListedFile, ...]
    fields: tuple[str, ...]
    header: tuple[str, ...]


class _HeaderLine(NamedTuple):
    line: int
    delimiter: str
    names: list[str]


def read_manifest(path: Path, options: DataSetOptions, finder: FileFinder) -> Manifest:
    """The columns that `options` names, and otherwise those named as in `FIELDS`."""

    def confirmed(table: Manifest) -> int:
        telling = (row.path for row in table.rows if not row.path.isascii())
        return sum(map(finder.knows, islice(telling, _NAMES_TO_CONFIRM)))

    parse = partial(_parse, path, options=options, finder=finder)
    table = read_text(path, parse, confirmed, options.encoding, options.typed)
    if not table.rows:
        raise InputError(f"{path} lists no files")
    return table


def _parse(path: Path, lines: list[str], options: DataSetOptions, finder: FileFinder) -> Manifest:
    named = {field: getattr(options, f"{field}_column") for field in FIELDS}
    wanted = {field: _key(field if name is None else str(name)) for field, name in named.items()}
    header = _find_header(lines, wanted["path"])
    if header is None:
        if any(named.values()) or not _is_list(lines, finder):
            raise _no_header(path, lines, named["path"] or "path", options)
        header, wanted = _HeaderLine(-1, _NO_DELIMITER, ["path"]), {"path": "path"}
    columns = {}
    for field, name in wanted.items():
        if header.names.count(name) > 1 and (named[field] or field in ("path", "label")):
            raise InputError(f"{path}, line {header.line + 1}: there are two columns named {name}")
        if name in header.names:
            columns[field] = header.names.index(name)
        elif named[field] is not None:
            raise InputError(
                f"{options.typed(f'{field}_column')}: {path} has no column named {named[field]}; "
                f"it has {first_few(header.names, 20)}"
            )
    rows = []
    for line, cells in _records(path, lines, header, columns):
        if not any(cells) or (_key(cells[0]), *map(_key, cells[1:])) == tuple(header.names):
            continue
        if _is_comment(cells) and not finder.knows(_cell(cells, columns["path"])):
            continue
        if any(cells[len(header.names) :]):
            raise InputError(
                f"{path}, line {line}: {len(cells)} values for {len(header.names)} columns; "
                f"put a value that holds {header.delimiter!r} in double quotes"
            )
        values = {field: _cell(cells, column) for field, column in columns.items()}
        if not (file := values.pop("path")):
            raise InputError(f"{path}, line {line}: the path is empty")
        rows.append(
            ListedFile(line, file, **{field: _tidy(value) for field, value in values.items()})
        )
    # Only ASCII names, so that a column that nobody reads leaves no doubt about the code page.
    names = tuple(name for name in header.names if name.isascii()) or ("path",)
    return Manifest(tuple(rows), tuple(columns), names if header.line >= 0 else ())


def _records(
    path: Path, lines: list[str], header: _HeaderLine, columns: dict[str, int]
) -> Iterator[tuple[int, list[str]]]:
    """Each record's line number and cells.

    Tools that write tab-separated text quote nothing, so a quote there may be part of a
    sentence. A quoted cell is therefore never allowed to swallow a line that is itself a row.
    """
    delimiter, width, at = header.delimiter, len(header.names), header.line + 1
    while at < len(lines):
        plain, span = [cell.strip() for cell in lines[at].split(delimiter)], 1
        cells = plain
        if '"' in lines[at]:
            rest = (lines[index] for index in range(at, len(lines)))
            reader = csv.reader(rest, delimiter=delimiter, skipinitialspace=True)
            try:
                cells, span = [cell.strip() for cell in next(reader)], reader.line_num
                taken = lines[at : at + span]
                is_open = span > 1 and (
                    "".join(taken).count('"') % 2
                    or any(_is_like(plain, line.split(delimiter), columns) for line in taken[1:])
                )
            except csv.Error:
                is_open = True
            if is_open or (delimiter == "\t" and span == 1 and len(plain) == width):
                cells, span = [_unquoted(cell) for cell in plain], 1
                in_use = any(_cell(cells, column).startswith('"') for column in columns.values())
                if delimiter != "\t" and (in_use or len(cells) != width):
                    raise InputError(f"{path}, line {at + 1}: a double quote is never closed")
        yield at + 1, cells
        at += span


def _is_like(row: list[str], other: list[str], columns: dict[str, int]) -> bool:
    """Whether `other` is a row too, and not the rest of a cell with a line break in it."""
    name = _cell(other, columns["path"]).strip().strip('"')
    return (bare(name) != name and len(other) > 1) or len(other) == len(row) > 2


def _find_header(lines: list[str], column: str) -> _HeaderLine | None:
    """The first line that has this column."""
    for index, line in enumerate(lines[:_MAX_TITLE_LINES]):
        splits = {mark: [_key(cell) for cell in _split(line, mark)] for mark in _DELIMITERS}
        if fitting := [mark for mark, names in splits.items() if column in names]:
            mark = max(fitting, key=lambda mark: len(splits[mark]))
            # With one column there is no delimiter, and a comma is part of a name.
            return _HeaderLine(index, mark if splits[mark][1:] else _NO_DELIMITER, splits[mark])
    return None


def _is_list(lines: list[str], finder: FileFinder) -> bool:
    names = [_unquoted(line.strip()) for line in lines[:_MAX_TITLE_LINES] if line.strip()]
    looks_so = names and bare(names[0]) != names[0] and not re.search(f"[{_DELIMITERS}]", names[0])
    return bool(looks_so) or any(map(finder.knows, names))


def _no_header(path: Path, lines: list[str], column: str, options: DataSetOptions) -> InputError:
    first = next((line.strip() for line in lines if line.strip()), None)
    problem = f"{path} has no header with a column named {column}"
    if first is None:
        return InputError(f"{problem}; it is empty")
    advice = f"name the column of the files with {options.typed('path_column')}"
    return InputError(f"{problem}; it starts with {first[:100]!r}; {advice}")


def _is_comment(cells: list[str]) -> bool:
    """A line that starts with # is a comment, unless it names audio: "#1 hit.wav" is a file."""
    return cells[0].startswith(("#", "```")) and all(bare(cell) == cell for cell in cells)


def _split(line: str, delimiter: str) -> list[str]:
    return next(csv.reader([line[:10_000]], skipinitialspace=True, delimiter=delimiter))


def _cell(cells: list[str], column: int) -> str:
    return cells[column] if column < len(cells) else ""


def _unquoted(cell: str) -> str:
    return cell[1:-1].replace('""', '"').strip() if re.fullmatch('"([^"]|"")*"', cell) else cell


def _tidy(text: str) -> str:
    return unicodedata.normalize("NFC", text.replace("\xa0", " "))


def _key(name: str) -> str:
    return _tidy(name).strip().casefold()
