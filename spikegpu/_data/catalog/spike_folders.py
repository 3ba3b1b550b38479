"""Spike files as a data set.

Unless told otherwise, exports label a file by its outermost folder and sort classes as text.
Programs rely on those numbers, so they stay, with a warning wherever they would surprise.
"""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ..._io.wording import first_few
from .dataset import UNLABELLED, DataSet, Entry
from .files import SPIKE_FILES, inside
from .names import in_natural_order
from .options import DataSetOptions
from .reading import folder_at, read_dataset


def read_spike_folder(root: Path, options: DataSetOptions) -> DataSet:
    dataset = read_dataset(root, SPIKE_FILES, options, depth=1).without_missing()
    if options.gives_labels() or options.layout is not None:
        return dataset
    entries, notes, typed = dataset.entries, list(dataset.notes), options.typed
    inner = {folder_at(entry.name, -1) for entry in entries}
    if any(entry.label != folder_at(entry.name, -1) for entry in entries):
        notes.append(
            f"the labels are the outermost folders ({first_few(dataset.classes)}), not those that "
            f"hold the files ({first_few(in_natural_order(filter(None, inner)))}); choose with "
            f"{typed('label_depth', -1)} or {typed('label_depth', 1)}"
        )
    if options.classes is not None:
        return replace(dataset, notes=tuple(notes))
    # Spelled as on disk, which decides where an accented name sorts.
    entries = tuple(replace(e, label=folder_at(inside(e.path, root), 1)) for e in entries)
    labels = {entry.label for entry in entries}
    classes = sorted({label or UNLABELLED for label in labels} if any(labels) else ())
    if classes != in_natural_order(classes):
        notes.append(
            f"the classes are numbered in text order ({first_few(classes, 6)}); "
            f"{typed('label_depth', 1)} sorts numbers as numbers, and {typed('classes')} takes "
            "any order"
        )
    return replace(dataset, entries=entries, classes=tuple(classes), notes=tuple(notes))


def read_spike_files(paths: Sequence[Path], options: DataSetOptions) -> DataSet:
    """The files keep their order. Without options, they have no labels."""
    if options == DataSetOptions():
        folders = in_natural_order(path.absolute().parent.name for path in paths)
        note = (
            f"files that are named one by one have no labels; {options.typed('label_depth', -1)} "
            f"takes their folders ({first_few(folders)})"
        )
        entries = tuple(Entry(path, path.name, "") for path in paths)
        return DataSet(Path(), entries, (), options, (note,) if len(folders) > 1 else ())
    files = [Path(os.path.abspath(path)) for path in paths]
    root = Path(os.path.commonpath([file.parent for file in files]))
    if (options.label_depth or -1) < 0 and any(file.parent == root for file in files):
        root = root.parent
    kind = SPIKE_FILES._replace(search=lambda _: (files, ""))
    return read_dataset(root, kind, options).without_missing()
