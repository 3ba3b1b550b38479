"""A data set's files, from a folder or from a table."""

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from ..._errors import InputError
from ..._io.spikes.spike_file import SPIKE_SUFFIX
from ..._io.wording import first_few, plural
from .dataset import Entry, role_of
from .files import FileKind, excluded_by, inside, note_twins, once_each, printable
from .matching import FileFinder, on_windows_drive
from .options import DataSetOptions, names_in
from .table import ListedFile, Manifest, read_manifest


class FoundFiles(NamedTuple):
    """A data set's files, before they are labelled and divided.

    Attributes:
        root: where the entries' names start. The names still have their suffixes.
        labelled: a table has given the labels, so the folders do not.
        split: the one that a plain list stands for.
    """

    root: Path
    entries: list[Entry]
    labelled: bool = False
    split: str | None = None


def from_folder(
    root: Path, kind: FileKind, options: DataSetOptions, notes: list[str]
) -> FoundFiles:
    paths = _search(root, kind, options, notes)
    if not paths:
        raise InputError("; ".join([f"there are no {kind.noun} files in {root}", *notes]))
    return FoundFiles(root, [Entry(path, _name(path, root), "") for path in paths])


def from_table(root: Path, kind: FileKind, options: DataSetOptions, notes: list[str]) -> FoundFiles:
    assert options.manifest is not None
    path = Path(options.manifest).expanduser()
    on_disk: list[Path] = []

    def search() -> list[Path]:
        on_disk.extend(_search(root, kind, options, []))
        return on_disk

    finder = FileFinder(root, search, anywhere=SPIKE_SUFFIX not in kind.suffixes)
    table = read_manifest(path, options, finder)
    matches = finder.match(row.path for row in table.rows)
    absent = [text for text, file in matches.items() if file is None]
    if drive := on_windows_drive(absent):
        raise InputError(f"{drive} is on a Windows drive; list paths from {root}")
    rows = _first_rows(
        path, table, {t: file or finder.expected(t) for t, file in matches.items()}, notes
    )
    top = root
    if not all(file.is_relative_to(root) for file in rows):
        top = Path(os.path.commonpath([file.parent for file in rows]))
    entries = [
        Entry(file, _name(file, top), row.label, row.split, row.group, matches[row.path] is None)
        for file, row in rows.items()
    ]
    if absent:
        notes.append(f"{path} lists {plural(len(absent), 'file', absent)} not found in {root}")
    note_twins(list(rows), top, notes)
    if not table.header:
        return _with_the_rest(FoundFiles(top, entries), path, root, kind, options)
    near = on_disk or _beside([entry.path for entry in entries if not entry.missing], kind, options)
    if others := [inside(file, root) for file in near if file not in rows]:
        notes.append(f"passed over {plural(len(others), 'file', others)} that {path} does not list")
    if "label" not in table.fields and options.label_depth is None and options.pattern is None:
        unused = [name for name in table.header if name not in table.fields]
        if unused[1 if options.path_column else 0 :]:
            notes.append(
                f"{path} has no column named label; choose among {first_few(table.header, 20)} "
                f"with {options.typed('label_column')}"
            )
    return FoundFiles(top, entries, labelled=True)


def _first_rows(
    path: Path, table: Manifest, files: dict[str, Path], notes: list[str]
) -> dict[Path, ListedFile]:
    rows: dict[Path, ListedFile] = {}
    repeats = []
    for row in table.rows:
        first = rows.setdefault(files[row.path], row)
        if first.label != row.label:
            raise InputError(
                f"{path}, line {row.line}: {row.path} is listed as both {first.label!r} and "
                f"{row.label!r}"
            )
        if first is not row:
            moved = f", in split {row.split} and not {first.split}"
            repeats.append(f"line {row.line}{moved if row.split != first.split else ''}")
    if repeats:
        notes.append(f"left out {plural(len(repeats), 'repeated row', repeats)} of {path}")
    return rows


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


def _beside(paths: Sequence[Path], kind: FileKind, options: DataSetOptions) -> list[Path]:
    """The files in the same folders. A table's own folder may be a home, too large to search."""
    suffixes = {path.suffix.lower() for path in paths} | set(kind.suffixes)
    names = (file for folder in {path.parent for path in paths} for file in folder.glob("[!.]*"))
    own = os.path.basename(options.manifest or "")
    return sorted(file for file in names if file.suffix.lower() in suffixes and file.name != own)


def _name(path: Path, root: Path) -> str:
    return printable(inside(path, root))
