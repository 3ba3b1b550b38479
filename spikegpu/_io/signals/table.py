"""Columns of numbers from a text file, as loggers and spreadsheets save them."""

import csv
import math
import re
from array import array
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import closing
from itertools import chain, islice
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._errors import InputError
from ..input import InputFile
from ..text import likely_encoding, stream_lines
from .numerals import decimal_mark, is_number, is_word, parse_number

TABLE_SUFFIXES = (".csv", ".tsv")
_SNIFFED_LINES = 1000
_DECIMAL = re.compile(r"\d[.,]\d+$|^-?\d+$")

TextLine = tuple[int, list[str]]  # A line's number and cells.


class SignalColumn(NamedTuple):
    """A column of a table or an array."""

    names: tuple[str, ...]  # Its cells in the lines above the numbers.
    values: NDArray[np.generic] | None  # None for text.
    flaw: str = ""  # Why it cannot be used, if so.


class SignalTable(NamedTuple):
    """A file's columns, and what to tell the user of how it was read."""

    columns: list[SignalColumn]
    remarks: tuple[str, ...] = ()


def is_numbers(head: bytes) -> bool:
    """Whether a file that begins so is mostly rows of numbers."""
    text = head.decode(likely_encoding(head), "replace").replace("\ufeff", "")
    lines = [line for line in text.splitlines() if line.strip()]
    rows = [re.fullmatch(r"[-+\u2212\d.,;:/|\s\"eETZ]+", line) for line in lines]
    return 2 * sum(map(bool, rows)) > len(lines)


def read_signal_table(source: InputFile, head: bytes, headings: Iterable[str]) -> SignalTable:
    """`headings` are those that were asked for, which may tell the code page."""
    with source.open() as file, closing(stream_lines(source.name, file, head, headings)) as text:
        first = list(islice(text, _SNIFFED_LINES))
        delimiter = _delimiter(first)
        try:
            rows = _rows(chain(first, text), delimiter)
            top = list(islice(rows, _SNIFFED_LINES))
            return _table(source.name, top, rows, delimiter)
        except csv.Error as error:
            raise InputError(f"{source.name} is not a table of numbers: {error}") from None


def _delimiter(lines: list[str]) -> str:
    """Judged by the later lines, which are past any title. A space stands for any run of them."""
    if lines and (declared := re.fullmatch(r'"?sep=(.)"?\n', lines[0])):
        return declared[1]
    lines = [line.strip("\r\n ") for line in lines if line.strip() and line[0] != "#"]
    body = [re.sub(r'"[^"]*"', "0", line) for line in lines[len(lines) // 2 :]]
    for delimiter in ";\t|,":
        if 2 * sum(delimiter in line for line in body) > len(body):
            break
    else:
        several = all(re.fullmatch(r"[^\s,]+(\s+\S+)+", line) for line in body)
        grouped = all(re.fullmatch(r"-?\d{1,3}( \d{3})+([.,]\d+)?", line) for line in body)
        return " " if several and not grouped else ";"
    cell = r"[-+\u2212]?\d+(,\d+)?([eE][-+]?\d+)?"
    if delimiter == "," and all(re.fullmatch(rf"{cell}(\s+{cell})*", line) for line in body):
        # Pairs of whole numbers, or decimal commas? No whole number is written -0 or 05.
        body = [line for line in lines if re.fullmatch(rf"{cell}(\s+{cell})*", line)]
        padded = any(re.match(r"0\d", line) for line in body)
        decimal = any(re.search(r"[-\u2212]0,|,0\d|\de|^[^,]*$|\s", line, re.I) for line in body)
        named = re.match(r"[^\W\d][^,]*$", lines[0]) and len({b.split(",")[0] for b in body}) == 1
        if (decimal and not padded) or named:
            return " "
    return delimiter


def _rows(lines: Iterable[str], delimiter: str) -> Iterator[TextLine]:
    """Without the empty cells at their ends."""
    if delimiter == " ":
        lines = (line.replace("\t", " ") for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    for row in reader:
        cells = [cell.strip(" \t\u00a0\x1a") for cell in row]
        while cells and not cells[-1]:
            cells.pop()
        yield reader.line_num, cells


def _table(name: str, top: list[TextLine], rest: Iterator[TextLine], delimiter: str) -> SignalTable:
    rows = [row for _, row in top]
    filled = [row for row in rows if row and not _is_comment(row)]
    body = filled[len(filled) // 2 :]
    counts = Counter(index for row in body for index, cell in enumerate(row) if is_number(cell))
    words = Counter(index for row in body for index, cell in enumerate(row) if is_word(cell))
    numeric = sorted(index for index in counts if counts[index] > words[index])
    if not numeric:
        raise InputError(f"{name} has no samples: none of its columns holds plain numbers")
    around = zip([[], *rows], rows, [*rows[1:], []], strict=False)
    starts = (at for at, three in enumerate(around) if _is_data(*three, numeric))
    start, width = next(starts, 0), max(map(len, body))
    cells = [(line, cell) for line, row in top[start:] for cell in row]
    mark = decimal_mark(name, cells, likely="," if delimiter == ";" and width > 1 else None)
    values, flaws, holes = _samples(name, chain(top[start:], rest), numeric, width, mark)
    columns = [
        SignalColumn(
            tuple(row[index].lstrip("# ") for row in rows[:start] if index < len(row)),
            np.frombuffer(values[index]) if index in values else None,
            flaws.get(index, ""),
        )
        for index in range(width)
    ]
    remarks, is_double_spaced = [], len(holes) >= len(values[numeric[0]]) - 1 > 0
    if start > 1 and not is_double_spaced:
        line, above = top[start - 1]
        if not above and width == 1 and not _is_comment(rows[start - 2] or ["#"]):
            holes.insert(0, line)
        elif above and not _is_comment(above) and any(map(_DECIMAL.search, above)):
            remarks.append(f"has a line, {line}, that was taken for a heading but holds numbers")
    if holes and not is_double_spaced:
        more = f" and in {len(holes) - 1} more places" if len(holes) > 1 else ""
        remarks.append(f"has no sample on line {holes[0]}{more}; the rest was joined on")
    return SignalTable(columns, tuple(remarks))


def _samples(
    name: str, rows: Iterator[TextLine], numeric: list[int], width: int, mark: str
) -> "tuple[dict[int, array[float]], dict[int, str], array[int]]":
    """Each column's values and first flaw, and the lines at which blank ones come between."""
    values, flaws = {index: array("d") for index in numeric}, dict.fromkeys(numeric, "")
    blank, holes = 0, array("q")
    for line, row in rows:
        if not row or _is_comment(row):
            blank = blank or (0 if row else line)
            continue
        if blank:
            holes.append(blank)
            blank = 0
        if any(map(is_number, row[width:])):
            raise InputError(f"{name}, line {line}: it has {len(row)} cells, and others {width}")
        for index, column in values.items():
            value = parse_number(cell := row[index] if index < len(row) else "", mark)
            if value is None or not math.isfinite(value):
                problem = f"{cell!r} is not a finite number" if cell else "a cell is empty"
                flaws[index] = flaws[index] or f"line {line}: {problem}"
            column.append(math.nan if value is None else value)
    return values, flaws, holes


def _is_comment(row: list[str]) -> bool:
    return row[0].startswith(("#", "```")) and is_word(row[0])


def _is_data(above: list[str], row: list[str], below: list[str], numeric: list[int]) -> bool:
    """Whether the samples begin here. A row with a flaw must not pass for a heading."""
    cells = [row[index] if index < len(row) else "" for index in numeric]
    if not any(cells) or _is_comment(row) or any(map(is_word, cells)):
        return False
    # pandas names columns 0, 1, 2 unless told otherwise, after an empty name for its index.
    named = row[1:] if not row[0] else row
    if named == [str(n) for n in range(len(named))] and len(row) > 1 and below:
        return bool(row[0]) and not all("." in cell for cell in below)
    # A lone number above the headings is a setting, such as the sample rate.
    return len(row) > 1 or len(above) > 1 or len(numeric) == 1
