"""From a folder or table, and the user's options, to a data set."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ..._errors import InputError
from ..._io.atomic import PathLike
from ..._io.text import read_text
from ..._io.wording import first_few, plural
from .dataset import UNLABELLED, DataSet, Entry
from .files import FileKind, excluded_by, printable
from .names import in_natural_order, matching_names
from .options import DataSetOptions, names_in
from .patterns import PathPattern
from .sources import from_folder, from_table
from .speech_commands import (
    TWELVE_CLASSES,
    twelve_classes,
    with_lists,
    with_speakers,
    without_noise,
)
from .splits import divide


def read_dataset(
    root: PathLike, kind: FileKind, options: DataSetOptions, *, depth: int = -1
) -> DataSet:
    """Every file of every split. If nothing else gives labels, the folder at `depth` does."""
    options.check()
    root = Path(root).expanduser()
    if not root.is_dir():
        raise InputError(f"{root} {'is not a folder' if root.exists() else 'does not exist'}")
    if options.layout == "speech_commands":
        options = with_lists(root, options)
    notes: list[str] = []
    if options.manifest is None:
        found = from_folder(root, kind, options, notes)
    else:
        found = from_table(root.resolve(), kind, options, notes)
    entries = found.entries
    if found.joins_copies and options.copies is None:
        options = replace(options, copies="together")
    if found.split is not None:
        depth = -1
        options = options if options.split is not None else replace(options, split=found.split)
    if isinstance(options.split, str | os.PathLike) and options.test is None:
        paths = (Path(options.split), found.root / options.split)
        if any(map(os.path.isfile, paths)) and all(e.split != options.split for e in entries):
            options = replace(options, test=options.split, split="test")
    if (depth := options.label_depth or (0 if found.labelled else depth)) != 0:
        entries = [replace(entry, label=folder_at(entry.name, depth)) for entry in entries]
    kept = _not_excluded(entries, options, notes)
    if options.layout == "speech_commands":
        kept = without_noise(kept)
    if options.pattern is not None:
        kept = _by_pattern(kept, options, notes)
    if options.layout == "speech_commands_12":
        kept = twelve_classes(kept, found.root, kind, options, notes)
        if options.classes is None:
            options = replace(options, classes=TWELVE_CLASSES)
    else:
        # Before classes are chosen, so that a file's split does not depend on that choice.
        kept = divide(with_speakers(kept) if options.layout else kept, found.root, options, notes)
    classes = in_natural_order(entry.label for entry in kept if entry.label)
    if options.classes is not None:
        classes = _given_classes(classes, options)
        kept = _in_classes(kept, classes, options, notes)
    dataset = DataSet(found.root, tuple(kept), tuple(classes), options, tuple(notes))
    dataset.select()
    return dataset


def folder_at(name: str, depth: int) -> str:
    """1 is the outermost folder of a path, and -1 the one that holds the file."""
    folders = name.split("/")[:-1]
    return folders[depth - 1 if depth > 0 else depth] if abs(depth) <= len(folders) else ""


def _not_excluded(
    entries: Sequence[Entry], options: DataSetOptions, notes: list[str]
) -> list[Entry]:
    patterns = names_in(options.exclude)
    causes = [
        excluded_by(entry.name, patterns) or excluded_by(entry.recording_name, patterns)
        for entry in entries
    ]
    for pattern in patterns:
        if pattern not in causes:
            notes.append(f"{options.typed('exclude', pattern)} names no file or folder here")
    if all(causes):
        raise InputError(f"{options.typed('exclude')} leaves none of the {len(entries):,} files")
    return [entry for entry, cause in zip(entries, causes, strict=True) if cause is None]


def _by_pattern(entries: Sequence[Entry], options: DataSetOptions, notes: list[str]) -> list[Entry]:
    pattern = PathPattern(str(options.pattern), options)
    kept, others = [], []
    for entry in entries:
        if (values := pattern.read(entry.recording_name)) is None:
            others.append(entry.name)
        else:
            kept.append(replace(entry, **values))  # type: ignore[arg-type]
    given = options.typed("pattern", options.pattern)
    if not kept:
        raise InputError(f"{given} fits none of the names, such as {first_few(others)}")
    if others:
        notes.append(f"passed over {plural(len(others), 'file', others)} that {given} does not fit")
    return kept


def _given_classes(labels: Sequence[str], options: DataSetOptions) -> list[str]:
    value = options.classes
    if isinstance(value, str | os.PathLike) and value not in labels and os.path.isfile(value):
        names = list(
            read_text(
                Path(value),
                lambda lines: tuple(line.strip() for line in lines if line.strip()),
                lambda names: sum(printable(n) in labels for n in names if not n.isascii()),
                options.encoding,
                options.typed,
            )
        )
    else:
        names = names_in(value, labels)
    classes = []
    for name in map(printable, names):
        alike = [] if name in labels else matching_names(name, labels)
        classes.append(alike[0] if len(alike) == 1 else name)
    if twice := [name for name in dict.fromkeys(classes) if classes.count(name) > 1]:
        raise InputError(f"{options.typed('classes')} names {twice[0]!r} twice")
    return classes


def _in_classes(
    entries: Sequence[Entry], classes: Sequence[str], options: DataSetOptions, notes: list[str]
) -> list[Entry]:
    wanted = set(classes)
    kept = [entry for entry in entries if entry.label in wanted]
    others = in_natural_order(e.label or UNLABELLED for e in entries if e.label not in wanted)
    if not kept:
        raise InputError(
            f"no file is in {options.typed('classes')} ({first_few(classes, 5)}); the labels are "
            f"{first_few(others, 12)}"
        )
    if others:
        notes.append(
            f"passed over {plural(len(entries) - len(kept), 'file')} of "
            f"{plural(len(others), 'class', others)} not in {options.typed('classes')}"
        )
    return kept
