"""Columns of numbers from a text file, as loggers and spreadsheets save them."""

import codecs
import csv
import io
import math
import re
from array import array
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, islice, pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._errors import InputError
from .audio_input import Input

TABLE_SUFFIXES = (".csv", ".tsv")
_SNIFFED_LINES = 1000
_NUMBER = re.compile(r"[-+]?(\d[\d.,]*|[.,]\d+)(e[-+]?\d+)?", re.I)
_MISSING = re.compile(r"|[-+]?(nan|inf)|#?n/?a|null|none|-", re.I)
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
_PLAIN = str.maketrans("\u2212\u2013", "--", " \u00a0\u202f'\u2019")


class Column(NamedTuple):
    names: tuple[str, ...]  # Its cells in the lines above the numbers.
    values: NDArray[np.generic] | None  # None for text.
    flaw: str = ""  # Why it cannot be used, if so.


class Table(NamedTuple):
    columns: list[Column]
    remarks: tuple[str, ...] = ()


def is_numbers(head: bytes) -> bool:
    """Whether a file that begins so is mostly rows of numbers."""
    lines = [line for line in head.decode(_encoding(head), "replace").splitlines() if line.strip()]
    rows = [re.fullmatch(r"[-+\u2212\d.,;:/|\s\"eETZ]+", line) for line in lines]
    return 2 * sum(map(bool, rows)) > len(lines)


def read_table(source: Input, head: bytes) -> Table:
    with io.TextIOWrapper(source.open(), _encoding(head), "replace") as text:
        first = list(islice(text, _SNIFFED_LINES))
        delimiter = _delimiter(first)
        try:
            rows = _rows(chain(first, text), delimiter)
            top = list(islice(rows, _SNIFFED_LINES))
            return _table(source.name, top, rows, delimiter)
        except csv.Error as error:
            raise InputError(f"{source.name} is not a table of numbers: {error}") from None


def _encoding(head: bytes) -> str:
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if b"\0" in head[:2]:
        return "utf-16-be" if head[0] == 0 else "utf-16-le"
    # Digits are the same in every legacy code page, so a wrong guess can only garble a name.
    return "cp1252" if "\ufffd" in head.decode("utf-8", "replace")[:-1] else "utf-8-sig"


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
        padded = any(re.match(r"0\d", line) for line in body)
        decimal = any(re.search(r"[-\u2212]0,|,0\d|\de|^[^,]*$|\s", line, re.I) for line in body)
        named = re.match(r"[^\W\d][^,]*$", lines[0]) and len({b.split(",")[0] for b in body}) == 1
        if (decimal and not padded) or named:
            return " "
    return delimiter


def _rows(lines: Iterable[str], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Each line's number and cells, without empty cells at its end."""
    if delimiter == " ":
        lines = (line.replace("\t", " ") for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    for row in reader:
        cells = [cell.strip(" \t\u00a0\x1a\ufeff") for cell in row]
        while cells and not cells[-1]:
            cells.pop()
        yield reader.line_num, cells


def _is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell.translate(_PLAIN))) and _parsed(cell, ",.") is not None


def _parsed(cell: str, marks: str) -> float | None:
    """`marks` are the decimal marks that this file may use."""
    cell = cell.translate(_PLAIN)
    for mark in marks:
        other = "." if mark == "," else ","
        whole, _, fraction = cell.partition(mark)
        if other not in cell or (other not in fraction and _GROUPED[other].fullmatch(whole)):
            try:
                return float(cell.replace(other, "").replace(mark, "."))
            except ValueError:
                pass
    return None


def _decimal_mark(name: str, rows: list[tuple[int, list[str]]], delimiter: str) -> str:
    cells = [(line, cell) for line, row in rows for cell in row if _is_number(cell)]
    commas = [(line, cell) for line, cell in cells if "," in cell]
    if not commas:
        return "."
    for mark in ",.":
        if any(_parsed(cell, "." if mark == "," else ",") is None for _, cell in cells):
            return mark
    if delimiter == ";" and any(len(row) > 1 for _, row in rows):
        return ","
    line, cell = commas[0]
    raise InputError(
        f"{name}, line {line}: the comma in {cell!r} may mark decimals or thousands; save the "
        "numbers with a decimal point and no grouping"
    )


def _table(
    name: str,
    top: list[tuple[int, list[str]]],
    rest: Iterator[tuple[int, list[str]]],
    delimiter: str,
) -> Table:
    filled = [row for _, row in top if row and not _is_comment(row)]
    body = filled[len(filled) // 2 :]
    counts = Counter(index for row in body for index, cell in enumerate(row) if _is_number(cell))
    words = Counter(i for row in body for i, cell in enumerate(row) if _is_word(cell))
    numeric = sorted(index for index in counts if counts[index] > words[index])
    if not numeric:
        raise InputError(f"{name} has no samples: none of its columns holds numbers")
    rows = [row for _, row in top]
    starts = (at for at, pair in enumerate(pairwise([*rows, []])) if _is_data(*pair, numeric))
    start = next(starts, 0)
    header = rows[:start]
    mark = _decimal_mark(name, top[start:], delimiter)
    width = max(len(row) for row in body)
    values, flaws = {index: array("d") for index in numeric}, dict.fromkeys(numeric, "")
    blank, holes = 0, array("q")
    for line, row in chain(top[start:], rest):
        if not row or _is_comment(row):
            blank = blank or line * (not row)
            continue
        if blank:
            holes.append(blank)
            blank = 0
        if any(map(_is_number, row[width:])):
            raise InputError(f"{name}, line {line}: it has {len(row)} cells, and others {width}")
        for index, column in values.items():
            cell = row[index] if index < len(row) else ""
            try:
                value = float(cell) if mark == "." else _parsed(cell, mark)
            except ValueError:
                value = _parsed(cell, mark)
            if value is None or not math.isfinite(value):
                problem = f"{cell!r} is not a finite number" if cell else "a cell is empty"
                flaws[index] = flaws[index] or f"line {line}: {problem}"
            column.append(math.nan if value is None else value)
    columns = [
        Column(
            tuple(row[index].lstrip("# ") for row in header if index < len(row)),
            np.frombuffer(values[index]) if index in values else None,
            flaws.get(index, ""),
        )
        for index in range(width)
    ]
    # A blank line after every row is only a way of ending lines.
    if 0 < len(holes) < len(values[numeric[0]]) - 1:
        more = f" and in {len(holes) - 1} more places" * (len(holes) > 1)
        return Table(columns, (f"has no sample on line {holes[0]}{more}; the rest was joined on",))
    return Table(columns)


def _is_comment(row: list[str]) -> bool:
    """A spreadsheet's #N/A or #DIV/0! is a sample that is missing."""
    return row[0].startswith("#") and not re.fullmatch(r"#(N/A|[A-Z/0]+[!?]|#+)", row[0])


def _is_word(cell: str) -> bool:
    return not _is_number(cell) and not _MISSING.fullmatch(cell)


def _is_data(row: list[str], below: list[str], numeric: list[int]) -> bool:
    """Whether the samples begin here. A row with a flaw must not pass for a heading."""
    cells = [row[index] if index < len(row) else "" for index in numeric]
    if not any(cells) or _is_comment(row) or any(map(_is_word, cells)):
        return False
    # pandas names columns 0, 1, 2 unless told otherwise, after an empty name for its index.
    named = row[1:] if not row[0] else row
    if named == [str(n) for n in range(len(named))] and len(row) > 1 and below:
        return bool(row[0]) and not all("." in cell for cell in below)
    # A lone number above wider rows is a setting, such as the sample rate.
    return len(row) > 1 or len(numeric) == 1
