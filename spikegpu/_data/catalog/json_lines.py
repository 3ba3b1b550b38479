"""JSON Lines as a table: an object on each line, and a column for each key."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..._errors import InputError
from .columns import column_key

_BEGINNING = re.compile(r'\s*(\[\s*)?\{\s*"')


def is_json(lines: list[str]) -> bool:
    return bool(_BEGINNING.match("".join(line[:100] for line in lines[:20])))


def json_table(path: Path, lines: list[str]) -> tuple[list[str], list[tuple[int, list[str]]]]:
    """The keys of all objects, and each object's line and cells. An inner key is `outer.inner`."""
    records = [(line, dict(_cells(record))) for line, record in _objects(path, lines)]
    names = list(dict.fromkeys(name for _, record in records for name in record))
    return names, [(line, [record.get(name, "") for name in names]) for line, record in records]


def _objects(path: Path, lines: list[str]) -> Iterator[tuple[int, dict[str, Any]]]:
    """The objects may also span lines, or be the items of one array."""
    text, decoder, gap = "".join(lines), json.JSONDecoder(), re.compile(r"[\s,\[\]]*")
    at, counted, line = 0, 0, 1
    while (skipped := gap.match(text, at)) and (at := skipped.end()) < len(text):
        line, counted = line + text.count("\n", counted, at), at
        try:
            record, at = decoder.raw_decode(text, at)
        except (ValueError, RecursionError) as error:
            reason = getattr(error, "msg", error)
            raise InputError(f"{path}, line {line}: this is not valid JSON ({reason})") from None
        if not isinstance(record, dict):
            raise InputError(f"{path}, line {line}: expected a JSON object, got {record!r:.60}")
        yield line, record


def _cells(record: dict[str, Any], outer: str = "") -> Iterator[tuple[str, str]]:
    for key, value in record.items():
        if isinstance(value, dict):
            yield from _cells(value, f"{outer}{key}.")
        else:
            yield column_key(outer + key), _text(value)


def _text(value: Any) -> str:
    if isinstance(value, list):
        return ",".join(map(_text, value))
    return "" if value is None else str(value).strip()
