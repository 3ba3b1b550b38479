"""A table as CSV, in which text stays text for spreadsheets and for us.

Text that a spreadsheet would take for a formula, number, date or truth value is written after an
apostrophe, the spreadsheets' own mark for text. Reading takes one apostrophe off again.
"""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..._errors import InputError
from .journal import write_text

TEXT_COLUMNS = (
    *("data", "clip", "label", "method", "kernels", "threshold", "decoder"),
    *("device", "scan", "status", "error", "audio", "setting", "not_measured"),
    *("split", "classifier", "dataset", "condition", "method.content", "kernels.content"),
    *("training", "train_noise", "train_noise_db", "train_level_db", "test_noise"),
    *("fold", "cross_validation", "recalls", "predictions", "model", "front_ends"),
)
_MONTH = (
    "jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(t|tember)?|"
    "oct(ober)?|nov(ember)?|dec(ember)?"
)
_NOT_TEXT = re.compile(
    r"""[=+\-@'"#\s].*|true|false|nan|inf(inity)?|"""
    rf"(?=.*\d)([\W\d_]|(?<=[\d.])[etz]|[ap]m|{_MONTH})+",
    re.IGNORECASE | re.DOTALL,
)


def write_table(table: pd.DataFrame, path: str | Path) -> None:
    """Write atomically, so that `load_results(path)` gives the same table."""
    buffer = io.StringIO()
    writer = csv.writer(buffer)
    writer.writerow(table.columns)
    writer.writerows(map(cell, row) for row in table.itertuples(index=False))
    text = buffer.getvalue()
    # Without the mark, Excel reads the file in a legacy code page.
    write_text(Path(path), text if text.isascii() else "\ufeff" + text)


def read_table(path: Path) -> pd.DataFrame:
    try:
        with open(path, newline="", encoding="utf-8-sig") as file:
            names, *rows = filter(None, csv.reader(file))
        return from_cells(names, rows)
    except UnicodeDecodeError:
        raise InputError(f"{path} is not a results table: it is not UTF-8 text") from None
    except (ValueError, csv.Error):
        raise InputError(f"{path} is not a results table: it is empty or ragged") from None


def cell(value: Any) -> str:
    """A value as it stands in the file."""
    if isinstance(value, str):
        return f"'{value}" if _NOT_TEXT.fullmatch(value) else value
    if pd.isna(value):
        return ""
    return repr(float(value)) if isinstance(value, float) else str(value)


def from_cells(names: Sequence[str], rows: Iterable[Sequence[str]]) -> pd.DataFrame:
    """Give each column its type. Missing text is "", and a missing number is NaN."""
    columns = list(zip(*rows, strict=True)) or [()] * len(names)
    return pd.DataFrame({n: _column(n, cells) for n, cells in zip(names, columns, strict=True)})


def _column(name: str, cells: Sequence[str]) -> pd.Series:
    if name not in TEXT_COLUMNS:
        if any(cells) and set(cells) <= {"True", "False", ""}:
            truths = [text == "True" if text else None for text in cells]
            return pd.Series(truths, dtype=bool if all(cells) else object)
        try:
            if cells and all(text.lstrip("-").isdigit() for text in cells):
                return pd.Series([int(text) for text in cells], dtype=np.int64)
            return pd.Series([float(text or "nan") for text in cells], dtype=np.float64)
        except (ValueError, OverflowError):
            pass
    return pd.Series([text.removeprefix("'") for text in cells], dtype=str)
