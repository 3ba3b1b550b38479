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
from ..wording import plural
from .headings import doubtful_headings, first_sample_row, is_comment
from .numerals import decimal_mark, is_number, is_word, parse_number

TABLE_SUFFIXES = (".csv", ".tsv")
_SNIFFED_LINES = 1000

TextLine = tuple[int, list[str]]  # A line's number and cells.


class SignalColumn(NamedTuple):
    """A column of a table or an array."""

    names: tuple[str, ...]  # Its cells in the lines above the numbers.
    values: NDArray[np.generic] | None  # None for text.
    flaw: str = ""  # Why it cannot be used, if so.
    is_empty: bool = False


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
    filled = [row for row in rows if row and not is_comment(row)]
    body = filled[len(filled) // 2 :]
    counts = Counter(index for row in body for index, cell in enumerate(row) if is_number(cell))
    words = Counter(index for row in body for index, cell in enumerate(row) if is_word(cell))
    numeric = sorted(index for index in counts if counts[index] > words[index])
    if not numeric:
        raise InputError(f"{name} has no samples: none of its columns holds plain numbers")
    start, width = first_sample_row(rows, numeric), max(map(len, body))
    cells = [(line, cell) for line, row in top[start:] for cell in row]
    mark = decimal_mark(name, cells, likely="," if delimiter == ";" and width > 1 else None)
    # Blank lines below the headings are missing samples, as they are anywhere else.
    last = max((at for at in range(start) if rows[at]), default=None)
    heading = [] if last is None or is_comment(rows[last]) else rows[last]
    samples = _Samples(name, numeric, width, mark)
    samples.read(chain(top[last + 1 if last is not None and heading else start :], rest))
    # A space may be part of a heading, so only other delimiters show a column that is empty.
    named = 0 if delimiter == " " else len(heading)
    columns = [
        SignalColumn(
            tuple(row[index].lstrip("# ") for row in rows[:start] if index < len(row)),
            np.frombuffer(samples.values[index]) if index in numeric else None,
            samples.flaws.get(index, ""),
            is_empty=index not in numeric and index not in samples.with_text,
        )
        for index in range(max(width, named, max(samples.with_text, default=0) + 1))
    ]
    remarks = []
    if lines := [top[at][0] for at in doubtful_headings(rows[:start], numeric)]:
        if len(lines) == 1:
            remarks.append(
                f"has a line, {lines[0]}, that was taken for a heading but holds numbers"
            )
        else:
            remarks.append(
                f"has {len(lines):,} lines, {lines[0]} to {lines[-1]}, that were taken for "
                "headings but may be samples"
            )
    if samples.holes and not samples.is_double_spaced:
        more = f" and on {plural(samples.blanks - 1, 'more line')}" if samples.blanks > 1 else ""
        remarks.append(f"has no sample on line {samples.first_blank}{more}; the rest was joined on")
    return SignalTable(columns, tuple(remarks))


class _Samples:
    """The values of a table's columns of numbers, and an account of all else in its rows.

    Attributes:
        flaws: the first of each column.
        with_text: the other columns that have anything in them.
        holes: the places at which blank lines come before a row.
        blanks: the lines in those places, of which `first_blank` is the first.
    """

    def __init__(self, name: str, numeric: list[int], width: int, mark: str) -> None:
        self._name, self._width, self._mark = name, width, mark
        self.values = {index: array("d") for index in numeric}
        self.flaws: dict[int, str] = {}
        self.with_text: set[int] = set()
        self._rows = self.holes = self.blanks = self.first_blank = 0

    @property
    def is_double_spaced(self) -> bool:
        return self.holes >= self._rows - 1 > 0

    def read(self, rows: Iterator[TextLine]) -> None:
        blanks = 0
        for line, row in rows:
            if not row:
                self.first_blank, blanks = self.first_blank or line, blanks + 1
            elif not is_comment(row):
                self.holes, self.blanks, blanks = self.holes + bool(blanks), self.blanks + blanks, 0
                self._add(line, row)

    def _add(self, line: int, row: list[str]) -> None:
        self._rows += 1
        if any(map(is_number, row[self._width :])):
            raise InputError(
                f"{self._name}, line {line}: it has {len(row)} cells, and others {self._width}"
            )
        if len(row) > len(self.values):
            self.with_text.update(i for i, cell in enumerate(row) if cell and i not in self.values)
        for index, column in self.values.items():
            value = parse_number(cell := row[index] if index < len(row) else "", self._mark)
            if value is None or not math.isfinite(value):
                problem = f"{cell!r} is not a finite number" if cell else "a cell is empty"
                self.flaws.setdefault(index, f"line {line}: {problem}")
            column.append(math.nan if value is None else value)
