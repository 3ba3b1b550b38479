"""Setting files aside for testing and validation."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ..._errors import InputError
from ..._io.wording import first_few, plural
from .dataset import Entry
from .drawing import first_units, shuffled_units
from .matching import FileFinder
from .names import in_natural_order, matching_names
from .options import DataSetOptions, Names, names_in
from .segments import spans_of
from .split_names import role_of
from .table import read_manifest


def divide(
    entries: Sequence[Entry], root: Path, options: DataSetOptions, notes: list[str]
) -> list[Entry]:
    """Apply `options.test` and `options.validation`. What is left is for training.

    A split that the data set already has for another purpose stays as it is.
    """
    asked = {role: getattr(options, role) for role in ("test", "validation")}
    asked = {role: value for role, value in asked.items() if value is not None}
    if not asked:
        return list(entries)
    has_train = any(role_of(entry.split) == "train" for entry in entries)

    def remains(split: str) -> str:
        role = role_of(split)
        return "train" if role in (*asked, "train") or not (role or has_train) else split

    splits = [remains(entry.split) for entry in entries]
    shares = {role: share for role, value in asked.items() if (share := _share(value)) is not None}
    for role in [role for role in asked if role not in shares]:
        chosen = _named(entries, role, root, options, notes)
        if both := [entries[at].name for at in chosen if splits[at] in asked]:
            raise InputError(
                f"{options.typed('test')} and {options.typed('validation')} share "
                f"{plural(len(both), 'file', both)}"
            )
        for at in chosen:
            splits[at] = role
    size = splits.count("train")
    for role, share in shares.items():
        pool = {at: entry for at, entry in enumerate(entries) if splits[at] == "train"}
        for at in _drawn(pool, share * size, role, options):
            splits[at] = role
    return [replace(entry, split=split) for entry, split in zip(entries, splits, strict=True)]


def _share(value: Names) -> float | None:
    try:
        text = str(value).strip()
        share = float(text[:-1]) / 100 if text.endswith("%") else float(text)
    except ValueError:
        return None
    return share if 0 < share < 1 else None


def _named(
    entries: Sequence[Entry], role: str, root: Path, options: DataSetOptions, notes: list[str]
) -> list[int]:
    """The indexes of the entries that names of splits, names of groups or a list's paths mean."""
    value, has = getattr(options, role), []
    for field in ("split", "group"):
        known = in_natural_order(
            getattr(entry, field) for entry in entries if getattr(entry, field)
        )
        matches = [matching_names(name, known) for name in names_in(value, known)]
        if matches and all(matches):
            wanted = {name for match in matches for name in match}
            return [at for at, entry in enumerate(entries) if getattr(entry, field) in wanted]
        if known:
            has.append(f"its {field}s are {first_few(known, 12)}")
    if isinstance(value, str | os.PathLike):
        given = Path(value).expanduser()
        folders = [root, *([Path(options.manifest).parent] if options.manifest else [])]
        for path in (*(folder / given for folder in folders), given):
            if os.path.isfile(path):
                return _listed(entries, path, root, options, notes)
    raise InputError(
        f"{options.typed(role, value)} is not a share between 0 and 1, a file that lists paths, or "
        f"names of the data set's splits or groups ({'; '.join(has) or 'it has neither'})"
    )


def _listed(
    entries: Sequence[Entry], path: Path, root: Path, options: DataSetOptions, notes: list[str]
) -> list[int]:
    """A listed file brings all its segments, unless the list is a table of segments itself."""
    finder = FileFinder(root, lambda: dict.fromkeys(e.recording for e in entries), anywhere=False)
    plain = DataSetOptions(encoding=options.encoding, front=options.front)
    keys = ("path_column", "start_column", "end_column", "duration_column")
    alike = replace(plain, **{key: getattr(options, key) for key in keys})
    try:
        table = read_manifest(path, alike, finder)
    except InputError:
        if alike == plain:
            raise
        try:
            table = read_manifest(path, replace(plain, path_column=options.path_column), finder)
        except InputError:
            table = read_manifest(path, plain, finder)
    found = finder.match(dict.fromkeys(row.path for row in table.rows))
    absent = [text for text, file in found.items() if file is None]
    if len(absent) == len(found):
        raise InputError(f"{path} lists no file of this data set; it has {first_few(absent)}")
    if absent:
        notes.append(f"{path} lists {plural(len(absent), 'file', absent)} not in the data set")
    if all(entry.start is None for entry in entries) or "start" not in dict(table.columns):
        files = set(found.values())
        return [at for at, entry in enumerate(entries) if entry.recording in files]
    places = {(entry.recording, entry.start, entry.end): at for at, entry in enumerate(entries)}
    listed = spans_of(path, table._replace(has_plain_header=False), plain, notes)
    chosen = {f"line {row.line}": places.get((found[row.path], *span)) for row, span in listed}  # type: ignore[arg-type]
    if others := [line for line, at in chosen.items() if at is None]:
        notes.append(f"{path} lists {plural(len(others), 'segment', others)} not in the data set")
    return sorted({at for at in chosen.values() if at is not None})


def _drawn(pool: dict[int, Entry], wanted: float, role: str, options: DataSetOptions) -> list[int]:
    """About `wanted` of the pool: whole groups, or without groups the same share of each class."""
    units = shuffled_units(pool, options.split_seed, joins_copies=options.copies == "together")
    if len(units) < 2:
        raise InputError(
            f"{options.typed(role, getattr(options, role))} cannot be drawn: only "
            f"{plural(len(units), 'group')} or file is left, and a group is never divided, nor a "
            f"recording's segments or copies; name the splits yourself, as with "
            f"{options.typed('split_column')}"
        )
    return first_units(units, pool, wanted)
