"""A data set once it is read: its files, their labels and splits, and one numbering of classes."""

import warnings
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path

from ..._errors import InputError, SpikeGPUWarning
from ..._io.spikes.spike_file import SPIKE_SUFFIX
from ..._io.wording import first_few, plural
from .names import in_natural_order, lists_among, loosely_spelled, matching_names, meant_splits
from .options import DataSetOptions, Names, names_in
from .segment_names import parse_segment_name, segment_name
from .split_names import ROLES, SplitFolders, likely_role, look_like_splits, role_of

UNLABELLED = "unlabelled"
_MOST_CLASSES_SHOWN = 12


@dataclass(frozen=True, slots=True)
class Entry:
    """One file, or one segment of a file. A label, split or group that it lacks is "".

    Attributes:
        name: its path inside the data set, the same on every system. A segment's name holds its
            times too, so no two entries share a name.
        missing: a table lists it, but it is not on disk.
        start, end: a segment's times in seconds, and None for a whole file. A segment that runs
            to the end of its file has only a start. An end alone is the length that a table
            states for a file, and cuts only a file that is clearly longer. A segment's spike file
            holds that segment alone.
    """

    path: Path
    name: str
    label: str
    split: str = ""
    group: str = ""
    missing: bool = False
    start: float | None = None
    end: float | None = None

    @property
    def is_whole(self) -> bool:
        return self.start is None and self.end is None

    @property
    def is_spike_file(self) -> bool:
        return self.path.suffix.lower() == SPIKE_SUFFIX

    @property
    def recording(self) -> Path:
        """The path that all segments of one recording share."""
        if self.start is None or not self.is_spike_file:
            return self.path
        return Path(parse_segment_name(str(self.path))[0])

    @property
    def recording_name(self) -> str:
        return self.name if self.start is None else parse_segment_name(self.name)[0]

    @property
    def location(self) -> str:
        """The path for messages, with a segment's times."""
        return segment_name(str(self.recording), self.start, self.end)


@dataclass(frozen=True)
class DataSet:
    """Files with their labels, splits and groups.

    Attributes:
        root: where the entries' names start.
        classes: in the order of their numbers, over all splits.
        notes: what was passed over, or may be misread.
    """

    root: Path
    entries: tuple[Entry, ...]
    classes: tuple[str, ...]
    options: DataSetOptions = DataSetOptions()
    notes: tuple[str, ...] = ()
    _groups: tuple[str, ...] | None = None

    @property
    def all_classes(self) -> list[str]:
        """`classes`, and one for the files that have no label, for where each needs a number."""
        lacking = UNLABELLED not in self.classes and not all(e.label for e in self.entries)
        return [*self.classes, UNLABELLED] if lacking else list(self.classes)

    @property
    def groups(self) -> list[str]:
        """In the order of their numbers, which do not depend on the files that are missing."""
        if self._groups is not None:
            return list(self._groups)
        return in_natural_order(entry.group for entry in self.entries if entry.group)

    @property
    def splits(self) -> list[str]:
        names = in_natural_order(entry.split for entry in self.entries if entry.split)
        return sorted(names, key=lambda name: [*ROLES, None].index(role_of(name)))

    def has(self, split: str) -> bool:
        # Stored accuracies were made without a validation split whose name alone is not plain.
        if role_of(split) == "validation" and all(
            matching_names(name, self.splits) for name in ("train", "test")
        ):
            return bool(matching_names(split, self.splits))
        return bool(meant_splits(split, self.splits))

    def select(self, split: Names = None) -> list[Entry]:
        """The entries of these splits; by default, of those that the options name, or of all."""
        if (chosen := self._chosen(self.options.split if split is None else split)) is None:
            return list(self.entries)
        return [entry for entry in self.entries if entry.split in chosen]

    def check_present(self, split: Names = None) -> None:
        if all(entry.missing for entry in self.select(split)):
            raise InputError("; ".join(["none of the chosen files is there", *self.notes]))

    def without_missing(self) -> "DataSet":
        """For work that has no place to report a missing file. The notes have counted them."""
        self.check_present()
        kept = tuple(entry for entry in self.entries if not entry.missing)
        present = {entry.split for entry in kept}
        chosen = self._chosen(self.options.split)
        split = None if chosen is None else [name for name in chosen if name in present]
        groups = tuple(self.groups)
        return replace(
            self, entries=kept, options=replace(self.options, split=split), _groups=groups
        )

    def counts(self) -> dict[str, dict[str, int]]:
        """The files on disk, by split and then by class."""
        none = UNLABELLED if UNLABELLED in self.classes else ""
        found = Counter((e.split, e.label or none) for e in self.entries if not e.missing)
        labels = [*self.classes, *{label for _, label in found if not label}]
        splits = [*self.splits, *{split for split, _ in found if not split}]
        return {split: {label: found[split, label] for label in labels} for split in splits}

    def summary(self) -> str:
        """A line of totals, then a table of the files by class and split."""
        counts, chosen = self.counts(), self._chosen(self.options.split)
        totals = {split: sum(column.values()) for split, column in counts.items()}
        facts = [plural(sum(totals.values()), "file")]
        if any(entry.start is not None for entry in self.entries):
            recordings = len({entry.recording for entry in self.entries if not entry.missing})
            facts = [f"{plural(sum(totals.values()), 'clip')} of {plural(recordings, 'recording')}"]
        facts.append(plural(len(self.classes), "class") if self.classes else "no labels")
        if self.groups:
            facts.append(plural(len(self.groups), "group"))
        head = f"data set: {', '.join(facts)}"
        uses = Counter(group for group, _ in {(e.group, e.split) for e in self.entries if e.group})
        if divided := sum(count > 1 for count in uses.values()):
            head += f" ({divided:,} in more than one split)"
        if chosen is not None:
            taken = sum(totals.get(split, 0) for split in chosen)
            head += f"; taking the {taken:,} of split {' + '.join(chosen)}"
        if not counts or not (self.classes or self.splits):
            return head
        labels = list(next(iter(counts.values())))
        shown = labels if len(labels) <= _MOST_CLASSES_SHOWN else labels[: _MOST_CLASSES_SHOWN - 1]
        rows = [["class", *(split or ("no split" if self.splits else "files") for split in counts)]]
        for label in shown:
            rows.append([label[:40] or "(none)", *(f"{c[label]:,}" for c in counts.values())])
        if rest := labels[len(shown) :]:
            sums = (sum(column[label] for label in rest) for column in counts.values())
            rows.append([f"({len(rest):,} more)", *(f"{total:,}" for total in sums)])
        if self.splits and labels[1:]:
            rows.append(["(all)", *(f"{total:,}" for total in totals.values())])
        first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
        lines = (
            "  ".join(["", row[0].ljust(first), *map(str.rjust, row[1:], widths)]) for row in rows
        )
        return "\n".join([head, *lines])

    def problems(self, *, needs_labels: bool = True) -> list[str]:
        """The notes, and what would spoil training."""
        found = [*self.notes, *self._misread_folders()]
        if lists := lists_among(self.classes):
            found.append(
                "an item has one label, so those that look like lists of labels are each one "
                f"class: {first_few([repr(label) for label in lists])}"
            )
        fields = {"label": self.classes, "split": self.splits, "group": self.groups}
        for field, known in fields.items():
            if known and (names := [e.name for e in self.entries if not getattr(e, field)]):
                found.append(f"there is no {field} for {plural(len(names), 'file', names)}")
            spellings = Counter(map(loosely_spelled, known))
            if alike := [repr(name) for name in known if spellings[loosely_spelled(name)] > 1]:
                found.append(
                    f"{field}s that are spelled almost alike stay apart: {first_few(alike, 4)}"
                )
        if len(self.classes) == 1 or (needs_labels and not self.classes):
            typed = self.options.typed
            what = f"one class, {self.classes[0]!r}" if self.classes else "one class: no labels"
            found.append(
                f"the data set has only {what}; labels can come from the names, as in "
                f"{typed('pattern', '{label}_*')}, from folders ({typed('label_depth')}) or from a "
                f"table ({'data=manifest' if self.options.front == 'sweep' else typed('manifest')})"
            )
        for split, column in self.counts().items():
            absent = [label for label in self.classes if not column[label] and label != UNLABELLED]
            if absent and any(column.values()):
                where = f"split {split}" if split else "the data set"
                if split or not self.splits:
                    found.append(f"{where} has no file of {plural(len(absent), 'class', absent)}")
        return found

    def warn(self, *, needs_labels: bool = True) -> None:
        for problem in self.problems(needs_labels=needs_labels):
            warnings.warn(problem, SpikeGPUWarning, stacklevel=3)

    def _chosen(self, split: Names) -> list[str] | None:
        if split is None:
            return None
        splits, chosen = self.splits, []
        for name in names_in(split, splits) or [""]:
            if not (matches := meant_splits(name, splits)):
                if name == "all":
                    return None
                raise InputError(self._no_split(name))
            chosen += matches
        return list(dict.fromkeys(chosen))

    def _no_split(self, name: str) -> str:
        typed = self.options.typed
        has = f"it has {first_few(self.splits, 12)}" if self.splits else "it is not divided"
        if self.splits and not role_of(name):
            return f"the data set has no split {name!r}; {has}"
        folders = SplitFolders([entry.recording_name for entry in self.entries])
        if role_of(name) in map(likely_role, folders.folders):
            return f"the data set has no split {name!r}; {has}, but {folders.advice(self.options)}"
        if folders.folders and not self.splits:
            has += f", and {folders.advice(self.options)}"
        key = "validation" if role_of(name) == "validation" else "test"
        return (
            f"the data set has no split {name!r}; {has}. Set files aside with {typed(key)}: a "
            f"share ({typed(key, 0.2)}), a list of paths, or names of folds or groups"
        )

    def _misread_folders(self) -> list[str]:
        """Folders and splits whose names say test, while their files are used otherwise."""
        found, typed = [], self.options.typed
        folders = SplitFolders([entry.recording_name for entry in self.entries])
        if len(self.classes) > 1 and (classes := look_like_splits(self.classes)):
            found.append(
                f"there are classes named like splits ({first_few(classes)}); labels can come "
                f"from another folder ({typed('label_depth')}), from the names, as in "
                f"{typed('pattern', '{split}/{label}_*')}, or from a table"
            )
        if not folders.folders:
            return found
        if not self.splits:
            return [*found, f"the data set is not divided, but {folders.advice(self.options)}"]
        trained = [
            entry.name
            for entry in self.entries
            if role_of(entry.split) == "train"
            and likely_role(folders.folder(entry.recording_name)) in ("validation", "test")
        ]
        if trained:
            found.append(
                f"split train holds {plural(len(trained), 'file', trained)} from folders for "
                f"testing or validation: {folders.advice(self.options)}, and leave out any "
                f"{typed('test')} or {typed('validation')} that replaces them"
            )
        return found
