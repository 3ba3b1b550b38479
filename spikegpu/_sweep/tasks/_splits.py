"""A split of a labelled data set, encoded once for each setting and kept in a cache."""

import hashlib
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import BinaryIO

import numpy as np
from filelock import FileLock
from tqdm import tqdm

from ..._data.catalog.dataset import counted
from ..._errors import InputError, SpikeGPUError, SpikeGPUWarning
from ..._io.atomic import atomic_write
from ..._metrics.classify import inputs as codes
from ..._metrics.classify.inputs import Codes, Stored
from ..clips import Clip, choose, read_clip
from ..coding import Coder, failure
from ..config.data import Data, Entry
from ..methods import Setting
from ..methods._coded import Coded
from ..results.journal import Record, digest
from . import Job

# The most encoding that a killed job loses, in clips.
PART = 512
_CUT = ("seconds", "samples", "sample_rate", "channel", "signal_rate", "columns")
_NO_SPIKES = "the method gives no spikes; its Coded needs times, units and n_units, or features"


@dataclass(frozen=True)
class Condition:
    """What is done to a clip before it is encoded: white noise at an SNR, or a change of level."""

    noise_db: float | None = None
    level_db: float = 0.0

    @property
    def name(self) -> str:
        if self.noise_db is not None:
            return f"noise {self.noise_db:g} dB"
        return f"level {self.level_db:+g} dB" if self.level_db else "clean"

    def applied(self, clip: Clip) -> Clip:
        """A clip's noise depends on its content alone, so every method hears the same."""
        if self == CLEAN:
            return clip
        audio = clip.audio.numpy()
        if self.noise_db is not None:
            noise = np.random.default_rng(int(clip.digest, 16)).standard_normal(len(audio))
            gain = np.sqrt(np.square(audio).sum() / np.square(noise).sum())
            audio = audio + noise * gain * 10 ** (-self.noise_db / 20)
        audio = audio * 10 ** (self.level_db / 20)
        return replace(clip, _native=audio, _native_rate=clip.sample_rate)


CLEAN = Condition()


class Split:
    """
    Attributes:
        parts: its labelled files, by a digest of their content, labels and cut.
    """

    def __init__(self, data: Data, name: str) -> None:
        self.data, self.name = data, name
        self._numbers = {label: number for number, label in enumerate(data.dataset.classes)}
        chosen = choose(data, name)
        entries = [entry for entry in chosen if entry.label in self._numbers]
        if not entries:
            raise InputError(f"no file of split {name} has a label")
        if unlabelled := [entry.name for entry in chosen if entry.label not in self._numbers]:
            _warn(f"left out {counted(len(unlabelled), 'file', unlabelled)} without a label")
        cut = [*(getattr(data, key) for key in _CUT), data.seed if data.random_start else None]
        self.parts: dict[str, list[Entry]] = {}
        for first in range(0, len(entries), PART):
            part = entries[first : first + PART]
            files = [(each.name, self._numbers[each.label], _content(each.path)) for each in part]
            self.parts[digest(files, cut)] = part
        self.n_files = len(entries)

    @cached_property
    def digest(self) -> str:
        return digest(list(self.parts))

    def clips(self, part: str, condition: Condition) -> Iterator[Clip]:
        for entry in self.parts[part]:
            try:
                yield condition.applied(read_clip(entry, self.data))
            except (SpikeGPUError, OSError) as error:
                _warn(f"left out a clip: {error}")

    def stored(self, clip: Clip, coded: Coded, file: BinaryIO) -> Stored:
        """Append the clip's code to a part."""
        stored = Stored(clip.name, self._numbers[clip.label], clip.length / clip.sample_rate)
        if coded.error or coded.n_units is None or (coded.times is None and coded.features is None):
            return replace(
                stored, failure=[*failure(coded.error or InputError(_NO_SPIKES)).values()]
            )
        stored = replace(stored, n_units=coded.n_units, encode_s=coded.encode_s or 0.0)
        if coded.frame_period and coded.features is not None:
            stored = replace(stored, frame_period=coded.frame_period)
            return codes.with_features(stored, file, coded.features)
        return codes.with_spikes(stored, file, coded.times, coded.units)


@dataclass(frozen=True)
class CodeCache:
    """
    Attributes:
        recipes: of each setting, from `Plan.describe`.
        max_failures: clips of a split that a setting may fail on.
    """

    folder: Path
    context: Job
    recipes: Mapping[Setting, str]
    max_failures: int

    def fill(
        self, split: Split, condition: Condition, settings: Sequence[Setting]
    ) -> dict[Setting, Record]:
        """Encode what the cache lacks. Returns the status and error of the settings that failed."""
        self.folder.mkdir(parents=True, exist_ok=True)
        faults: dict[Setting, list[tuple[Path, Stored]]] = {setting: [] for setting in settings}
        with self.context.bar(
            f"encoding {split.name}, {condition.name}", split.n_files * len(settings), "clip", 1
        ) as bar:
            for part, entries in split.parts.items():
                going = [each for each in settings if len(faults[each]) <= self.max_failures]
                paths = {setting: self._path(part, condition, setting) for setting in going}
                goal = bar.n + len(entries) * len(settings)
                indexes = self._fill_part(split.clips(part, condition), split, paths, bar)
                for setting, index in indexes.items():
                    faults[setting] += [(paths[setting], clip) for clip in index if clip.failure]
                bar.update(goal - bar.n)
        return {
            setting: self._give_up(found, split)
            for setting, found in faults.items()
            if len(found) > self.max_failures
        }

    def open(self, split: Split, condition: Condition, setting: Setting) -> Codes:
        """What `fill` has stored."""
        parts = []
        for path in (self._path(part, condition, setting) for part in split.parts):
            if (index := codes.read_index(path)) is None:
                raise InputError(f"the cached {path.name} went missing; run again to redo it")
            parts.append((path, index))
        if not any(index for _, index in parts):
            raise InputError(f"no file of split {split.name} can be read")
        return Codes(parts)

    def _fill_part(
        self, clips: Iterator[Clip], split: Split, paths: Mapping[Setting, Path], bar: tqdm
    ) -> dict[Setting, list[Stored]]:
        with ExitStack() as locks:
            # Jobs that need the same codes wait for one of them. One order rules out a deadlock.
            for path in sorted(set(paths.values())):
                locks.enter_context(FileLock(path.with_suffix(".lock")))
            found = {setting: codes.read_index(path) for setting, path in paths.items()}
            made: dict[Setting, list[Stored]] = {s: [] for s in paths if found[s] is None}
            with ExitStack() as writing:
                files = {}
                for setting in made:
                    partial = writing.enter_context(
                        atomic_write(paths[setting].with_suffix(".bin"))
                    )
                    files[setting] = writing.enter_context(open(partial, "wb"))
                for clip, setting, coded in (
                    Coder(self.context.device, self.context.grid.device, False).code(
                        (c, [*made]) for c in clips
                    )
                    if made
                    else ()
                ):
                    made[setting].append(split.stored(clip, coded, files[setting]))
                    bar.update()
            for setting, index in made.items():
                # Batching must not decide the order in which a classifier meets the clips.
                index.sort(key=lambda clip: clip.name)
                codes.write_index(paths[setting], index)
        return {setting: found[setting] or made.get(setting, []) for setting in paths}

    def _give_up(self, faults: Sequence[tuple[Path, Stored]], split: Split) -> Record:
        for path, _ in faults:
            # The cause may be mended by the next run, as when a limit is raised.
            path.with_suffix(".json").unlink(missing_ok=True)
        clip = faults[0][1]
        others = f" and {len(faults) - 1} or more others" * (len(faults) > 1)
        status, error = clip.failure
        return {"status": status, "error": f"{split.name} clip {clip.name}{others}: {error}"}

    def _path(self, part: str, condition: Condition, setting: Setting) -> Path:
        changes = (condition.noise_db, condition.level_db)
        return self.folder / digest(part, changes, self.recipes[setting], codes.VERSION)


def _content(path: Path) -> str | None:
    try:
        with open(path, "rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return None


def _warn(message: str) -> None:
    warnings.warn(message, SpikeGPUWarning, stacklevel=3)
