"""A data set's files, from a folder or from a table."""

import os
import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from ..._errors import InputError
from ..._io.spikes.spike_file import SPIKE_SUFFIX
from ..._io.wording import first_few, plural
from .dataset import Entry
from .files import FileKind, excluded_by, inside, note_twins, once_each, printable
from .matching import FileFinder, on_windows_drive
from .options import NO_TIMES, DataSetOptions, names_in
from .segment_names import parse_segment_name, segment_name
from .segments import Span, spans_of
from .split_names import role_of
from .table import ListedFile, Manifest, read_manifest

_ROOT = {"sweep": "data.root", "command": "IN, the data set's root,", "python": "root"}


class FoundFiles(NamedTuple):
    """A data set's files, before they are labelled and divided.

    Attributes:
        root: where the entries' names start. The names still have their suffixes.
        labelled: a table has given the labels, so the folders do not.
        split: the one that a plain list stands for.
        joins_copies: whether a draw keeps copies together by default. Draws from folders and
            from plain tables of whole files do not, since stored results depend on them.
    """

    root: Path
    entries: list[Entry]
    labelled: bool = False
    split: str | None = None
    joins_copies: bool = False


def from_folder(
    root: Path, kind: FileKind, options: DataSetOptions, notes: list[str]
) -> FoundFiles:
    paths = _search(root, kind, options, notes)
    if not paths:
        raise InputError("; ".join([f"there are no {kind.noun} files in {root}", *notes]))
    entries = [Entry(path, _name(path, root), "") for path in paths]
    if SPIKE_SUFFIX not in kind.suffixes:
        return FoundFiles(root, entries)
    spans = [Span(*parse_segment_name(entry.name)[1:]) for entry in entries]
    entries = [replace(e, start=s.start, end=s.end) for e, s in zip(entries, spans, strict=True)]
    return FoundFiles(root, entries, joins_copies=any(not entry.is_whole for entry in entries))


def from_table(root: Path, kind: FileKind, options: DataSetOptions, notes: list[str]) -> FoundFiles:
    assert options.manifest is not None
    path, is_spikes = Path(options.manifest).expanduser(), SPIKE_SUFFIX in kind.suffixes
    on_disk: list[Path] = []

    def recordings() -> list[Path]:
        on_disk.extend(_search(root, kind, options, []))
        if not is_spikes:
            return on_disk
        return list(dict.fromkeys(Path(parse_segment_name(str(file))[0]) for file in on_disk))

    finder = FileFinder(root, recordings, anywhere=not is_spikes)
    table = read_manifest(path, options, finder)
    listed = spans_of(path, table, options, notes)
    matches = finder.match(dict.fromkeys(row.path for row, _ in listed))
    absent = [text for text, file in matches.items() if file is None]
    if drive := on_windows_drive(absent):
        raise InputError(f"{drive} is on a Windows drive; list paths from {root}")
    if len(absent) == len(matches):
        raise InputError(
            f"none of the chosen files is there: {_not_found(path, absent, root)}; "
            f"{_ROOT[options.front]} must be the folder where the table's paths start"
        )
    files = {text: file or finder.expected(text) for text, file in matches.items()}
    rows = _first_rows(path, listed, files, _segments_hint(table, options), notes)
    top, distinct = root, list(dict.fromkeys(files.values()))
    if not all(file.is_relative_to(root) for file in distinct):
        top = Path(os.path.commonpath([file.parent for file in distinct]))
    entries = []
    for (file, span), row in rows.items():
        name, is_missing = segment_name(_name(file, top), *span), matches[row.path] is None
        entries.append(Entry(file, name, row.label, row.split, row.group, is_missing, *span))
    if absent:
        notes.append(_not_found(path, absent, root))
    if is_spikes:
        entries = _as_spike_files(entries, set(on_disk), path, options, notes)
    note_twins(distinct, top, notes)
    if not table.header:
        return _with_the_rest(FoundFiles(top, entries), path, root, kind, options)
    taken = {entry.path for entry in entries if not entry.missing}
    near = on_disk or _beside(taken, kind, options)
    fields = dict(table.columns)
    others = [inside(file, root) for file in near if file not in taken]
    if others and "path" in fields:
        notes.append(f"passed over {plural(len(others), 'file', others)} that {path} does not list")
    unused = [name for name in table.header if name not in fields.values()]
    if unused and "label" not in fields and options.label_depth is None and options.pattern is None:
        notes.append(
            f"{path} has no column named label; choose among {first_few(table.header, 20)} "
            f"with {options.typed('label_column')}"
        )
    is_plain = table.has_plain_header and all(entry.is_whole for entry in entries)
    return FoundFiles(top, entries, labelled=True, joins_copies=not is_plain)


def _not_found(path: Path, absent: Sequence[str], root: Path) -> str:
    return f"{path} lists {plural(len(absent), 'file', absent)} not found in {root}"


def _segments_hint(table: Manifest, options: DataSetOptions) -> str:
    """A file may have several rows because of times in columns that were not recognised."""
    fields = dict(table.columns)
    unused = [name for name in table.header if name not in fields.values()]
    if len(unused) < 2 or "start" in fields or options.start_column is not None:
        return ""
    return (
        f"; if its rows are segments, name their times among {first_few(unused, 20)} with "
        f"{options.typed('start_column')} and {options.typed('end_column')}"
    )


def _first_rows(
    path: Path,
    listed: Sequence[tuple[ListedFile, Span]],
    files: dict[str, Path],
    hint: str,
    notes: list[str],
) -> dict[tuple[Path, Span], ListedFile]:
    rows: dict[tuple[Path, Span], ListedFile] = {}
    repeats = []
    for row, span in listed:
        key = files[row.path], span
        first = rows.setdefault(key, row)
        # Raven lists a selection once for each view, and one of those rows may lack the label.
        is_other_view = first.view != row.view
        if is_other_view and not (first.label and row.label):
            rows[key] = first if first.label else row
        elif first.label != row.label:
            raise InputError(
                f"{path}, line {row.line}: {segment_name(row.path, *span)} is listed as both "
                f"{first.label!r} and {row.label!r}{hint}"
            )
        if first is not row and not is_other_view:
            name = "" if span.start is None else f" {segment_name(row.path, *span)}"
            moved = f",{name} in split {row.split} and not {first.split}"
            repeats.append(f"line {row.line}{moved if row.split != first.split else ''}")
    if repeats:
        notes.append(f"left out {plural(len(repeats), 'repeated row', repeats)} of {path}{hint}")
    return rows


def _as_spike_files(
    entries: Sequence[Entry],
    on_disk: set[Path],
    path: Path,
    options: DataSetOptions,
    notes: list[str],
) -> list[Entry]:
    """`spikegpu encode` gives each segment a spike file of its own."""
    found, lacking = [], []
    for entry in entries:
        file = Path(segment_name(str(entry.path), entry.start, entry.end))
        if not entry.missing and file not in on_disk:
            lacking.append(entry.name)
        found.append(replace(entry, path=file, missing=file not in on_disk))
    if lacking:
        notes.append(
            f"{path} lists {plural(len(lacking), 'clip', lacking)} with no spike file of that "
            "name; give `spikegpu encode` the same table and columns, or take whole files with "
            f"{options.typed('start_column', NO_TIMES)}"
        )
    return found


def _with_the_rest(
    listed: FoundFiles, path: Path, root: Path, kind: FileKind, options: DataSetOptions
) -> FoundFiles:
    """A plain list is one split of the folders that it names, so it shares their classes."""
    words = map(role_of, re.findall("[a-z]+", path.stem.lower().replace("list", " ")))
    split = next(filter(None, words), "test")
    entries = {entry.path: entry for entry in listed.entries}
    here = [file for file, entry in entries.items() if not entry.missing]
    rest = []
    if here and listed.root == root:
        top = os.path.commonpath([root if p.parent == root else p.parent.parent for p in here])
        depths = {len(file.parts) for file in here}
        others = (file for file in _search(Path(top), kind, options, []) if file not in entries)
        rest = [file for file in others if len(file.parts) in depths]
    other = "unlisted" if split == "train" else "train"
    together = [Entry(e.path, e.name, "", split, missing=e.missing) for e in entries.values()]
    together += [Entry(file, _name(file, root), "", other) for file in rest]
    return FoundFiles(listed.root, together, split=split)


def _search(root: Path, kind: FileKind, options: DataSetOptions, notes: list[str]) -> list[Path]:
    found, note = kind.search(root)
    if note:
        notes.append(note)
    tables = [options.manifest, options.test, options.validation]
    tables = [os.path.basename(each) for each in tables if isinstance(each, str | os.PathLike)]
    paths = [path for path in found if path.name not in tables]
    if exclude := names_in(options.exclude):
        # Those that are left out stay for now, to be counted; no link may give way to one.
        out = {path for path in paths if excluded_by(_name(path, root), exclude)}
        return sorted([*once_each([p for p in paths if p not in out], root, exclude, notes), *out])
    return once_each(paths, root, exclude, notes)


def _beside(paths: Collection[Path], kind: FileKind, options: DataSetOptions) -> list[Path]:
    """The files in the same folders. A table's own folder may be a home, too large to search."""
    suffixes = {path.suffix.lower() for path in paths} | set(kind.suffixes)
    names = (file for folder in {path.parent for path in paths} for file in folder.glob("[!.]*"))
    own = os.path.basename(options.manifest or "")
    return sorted(file for file in names if file.suffix.lower() in suffixes and file.name != own)


def _name(path: Path, root: Path) -> str:
    return printable(inside(path, root))
