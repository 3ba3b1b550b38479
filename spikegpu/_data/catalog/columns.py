"""Which column of a table holds what."""

import unicodedata
from collections.abc import Sequence
from pathlib import Path

from ..._errors import InputError
from ..._io.wording import first_few
from .options import NO_TIMES, DataSetOptions

# What other tools call the column of the files: NeMo, Hugging Face and Raven.
OTHER_PATH_COLUMNS = ("audio_filepath", "file_name", "audio.path", "begin path", "begin file")
# JSON Lines has no other reading than as a table, so commoner words are safe there.
JSON_PATH_COLUMNS = (*OTHER_PATH_COLUMNS, "audio", "audio_file_name", "audio_path", "file", "wav")
RAVEN_START = "begin time (s)"
_RAVEN_COLUMNS = {"view": "view", "channel": "channel", "file_offset": "file offset (s)"}
_UNITS = ("", "_time", " time", "_s", "_sec", "_seconds", " (s)", " time (s)")
_USUAL_NAMES = {
    "start": [word + unit for word in ("start", "begin", "onset", "offset") for unit in _UNITS],
    # Beside an onset, an offset is where a sound ends.
    "end": [word + unit for word in ("end", "stop", "offset") for unit in _UNITS],
    "duration": [word + unit for word in ("duration", "delta") for unit in _UNITS],
}


def find_columns(
    path: Path, line: int, names: Sequence[str], path_column: str | None, options: DataSetOptions
) -> dict[str, int]:
    """The index of each field's column: the one that `options` names, or one of a usual name.

    Args:
        path, line: where the header is, for messages.
        names: the header, as `column_key` spells it.
    """

    def named(field: str) -> int | None:
        if (given := getattr(options, f"{field}_column")) is None:
            return None
        if (name := column_key(str(given))) not in names:
            raise InputError(
                f"{options.typed(f'{field}_column')}: {path} has "
                f"no column named {given}; it has {first_few(names, 20)}"
            )
        return once(name)

    def once(name: str) -> int:
        if names.count(name) > 1:
            raise InputError(f"{path}, line {line}: there are two columns named {name}")
        return names.index(name)

    columns = {} if path_column is None else {"path": once(path_column)}
    for field in ("label", "split", "group"):
        if (index := named(field)) is not None:
            columns[field] = index
        elif field in names:
            columns[field] = once(field) if field == "label" else names.index(field)
    if options.start_column == NO_TIMES:
        return columns
    columns |= {field: index for field in _USUAL_NAMES if (index := named(field)) is not None}
    for field, usual in _USUAL_NAMES.items():
        if field not in columns and (field == "start" or not columns.keys() & {"end", "duration"}):
            free = [n for n in usual if n in names and names.index(n) not in columns.values()]
            if field == "end" and "start" in columns and "onset" not in names[columns["start"]]:
                free = [name for name in free if "offset" not in name]
            if free:
                columns[field] = names.index(free[0])
    if "start" in columns and names[columns["start"]] == RAVEN_START:
        columns |= {field: names.index(n) for field, n in _RAVEN_COLUMNS.items() if n in names}
    return columns


def tidy(text: str) -> str:
    return unicodedata.normalize("NFC", text.replace("\xa0", " "))


def column_key(name: str) -> str:
    return tidy(name).strip().casefold()
