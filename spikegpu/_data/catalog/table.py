"""Tables and plain lists of files."""

import csv
import re
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from ..._errors import InputError
from ..._io.text import read_text
from ..._io.wording import first_few
from .columns import (
    JSON_PATH_COLUMNS,
    OTHER_PATH_COLUMNS,
    RAVEN_START,
    column_key,
    find_columns,
    tidy,
)
from .files import bare
from .json_lines import is_json, json_table
from .matching import FileFinder
from .options import COLUMNS, NO_TIMES, DataSetOptions

_DELIMITERS = ",;\t|"
_NO_DELIMITER = "\x1f"
_MAX_TITLE_LINES = 50
_NAMES_TO_CONFIRM = 200


class ListedFile(NamedTuple):
    """One row of a manifest, as text. The last three cells are Raven's."""

    line: int
    path: str
    label: str = ""
    split: str = ""
    group: str = ""
    start: str = ""
    end: str = ""
    duration: str = ""
    view: str = ""
    channel: str = ""
    file_offset: str = ""


class Manifest(NamedTuple):
    """A table or list of files.

    Attributes:
        columns: each field of `ListedFile` that the table has, with its column's name.
        header: every column's name; a plain list has none.
        has_plain_header: its files are in a column named path or named by the user, so nothing
            marks it as another tool's table of segments.
    """

    rows: tuple[ListedFile, ...]
    columns: tuple[tuple[str, str], ...]
    header: tuple[str, ...]
    has_plain_header: bool = True
    is_json: bool = False


class _HeaderLine(NamedTuple):
    line: int
    delimiter: str
    names: list[str]


def read_manifest(path: Path, options: DataSetOptions, finder: FileFinder) -> Manifest:
    """The columns that `options` names, and otherwise those of the usual names."""

    def confirmed(table: Manifest) -> int:
        telling = (row.path for row in table.rows if not row.path.isascii())
        return sum(map(finder.knows, islice(telling, _NAMES_TO_CONFIRM)))

    parse = partial(_parse, path, options=options, finder=finder)
    table = read_text(path, parse, confirmed, options.encoding, options.typed)
    if not table.rows:
        raise InputError(f"{path} lists no files")
    return table


def _parse(path: Path, lines: list[str], options: DataSetOptions, finder: FileFinder) -> Manifest:
    plain = column_key("path" if options.path_column is None else str(options.path_column))
    if is_json(lines):
        return _parse_json(path, lines, plain, options)
    header, column = _header_and_path_column(lines, plain, options)
    if header is None:
        is_named = any(getattr(options, f"{field}_column") for field in COLUMNS)
        if is_named or not _is_list(lines, finder):
            raise _no_header(path, lines, options.path_column or "path", options)
        header, column = _HeaderLine(-1, _NO_DELIMITER, ["path"]), "path"
    columns = find_columns(path, header.line + 1, header.names, column, options)
    recording = "" if column else _annotated_recording(path, finder, options)

    def records() -> Iterator[tuple[int, list[str]]]:
        for line, cells in _records(path, lines, header, columns):
            if not any(cells) or [column_key(cell) for cell in cells] == header.names:
                continue
            if _is_comment(cells) and not finder.knows(_cell(cells, columns.get("path", 0))):
                continue
            if any(cells[len(header.names) :]):
                raise InputError(
                    f"{path}, line {line}: {len(cells)} values for {len(header.names)} columns; "
                    f"put a value that holds {header.delimiter!r} in double quotes"
                )
            yield line, cells

    table = _manifest(path, header.names, columns, records(), recording)
    if header.line < 0:
        return table._replace(header=())
    return table._replace(has_plain_header=column == plain)


def _parse_json(path: Path, lines: list[str], plain: str, options: DataSetOptions) -> Manifest:
    names, records = json_table(path, lines)
    usual = JSON_PATH_COLUMNS if options.path_column is None else ()
    column = next((name for name in (plain, f"{plain}.path", *usual) if name in names), None)
    if column is None:
        raise InputError(
            f"{path} has no key named {options.path_column or 'path, audio_filepath or file_name'}"
            f"; choose among {first_few(names, 20)} with {options.typed('path_column')}"
        )
    columns = find_columns(path, 1, names, column, options)
    return _manifest(path, names, columns, records)._replace(has_plain_header=False, is_json=True)


def _manifest(
    path: Path,
    names: list[str],
    columns: dict[str, int],
    records: Iterable[tuple[int, list[str]]],
    recording: str = "",
) -> Manifest:
    """`recording` is the file of every row, in a table that has no column of files."""
    rows = []
    for line, cells in records:
        values = {field: _cell(cells, column) for field, column in columns.items()}
        if not (file := values.pop("path", recording)):
            raise InputError(f"{path}, line {line}: the path is empty")
        rows.append(ListedFile(line, file, **{field: tidy(cell) for field, cell in values.items()}))
    # Only ASCII names, so that a column that nobody reads leaves no doubt about the code page.
    header = tuple(name for name in names if name.isascii()) or ("path",)
    return Manifest(tuple(rows), tuple((field, names[at]) for field, at in columns.items()), header)


def _header_and_path_column(
    lines: list[str], plain: str, options: DataSetOptions
) -> tuple[_HeaderLine | None, str | None]:
    """A table of one recording's segments has a header, and may have no column of files."""
    if (header := _find_header(lines, plain)) or options.path_column is not None:
        return header, plain
    for column in OTHER_PATH_COLUMNS:
        if (header := _find_header(lines, column)) and header.names[1:]:
            return header, column
    if options.start_column == NO_TIMES:
        return None, None
    return _find_header(lines, column_key(str(options.start_column or RAVEN_START))), None


def _annotated_recording(path: Path, finder: FileFinder, options: DataSetOptions) -> str:
    """The file that the table is named after, as Raven names it: dawn.Table.1.selections.txt."""
    ends = [found.start() for found in re.finditer(r"[._ -]", path.name) if found.start()]
    for name in (path.name[:end] for end in reversed(ends)):
        if finder.knows(name):
            return name
    if (only := finder.only_file()) is not None:
        return only
    raise InputError(
        f"{path} has no column named path, and is not named after a recording in {finder.root}; "
        f"name the column of the files with {options.typed('path_column')}, or name the table as "
        "in dawn.selections.txt for dawn.wav"
    )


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
    name = _cell(other, columns.get("path", 0)).strip().strip('"')
    return (bare(name) != name and len(other) > 1) or len(other) == len(row) > 2


def _find_header(lines: list[str], column: str) -> _HeaderLine | None:
    """The first line that has this column."""
    for index, line in enumerate(lines[:_MAX_TITLE_LINES]):
        splits = {mark: [column_key(cell) for cell in _split(line, mark)] for mark in _DELIMITERS}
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
