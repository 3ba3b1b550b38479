"""From the times in a table's cells to the segments that its rows stand for."""

import math
import re
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

from ..._errors import InputError
from ..._io.wording import plural
from .options import NO_TIMES, DataSetOptions
from .segment_names import DIGITS
from .table import ListedFile, Manifest

_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?")
_CLOCK = re.compile(r"(\d+:){1,2}\d+([.,]\d+)?")
_NOT_SECONDS = "whose times are not numbers of seconds"
# Three centuries. A time beyond it is a date or a count of nanoseconds.
_MOST_SECONDS = 1e10


class Span(NamedTuple):
    """A row's times, as `Entry` has them."""

    start: float | None = None
    end: float | None = None


def spans_of(
    path: Path, table: Manifest, options: DataSetOptions, notes: list[str]
) -> list[tuple[ListedFile, Span]]:
    """The rows that can be used, each with its times. The others are counted in `notes`."""
    whole = [(row, Span()) for row in table.rows]
    columns = {k: v for k, v in table.columns if k in ("start", "end", "duration")}
    is_named = any(getattr(options, f"{field}_column") is not None for field in columns)
    if not columns or not (is_named or table.is_json or "start" in columns):
        return whole
    spans = [_span(row, columns, table.is_json) for row in table.rows]
    usable = [(r, s) for r, s in zip(table.rows, spans, strict=True) if isinstance(s, Span)]
    given = " and ".join(options.typed(f"{k}_column", name) for k, name in columns.items())
    ignoring = options.typed("start_column", NO_TIMES)
    uses = defaultdict(set)
    for row, span in usable:
        uses[row.path].add(span)
    # In UrbanSound8K's table, the times say where a file was cut from, and each file has one row.
    if table.has_plain_header and not is_named and all(len(each) == 1 for each in uses.values()):
        if usable:
            notes.append(
                f"each row of {path} stands for a whole file, and its times are unused; cut the "
                f"segments with {given}, or keep whole files with {ignoring}"
            )
        return whole
    faults = defaultdict(list)
    for row, fault in zip(table.rows, spans, strict=True):
        if isinstance(fault, str):
            faults[fault].append(f"line {row.line}")
    found = [
        f"left out {plural(len(lines), 'segment', lines)} of {path} {fault}"
        for fault, lines in faults.items()
    ]
    if not usable:
        advice = f"the times were read with {given}, and {ignoring} takes whole files"
        raise InputError("; ".join([*found, "no segment is left", advice]))
    notes += found + _remarks(path, table, options)
    # A length without a start only describes its file, unless the file has other rows too.
    return [
        (row, Span(0.0, span.end) if span.start is None and len(uses[row.path]) > 1 else span)
        for row, span in usable
    ]


def _span(row: ListedFile, columns: dict[str, str], is_json: bool) -> Span | str:
    """The row's times, or what is wrong with them. Only JSON may leave a time out."""
    cells = {field: getattr(row, field) for field in columns if getattr(row, field) or not is_json}
    times = {field: _seconds(cell) for field, cell in cells.items()}
    start = times.get("start", 0.0)
    end = start + times["duration"] if "duration" in times else times.get("end")
    # Raven counts its times through a sequence of files, and gives each one's own time apart.
    shift = _seconds(row.file_offset) - start if row.file_offset else 0.0
    if not all(abs(time) < _MOST_SECONDS for time in (*times.values(), shift)):
        return _NOT_SECONDS
    start = round(start + shift, DIGITS) + 0.0
    end = None if end is None else round(end + shift, DIGITS)
    if start < 0:
        return "whose start is negative"
    if end is not None and end <= start:
        return "whose length is zero" if end == start else "whose times are reversed"
    return Span(start if "start" in times else None, end)


def _seconds(text: str) -> float:
    """From 62.5, 62,5, 1:02.5 or 0:01:02.5. NaN for any other text."""
    if not (_NUMBER.fullmatch(text) or _CLOCK.fullmatch(text)):
        return math.nan
    parts = reversed(text.replace(",", ".").split(":"))
    return sum(float(part) * 60**place for place, part in enumerate(parts))


def _remarks(path: Path, table: Manifest, options: DataSetOptions) -> list[str]:
    remarks, fields = [], dict(table.columns)
    if "start" in fields and not fields.keys() & {"end", "duration"}:
        remarks.append(
            f"each segment of {path} runs to the end of its file; name the ends with "
            f"{options.typed('end_column')} or {options.typed('duration_column')}"
        )
    if "end" in fields and "start" not in fields:
        remarks.append(
            f"each segment of {path} begins where its file does; name the starts with "
            f"{options.typed('start_column')}"
        )
    if others := [f"line {row.line}" for row in table.rows if row.channel not in ("", "1")]:
        remarks.append(
            f"{path} has {plural(len(others), 'row', others)} on a channel other than the first; "
            "that column is unused, so every segment is read from the same channels"
        )
    return remarks
