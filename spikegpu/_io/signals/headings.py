"""Where a table's titles and headings end, and its samples begin.

A bad row of samples must not pass for a heading just because it comes first.
"""

import re

from .numerals import is_number, is_word

Cells = list[str]
# What instruments write in place of a reading.
_NO_READING = re.compile(r"[-+]?(?i:(over|under) ?(flow|load|range)?|ov[fl]|o\.?l)|ERR(OR)?|[?*]+")
_ENDS_IN_NUMBER = re.compile(r"\d[.,]\d+$|^-?\d+$")
# A name, a type and a unit.
_MOST_HEADINGS = 3


def is_comment(row: Cells) -> bool:
    return row[0].startswith(("#", "```")) and is_word(row[0])


def first_sample_row(rows: list[Cells], numeric: list[int]) -> int:
    """Its index, whether it is sound or not. `numeric` has the columns that hold numbers."""
    around = zip([[], *rows], rows, [*rows[1:], []], strict=False)
    sound = next((at for at, three in enumerate(around) if _is_sound(*three, numeric)), 0)
    above = [at for at in range(sound) if rows[at] and not is_comment(rows[at])]
    readings = [_readings(rows[at], numeric) for at in above]
    bad: list[int] = []
    while above and (
        _is_like_samples(rows[above[-1]], rows[sound], numeric)
        or readings.count(_readings(rows[above[-1]], numeric)) > 1
    ):
        bad.append(above.pop())
    if not bad:
        return sound
    # With no heading over them, a row or two may be settings, such as "Rate,250".
    words = [cell for at in bad for cell in _readings(rows[at], numeric) if is_word(cell)]
    is_failing = any(_NO_READING.fullmatch(word) or words.count(word) > 2 for word in words)
    has_heading = any(all(_readings(rows[at], numeric)[1:]) for at in above[-1:])
    return bad[-1] if is_failing or has_heading else sound


def doubtful_headings(rows: list[Cells], numeric: list[int]) -> list[int]:
    """The indexes of the last of these headings, if they might be samples after all."""
    with_numbers: list[int] = []
    with_words: list[int] = []
    filled = [(at, row) for at, row in enumerate(rows) if row and not is_comment(row)]
    for at, row in reversed(filled):
        if at == 0:  # It takes more to doubt the first line, which may be "Lead 1.5".
            has_number = any(map(is_number, _readings(row, numeric)))
            has_number = has_number and not _numbers_its_columns(row)
        else:
            has_number = any(map(_ENDS_IN_NUMBER.search, row))
        if has_number and not with_words:
            with_numbers.insert(0, at)
        elif len(row) == len(filled[-1][1]) and not with_numbers:
            with_words.insert(0, at)
        else:
            break
    return with_numbers or (with_words[1:] if len(with_words) > _MOST_HEADINGS else [])


def _readings(row: Cells, numeric: list[int]) -> Cells:
    return [row[index] if index < len(row) else "" for index in numeric]


def _is_sound(above: Cells, row: Cells, below: Cells, numeric: list[int]) -> bool:
    """Whether this is plainly a row of samples, though some may be missing."""
    cells = _readings(row, numeric)
    if not any(cells) or is_comment(row) or any(map(is_word, cells)):
        return False
    # pandas names columns 0, 1, 2 unless told otherwise, after an empty name for its index.
    named = row[1:] if not row[0] else row
    if named == [str(n) for n in range(len(named))] and len(row) > 1 and below:
        return bool(row[0]) and not all("." in cell for cell in below)
    # A lone number above the headings is a setting, such as the sample rate.
    return len(row) > 1 or len(above) > 1 or len(numeric) == 1


def _is_like_samples(row: Cells, sound: Cells, numeric: list[int]) -> bool:
    cells = _readings(row, numeric)
    if any(map(_NO_READING.fullmatch, cells)):
        return True
    if 0 not in numeric and re.sub(r"\d", "0", row[0]) == re.sub(r"\d", "0", sound[0]):
        return bool(re.search(r"\d[-:/]\d", row[0]))  # It has a date or a time, as samples do.
    is_setting = is_word(row[0]) and re.search(r"[ :=(]", row[0])
    is_heading = is_word(row[0]) and _numbers_its_columns(row)
    return any(map(is_number, cells)) and not is_setting and not is_heading


def _numbers_its_columns(row: Cells) -> bool:
    """As in "time,1,2,3"."""
    names = row if is_number(row[0]) else row[1:]
    counts = ([str(n + first) for n in range(len(names))] for first in (0, 1))
    return (len(names) > 1 or not row[0]) and names in counts
