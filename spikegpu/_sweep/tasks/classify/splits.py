"""A split of a labelled data set, and its codes in the spike cache."""

import warnings
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from filelock import FileLock

from ...._data.catalog.dataset import DataSet, Entry
from ...._data.clip_code import ClipCode
from ...._data.clips import Clip
from ...._data.conditions import CLEAN, Condition
from ...._data.segment_reading import in_reading_order
from ...._data.spike_cache import SpikeCache, cache_key, cached_codes
from ...._errors import InputError, SpikeGPUWarning
from ...._io.wording import plural
from ...._metrics.classify.inputs import LabelledClip
from ...config.data import Data
from ...methods import Setting
from ...methods._encoder import MethodEncoder, failure
from ...results.journal import Record, digest
from .. import Job

# Clips that are encoded under one lock. The parts also fix a split's digest and the order in
# which a classifier meets its clips, so stored rows depend on this number.
_PART = 512
_CUT = ("seconds", "samples", "sample_rate", "channel", "signal_rate", "columns")


class Split:
    """The labelled files of one split.

    Args:
        dataset: that of `data`, or one of its folds.
        content_of: gives what `entry_digest` does.

    Attributes:
        parts: the files, each with its key in a spike cache.
        audio: a digest of each file's content and cut, by its name.
        digest: of their names, content, labels and cut.
    """

    def __init__(
        self, data: Data, dataset: DataSet, name: str, content_of: Callable[[Entry], str | None]
    ) -> None:
        self.data, self.name = data, name
        self.numbers = {label: number for number, label in enumerate(dataset.classes)}
        chosen = in_reading_order(data.choose(name, dataset))
        entries = [entry for entry in chosen if entry.label in self.numbers]
        if not entries:
            raise InputError(f"no file of split {name} has a label")
        if unlabelled := [entry.name for entry in chosen if entry.label not in self.numbers]:
            _warn(f"left out {plural(len(unlabelled), 'file', unlabelled)} without a label")
        cut = [*(getattr(data, key) for key in _CUT), data.seed if data.random_start else None]
        self.parts: list[list[tuple[Entry, str]]] = []
        self.audio: dict[str, str] = {}
        digests = []
        for first in range(0, len(entries), _PART):
            files = [(each, content_of(each)) for each in entries[first : first + _PART]]
            digests.append(digest([(e.name, self.numbers[e.label], c) for e, c in files], cut))
            self.parts.append([(e, cache_key(data.reader, e, content)) for e, content in files])
            self.audio |= {e.name: digest(content, cut)[:12] for e, content in files}
        self.digest = digest(digests)

    @property
    def files(self) -> list[tuple[Entry, str]]:
        """All the parts, in the order in which a classifier meets them."""
        return [file for part in self.parts for file in sorted(part, key=lambda f: f[0].name)]


class EncodedSplit:
    """A split under one condition, for some settings. Making it encodes what the cache lacks.

    Args:
        max_failures: clips that a setting may fail on.

    Attributes:
        lost: the status and error of each setting that failed on more.
    """

    def __init__(
        self,
        split: Split,
        condition: Condition,
        settings: Sequence[Setting],
        job: Job,
        folder: Path,
        max_failures: int,
    ) -> None:
        self._split, self._condition, self._max_failures = split, condition, max_failures
        self._encoder = MethodEncoder(job.device, job.grid.device, rebuild=False)
        recipes = {each: [job.grid.describe(each)["recipe"], condition.recipe] for each in settings}
        self._caches = {s: SpikeCache(folder, split.data.reader, recipes[s]) for s in settings}
        self._unreadable: set[str] = set()
        self._told: set[str] = set()
        # For each setting, the length in seconds of each clip that it failed on, by its key.
        self._failed: dict[Setting, dict[str, float]] = {setting: {} for setting in settings}
        self._first_failure: dict[Setting, tuple[str, Record]] = {}
        self.lost: dict[Setting, Record] = {}
        total = sum(map(len, split.parts)) * len(settings)
        title = f"copy {condition.copy} in noise" if condition.copy else condition.name
        with job.bar(f"encoding {split.name}, {title}", total, "clip", 1) as self._bar:
            for part in split.parts:
                goal = self._bar.n + len(part) * len(settings)
                self._encode(part)
                self._bar.update(goal - self._bar.n)

    def clips(self, setting: Setting) -> list[LabelledClip]:
        """The clips that could be read, in an order that batching has no part in."""
        split, failed = self._split, self._failed[setting]
        load = self._caches[setting].load
        clips = [
            LabelledClip(
                entry.name, split.numbers[entry.label], partial(load, key), failed.get(key)
            )
            for entry, key in split.files
            if key not in self._unreadable
        ]
        if not clips:
            raise InputError(f"no file of split {split.name} can be read")
        return clips

    def _encode(self, part: Sequence[tuple[Entry, str]]) -> None:
        caches = {
            setting: each for setting, each in self._caches.items() if setting not in self.lost
        }
        locations = {key: entry.location for entry, key in part}
        with ExitStack() as locks:
            # Jobs that need the same codes wait for one of them. One order rules out a deadlock.
            for folder in sorted({each.folder for each in caches.values()}):
                folder.mkdir(parents=True, exist_ok=True)
                locks.enter_context(FileLock(folder / ".lock"))
            codes = cached_codes(part, caches, self._read, self._encoder)
            for key, setting, code in codes:
                self._bar.update()
                if isinstance(code, ClipCode):
                    self._tell(locations[key], code.notes)
                    continue
                if code.clip.error is None:
                    self._failed[setting][key] = code.clip.seconds
                    cause = code.clip.entry.name, failure(code.error)
                    self._first_failure.setdefault(setting, cause)
                elif key not in self._unreadable:
                    self._unreadable.add(key)
                    _warn(f"left out a clip: {code.error}")
        for setting in caches.keys() & self._first_failure.keys():
            self._judge(setting)

    def _read(self, entry: Entry) -> Clip:
        """Its warnings go with its code, so that a cached code gives them too."""
        return self._condition.applied(self._split.data.reader.read_quietly(entry))

    def _tell(self, location: str, notes: Sequence[str]) -> None:
        for message in (location + note for note in notes):
            # Every split is also encoded clean, so other conditions need not repeat it.
            if self._condition == CLEAN and message not in self._told:
                self._told.add(message)
                _warn(message)

    def _judge(self, setting: Setting) -> None:
        # Copies of one recording share a key, and each of them counts.
        count = sum(key in self._failed[setting] for part in self._split.parts for _, key in part)
        if count > self._max_failures:
            name, cause = self._first_failure[setting]
            clips = f"{name} and {count - 1} or more others" if count > 1 else name
            self.lost[setting] = cause | {
                "error": f"{self._split.name} clip {clips}: {cause['error']}"
            }


def _warn(message: str) -> None:
    warnings.warn(message, SpikeGPUWarning, stacklevel=3)
