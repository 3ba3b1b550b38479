"""Signals kept as arrays or tables, which do not state their sample rate."""

import re
import warnings
from collections.abc import Sequence
from functools import partial
from numbers import Integral
from tokenize import TokenError
from typing import Any

import numpy as np

from ..._checks import whole
from ..._errors import InputError, SpikeGPUWarning
from ..input import InputFile
from ..limits import check_recording
from ..wording import plural
from .table import TABLE_SUFFIXES, SignalColumn, SignalTable, is_numbers, read_signal_table

ColumnNames = Sequence[str | int] | str | int
_NPY_MAGIC = b"\x93NUMPY"
_TIME = re.compile(
    r"\W*(t|(elapsed[ _]?|date[ _]?)?time[ _]?(stamps?)?|date|seconds?|secs?|index|samples?|n"
    r"|zeit|temps|tiempo|unnamed: 0)([\W_].*)?|",
    re.I,
)


def is_signal(source: InputFile, head: bytes, is_marked: bool) -> bool:
    """`is_marked`: it begins as a sound format does, and so may a heading such as "caffeine"."""
    is_table = bool(head) and source.suffix in TABLE_SUFFIXES
    if is_marked:
        return is_table and is_numbers(head)
    return head.startswith(_NPY_MAGIC) or is_table or is_numbers(head)


class Signal:
    """The chosen columns of an array or a table, as channels in their own units."""

    def __init__(
        self, source: InputFile, head: bytes, sample_rate: int | None, columns: ColumnNames | None
    ) -> None:
        self._read = partial(_read_signal, source, head, sample_rate, columns)
        self._is_mapped = source.path is not None and head.startswith(_NPY_MAGIC)
        self.sample_rate, self._channels, remarks = self._read()
        for remark in remarks:
            warnings.warn(f"{source.name} {remark}", SpikeGPUWarning, stacklevel=5)

    def __getstate__(self) -> dict[str, Any]:
        """Pickling a mapped array would copy all of it, so the copy maps the file again."""
        return {**vars(self), "_channels": []} if self._is_mapped else vars(self)

    def channels(self) -> list[Any]:
        self._channels = self._channels or self._read()[1]
        return self._channels

    def close(self) -> None:
        """A mapped array holds its file open."""
        if self._is_mapped:
            self._channels = []


def _read_signal(
    source: InputFile, head: bytes, sample_rate: int | None, columns: ColumnNames | None
) -> tuple[int, list[Any], list[str]]:
    """The sample rate, the channels, and what to tell the user of how they were read."""
    if sample_rate is None:
        raise InputError(
            f"{source.name} does not state its sample rate; give it in Hz, as sample_rate= in "
            "Python, --sample-rate to a command, or data.signal_rate= in a sweep"
        )
    rate = whole("sample_rate", sample_rate)
    wanted: Any = [columns] if isinstance(columns, str | Integral) else columns
    if head.startswith(_NPY_MAGIC):
        table = _read_array(source)
    else:
        table = _read_text(source, head, [] if wanted is None else [*map(str, wanted)])
    remarks = list(table.remarks)
    if columns is None:
        chosen = _signals(table.columns, rate, remarks)
    else:
        chosen = [_named(source.name, table.columns, name) for name in wanted]
    for column in chosen:
        if column.flaw:
            raise InputError(f"{source.name}, {column.flaw}; every row needs its sample")
    channels = [column.values for column in chosen if column.values is not None]
    if not channels or not len(channels[0]):
        raise InputError(f"{source.name} has no samples")
    check_recording(source.name, rate, len(channels), len(channels[0]))
    return rate, channels, remarks


def _read_text(source: InputFile, head: bytes, headings: list[str]) -> SignalTable:
    table = read_signal_table(source, head, headings)
    rows = [column.values for column in table.columns if column.values is not None]
    if len(rows) > 8 * len(rows[0]):  # Each line is a channel.
        if flaw := next((column.flaw for column in table.columns if column.flaw), ""):
            raise InputError(f"{source.name}, {flaw}")
        remarks = table.remarks
        # The first cell of a line may be the channel's name.
        if lost := sum(column.values is None for column in table.columns[1:]):
            remarks += (f"was read without {plural(lost, 'column')} of text or empty cells",)
        return SignalTable([SignalColumn((), values) for values in np.array(rows).T], remarks)
    return table


def _read_array(source: InputFile) -> SignalTable:
    try:
        if source.path is not None:
            values = np.load(source.path, mmap_mode="r", allow_pickle=False)
        else:
            values = np.load(source.open(), allow_pickle=False)
    except (ValueError, EOFError, SyntaxError, TokenError) as error:
        if "object" in str(error).lower():
            raise InputError(f"{source.name} holds Python objects, not numbers") from None
        raise InputError(f"{source.name} is cut short or damaged: {error}") from None
    if not values.size:
        raise InputError(f"{source.name} has no samples")
    shape, values = values.shape, np.atleast_1d(values.squeeze())
    if values.ndim > (1 if values.dtype.names else 2):
        raise InputError(
            f"{source.name} has the shape {shape}; a signal is [samples], [channels, samples] or "
            "[samples, channels]"
        )
    if names := values.dtype.names:
        return SignalTable([SignalColumn((name,), _real(values[name])) for name in names])
    if _real(values.ravel("K")) is None:
        raise InputError(f"{source.name} holds {values.dtype.name} values, not real numbers")
    values = np.atleast_2d(values)
    rows = values.T if values.shape[0] > values.shape[1] else values
    check_recording(source.name, 1, *rows.shape)
    return SignalTable([SignalColumn((), row) for row in rows])


def _real(values: Any) -> Any:
    return values if values.dtype.kind in "biuf" and values.ndim == 1 else None


def _named(file: str, columns: list[SignalColumn], name: str | int) -> SignalColumn:
    """A heading goes before a number, so that a column called "2" can be asked for."""
    found = [c for c in columns if isinstance(name, str) and name.strip() in c.names]
    folded = str(name).strip().casefold()
    found = found or [c for c in columns if folded in map(str.casefold, c.names)]
    if not isinstance(name, str) or not found:
        found = columns[int(name) : int(name) + 1] if str(name).strip().isdecimal() else []
    if len(found) != 1:
        have = ", ".join(_label(columns, index) for index in range(min(len(columns), 20)))
        problem = "more than one column" if found else "no column"
        raise InputError(f"{file} has {problem} {name!r}; counted from 0, it has {have}")
    if found[0].values is None:
        raise InputError(f"the column {name!r} of {file} does not hold numbers")
    return found[0]


def _label(columns: list[SignalColumn], index: int) -> str:
    names = [name for name in columns[index].names if name]
    return f"{index} ({names[-1][:40]})" if names else str(index)


def _signals(
    columns: list[SignalColumn], sample_rate: int, remarks: list[str]
) -> list[SignalColumn]:
    """The columns of numbers, except those that count time or rows."""
    kept, left_out = [], []
    numeric = sum(column.values is not None for column in columns)
    for index, column in enumerate(columns):
        is_named = any(_TIME.fullmatch(name) for name in column.names)
        if column.is_empty:
            left_out.append(f"{_label(columns, index)}, which is empty")
        elif column.values is None:
            # Dates, or an index of pandas, are no loss.
            is_time = any(map(_TIME.fullmatch, filter(None, column.names)))
            if not (is_time or (index == 0 and is_named and not any(column.names))):
                left_out.append(f"{_label(columns, index)}, which is not numbers")
        elif column.flaw or numeric == 1 or not _is_clock(column.values, is_named, index):
            kept.append(column)
        else:
            numeric -= 1
            remarks += _clock_remarks(column.values, sample_rate, _label(columns, index))
            left_out += [] if is_named else [f"{_label(columns, index)}, which looks like time"]
    if left_out[3:]:
        left_out[3:] = [f"{len(left_out) - 3:,} more ({len(left_out):,} in all)"]
    if left_out:
        remarks.append(
            f"was read without column {', and '.join(left_out)}; choose the columns with "
            "columns=, --columns or data.columns="
        )
    return kept


def _is_clock(values: Any, is_named: bool, index: int) -> bool:
    if not (is_named or index == 0) or len(values) < 3 or not values[-1] > values[0]:
        return False
    steps = np.diff(values.astype(np.float64))
    if is_named:
        return bool((steps >= 0).mean() > 0.99)
    return bool((steps > 0).all() and (abs(steps / np.median(steps) - 1) < 0.6).mean() > 0.95)


def _clock_remarks(values: Any, sample_rate: int, label: str) -> list[str]:
    """A column of times is the table's own account of its rate and continuity."""
    steps = np.diff(values.astype(np.float64))
    is_jump = (steps > 1.75 * steps.mean()) | (steps < 0)
    # Times that were rounded coarsely jump all the time.
    if is_jump.mean() > 0.05 or not np.median(steps):
        is_jump[:] = False
    remarks, step = [], steps[~is_jump].mean()
    if is_jump.any():
        remarks.append(
            f"is not evenly sampled: column {label} jumps {is_jump.sum():,} time(s), first after "
            f"{values[is_jump.argmax()]:g}; the rows were joined as they stand"
        )
    # Seconds, their thousandths and so on, minutes, or a count of rows.
    units = (1, 1e3, 1e6, 1e9, 1 / 60, sample_rate)
    if step > 0 and all(abs(step * sample_rate / unit - 1) > 0.02 for unit in units):
        remarks.append(
            f"was read at {sample_rate} Hz, but column {label} steps by {step:.6g}, which in "
            f"seconds is {1 / step:.6g} Hz"
        )
    return remarks
