"""The layout of Speech Commands (Warden, 2018), and its task of twelve classes."""

import hashlib
import math
import os
import re
import warnings
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ..._errors import InputError
from ..._io.audio.reader import AudioFile
from ..._io.wording import plural
from .dataset import Entry
from .files import FileKind, bare, printable
from .options import DataSetOptions
from .segment_names import segment_name
from .sources import from_folder
from .splits import divide

NOISE, SILENCE, UNKNOWN = "_background_noise_", "_silence_", "_unknown_"
WORDS = ("yes", "no", "up", "down", "left", "right", "on", "off", "stop", "go")
TWELVE_CLASSES = (SILENCE, UNKNOWN, *WORDS)
_LISTS = {"test": "testing_list.txt", "validation": "validation_list.txt"}
# Each split has one unknown word and one second of silence for this many of its command words.
_WORDS_FOR_EACH = 10
_CLIP_MS = 1000
_SPLITS = ("train", "validation", "test")


def with_lists(root: Path, options: DataSetOptions) -> DataSetOptions:
    """The options with the data set's own lists, wherever the user has given no other split."""
    # Spike files have no lists among them, so the user names one, and the other lies beside it.
    given = [options.test, options.validation if options.test is None else None]
    folders = [root, *(Path(each).parent for each in given if isinstance(each, str | Path))]
    lists = {
        role: (folder / name).absolute()
        for role, name in _LISTS.items()
        for folder in reversed(folders)
        if getattr(options, role) is None
        and (folder / name).is_file()
        and (folder / name).stat().st_size
    }
    if options.test is None and "test" not in lists:
        advice = f"name the lists with {options.typed('test')} and {options.typed('validation')}"
        if _is_test_set(root):
            twelve = options.typed("layout", "speech_commands_12").replace("data.layout", "data")
            advice = f"it looks like the published test set, which {twelve} reads"
        raise InputError(f"{root} has no {_LISTS['test']}, as Speech Commands does; {advice}")
    return replace(options, **lists)  # type: ignore[arg-type]


def without_noise(entries: Sequence[Entry]) -> list[Entry]:
    if not (words := [entry for entry in entries if NOISE not in entry.name.split("/")]):
        raise InputError(f"there are no words beside the {NOISE} folder")
    return words


def with_speakers(entries: Sequence[Entry]) -> list[Entry]:
    """A file's name begins with its speaker."""
    return [replace(e, group=e.group or e.name.split("/")[-1].split("_")[0]) for e in entries]


def twelve_classes(
    entries: Sequence[Entry], root: Path, kind: FileKind, options: DataSetOptions, notes: list[str]
) -> list[Entry]:
    """Every split's ten command words, with a tenth as many other words and seconds of silence.

    `root`, or `options.test`, may be the folder of the separately published test set.
    """
    if _is_test_set(root) and options.test is None and options.validation is None:
        return _published_test(entries)
    published = []
    if (folder := _test_folder(root, options)) is not None:
        found = from_folder(folder, kind, DataSetOptions(front=options.front), notes).entries
        prefix = printable(folder.name)
        published = _published_test([replace(e, name=f"{prefix}/{e.name}") for e in found])
        options = replace(options, test=None)
    noise = [entry for entry in entries if entry.label == NOISE]
    words = with_speakers([entry for entry in without_noise(entries) if entry.label != SILENCE])
    words = divide(words, root, with_lists(root, options), notes)
    if published:
        taken = {entry.path for entry in published}
        words = [
            e for e in words if e.split != "test" and Path(os.path.abspath(e.path)) not in taken
        ]
    commands = [entry for entry in words if entry.label in WORDS]
    sizes = Counter(entry.split for entry in commands)
    wanted = {split: math.ceil(size / _WORDS_FOR_EACH) for split, size in sizes.items()}
    others = [replace(entry, label=UNKNOWN) for entry in words if entry.label not in WORDS]
    silence = _cut_silence(noise, wanted) if noise else _given_silence(entries)
    for lacking, what in ((others, "words besides the ten commands"), (silence, f"{NOISE} folder")):
        if not lacking:
            raise InputError(f"{root} has no {what}, so it cannot give the twelve classes")
    added = [*_drawn_unknown(others, wanted, options.split_seed), *silence]
    counts = Counter((entry.split, entry.label) for entry in added)
    for split, count in wanted.items():
        for label in (UNKNOWN, SILENCE):
            if counts[split, label] < count:
                notes.append(
                    f"split {split} has {plural(counts[split, label], 'clip')} of {label}, where "
                    f"the published proportions need {count:,}"
                )
    return sorted([*commands, *added, *published], key=lambda entry: entry.name)


def _is_test_set(folder: Path) -> bool:
    has_classes = (folder / SILENCE).is_dir() and (folder / UNKNOWN).is_dir()
    return has_classes and not (folder / _LISTS["test"]).exists()


def _test_folder(root: Path, options: DataSetOptions) -> Path | None:
    if not isinstance(options.test, str | os.PathLike):
        return None
    given = Path(options.test).expanduser()
    folder = next((each for each in (root / given, given) if os.path.isdir(each)), None)
    if folder is not None and not _is_test_set(folder):
        raise InputError(
            f"{options.typed('test', options.test)} is not the published test set, which has the "
            f"folders {SILENCE} and {UNKNOWN}"
        )
    return folder and Path(os.path.abspath(folder))


def _published_test(entries: Sequence[Entry]) -> list[Entry]:
    """An unknown word's name there may begin with the word, before its speaker."""
    found = []
    for entry in entries:
        label, speaker = entry.path.parent.name, re.search("([^_/]+)_nohash_", entry.name)
        group = speaker[1] if speaker and label != SILENCE else label
        found.append(replace(entry, label=label, split="test", group=group))
    return found


def _drawn_unknown(others: Sequence[Entry], wanted: dict[str, int], seed: int) -> list[Entry]:
    def place(entry: Entry) -> bytes:
        return hashlib.sha256(f"{seed}/unknown/{bare(entry.name)}".encode()).digest()

    order = sorted(others, key=place)
    return [
        entry
        for split, count in wanted.items()
        for entry in [each for each in order if each.split == split][:count]
    ]


def _cut_silence(noise: Sequence[Entry], wanted: dict[str, int]) -> list[Entry]:
    """Seconds of noise, evenly spaced through the parts of the recordings that a split owns."""
    parts = [_parts(_milliseconds(entry.path)) for entry in noise]
    found = []
    for split, count in wanted.items():
        starts = [each.get(split, range(0)) for each in parts]
        total = sum(map(len, starts))
        for place in sorted({(2 * n + 1) * total // (2 * count) for n in range(count) if total}):
            at = 0
            while place >= len(starts[at]):
                place, at = place - len(starts[at]), at + 1
            start, end = starts[at][place] / 1000, (starts[at][place] + _CLIP_MS) / 1000
            # The name keeps the split, since a spike file no longer knows its recording's length.
            path = noise[at].path
            group = f"{printable(path.stem)}-{split}"
            name = segment_name(f"{SILENCE}/{group}{path.suffix}", start, end)
            found.append(Entry(path, name, SILENCE, split, group, start=start, end=end))
    return found


def _parts(length: int) -> dict[str, range]:
    """Where each split's clips may start, in milliseconds.

    The last tenth of a recording is for testing, and the tenth before it for validation.
    """
    held = max(length // 10, min(2 * _CLIP_MS, length // 3))
    edges = [0, length - 2 * held, length - held, length]
    if held < _CLIP_MS:
        edges = [0, length, length, length]
    return {
        split: range(edges[at], edges[at + 1] - _CLIP_MS + 1) for at, split in enumerate(_SPLITS)
    }


def _milliseconds(path: Path) -> int:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # A damaged file is reported when it is encoded.
        file = AudioFile(path)
        return sum(block.shape[1] for block in file.blocks()) * 1000 // file.sample_rate


def _given_silence(entries: Sequence[Entry]) -> list[Entry]:
    """The spike files that were made of `_cut_silence`'s segments."""
    found = []
    for entry in entries:
        group = bare(entry.recording_name).rpartition("/")[2]
        if entry.label == SILENCE and (split := group.rpartition("-")[2]) in _SPLITS:
            found.append(replace(entry, split=split, group=group))
    return found
