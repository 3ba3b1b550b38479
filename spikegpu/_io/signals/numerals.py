"""Numbers as they are written in different countries and programs."""

import re
import unicodedata

from ..._errors import InputError

_NUMBER = re.compile(r"[-+]?(\d[\d.,]*|[.,]\d+)(e[-+]?\d+)?", re.I)
# The last are a spreadsheet's errors, such as #DIV/0!.
_MISSING = re.compile(r"(?i:|[-+]?(nan|inf)|#?n/?a|null|none)|#[A-Z/0]+[!?]|#{5,12}")
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
_OTHER_MARK = {".": ",", ",": "."}
_PLAIN = str.maketrans("\u2212\u2013", "--", " '\u2019")


def parse_number(cell: str, mark: str) -> float | None:
    """The number, if `mark` is the decimal mark. The other of . and , may group thousands."""
    if mark == ".":
        try:
            return float(cell)
        except ValueError:
            pass
    cell, other = _plain(cell), _OTHER_MARK[mark]
    whole, _, fraction = cell.partition(mark)
    if other in fraction or (other in whole and not _GROUPED[other].fullmatch(whole)):
        return None
    try:
        return float(cell.replace(other, "").replace(mark, "."))
    except ValueError:
        return None


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(_plain(cell))) and any(
        parse_number(cell, m) is not None for m in ".,"
    )


def is_word(cell: str) -> bool:
    """Neither a number nor the sign of a missing one."""
    return not is_number(cell) and not _MISSING.fullmatch(cell)


def decimal_mark(name: str, cells: list[tuple[int, str]], likely: str | None) -> str:
    """That of a file with these (line, cell) pairs; `likely` settles what they leave open."""
    numbers = [(line, cell) for line, cell in cells if is_number(cell)]
    commas = [(line, cell) for line, cell in numbers if "," in cell]
    if not commas:
        return "."
    for mark, other in _OTHER_MARK.items():
        if any(parse_number(cell, other) is None for _, cell in numbers):
            return mark
    if likely:
        return likely
    line, cell = commas[0]
    raise InputError(
        f"{name}, line {line}: the comma in {cell!r} may mark decimals or thousands; save the "
        "numbers with a decimal point and no grouping"
    )


def _plain(cell: str) -> str:
    return unicodedata.normalize("NFKC", cell).translate(_PLAIN)
