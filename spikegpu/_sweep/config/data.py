"""The `data` config group: which files, under which names, in which order."""

import csv
import sys
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from itertools import islice
from pathlib import Path

from ..._checks import one_of, positive, whole
from ..._data.catalog.dataset import DataSet, Entry
from ..._data.catalog.files import audio_files, printable, short_names
from ..._data.catalog.names import in_natural_order
from ..._data.catalog.options import DataSetOptions, Names, names_in
from ..._data.catalog.reading import read_dataset
from ..._data.catalog.splits import divide
from ..._data.clips import ClipReader, draw
from ..._data.segment_reading import within_their_files
from ..._errors import InputError
from ..._io.audio.search import find_audio
from .schema import Schema

_SAMPLES = Path(__file__).resolve().parents[2] / "_samples"
# 25 minutes at 44.1 kHz. Longer recordings are for `spikegpu encode`, which streams them.
_MAX_SAMPLES = 2**26


@dataclass(frozen=True)
class Data(Schema):
    """How clips are chosen and cut; conf/_snippets.yaml explains each key."""

    name: str = "bundled"
    seconds: float | None = 2.27
    samples: int | None = None
    random_start: bool = False
    sample_rate: int | None = 44100
    channel: int | None = None
    signal_rate: int | None = None
    columns: str | None = None
    seed: int = 0
    min_seconds: float = 0.0
    skip: int = 0
    limit: int | None = None
    shards: int = 1
    shard: int = 0

    def check(self) -> None:
        if self.seconds is not None:
            positive("seconds", self.seconds)
        positive("min_seconds", self.min_seconds, or_zero=True)
        counts = ("samples", "sample_rate", "signal_rate", "limit", "shards")
        for key in (*counts, "channel", "skip", "shard"):
            if getattr(self, key) is not None:
                whole(key, getattr(self, key), 0 if key in ("channel", "skip", "shard") else 1)
        if self.sample_rate is not None and not 1000 <= self.sample_rate <= 768_000:
            raise InputError(f"sample_rate must be from 1000 to 768000 Hz, got {self.sample_rate}")
        if self.shard >= self.shards:
            raise InputError(f"shard must be below data.shards ({self.shards}), got {self.shard}")

    @cached_property
    def dataset(self) -> DataSet:
        """Every file of every split. The first use shows the summary and its warnings."""
        dataset = self._read()
        if type(self) is not Data:
            print(dataset.summary(), file=sys.stderr, flush=True)
            dataset.warn(needs_labels=False)
        return dataset

    def entries(self, split: Names = None, dataset: DataSet | None = None) -> list[Entry]:
        """A split's files, shuffled by the seed. Adding a file keeps the others in their order."""
        dataset = dataset or self.dataset
        everything = [entry.name for entry in dataset.entries]
        names = dict(zip(everything, self._short_names(everything), strict=True))
        shuffled = sorted(dataset.select(split), key=lambda entry: draw(self.seed, entry.name))
        return [replace(entry, name=names[entry.name]) for entry in shuffled]

    def choose(self, split: Names = None, dataset: DataSet | None = None) -> list[Entry]:
        """This job's files: long enough, then past `skip`, within `limit` and in the shard.

        They are those of `split`, or by default of the split that the config names. `dataset` is
        this data set divided in another way, as a fold is.
        """
        (dataset or self.dataset).check_present(split)
        entries, shortest = self.entries(split, dataset), self.min_seconds
        long_enough = (e for e in entries if not shortest or self.reader.lasts(e, shortest))
        stop = None if self.limit is None else self.skip + self.limit
        if not (chosen := list(islice(long_enough, self.skip, stop))):
            raise InputError(
                f"none of the {len(entries)} files is left after data.min_seconds={shortest:g} "
                f"and data.skip={self.skip}"
            )
        # Only for its warnings: a segment past the end becomes an unreadable row.
        within_their_files(chosen[self.shard :: self.shards], self.reader.open)
        return chosen[self.shard :: self.shards]

    @cached_property
    def reader(self) -> ClipReader:
        return ClipReader(
            sample_rate=self.sample_rate,
            channel=self.channel,
            signal_rate=self.signal_rate,
            columns=tuple(names_in(self.columns)) or None,
            seconds=self.seconds,
            samples=self.samples,
            start_seed=self.seed if self.random_start else None,
            # The default rate is for sound; a heartbeat would grow a hundredfold.
            resamples_signals=self.sample_rate != Data.sample_rate,
            max_samples=_MAX_SAMPLES,
        )

    def _short_names(self, names: list[str]) -> list[str]:
        return short_names(names)

    def _read(self) -> DataSet:
        options = DataSetOptions(manifest=_SAMPLES / "credits.csv", front="sweep")
        return read_dataset(_SAMPLES, audio_files(), options)


@dataclass(frozen=True)
class _OwnFiles(Data):
    """conf/_labels.yaml explains each key."""

    label_depth: int | None = None
    pattern: str | None = None
    classes: str | None = None
    exclude: str | None = None
    test: str | None = None
    validation: str | None = None
    split_seed: int = 0
    split: str | None = None
    encoding: str | None = None
    copies: str | None = None

    def _read_from(self, root: Path, **more: object) -> DataSet:
        options = DataSetOptions.among({**asdict(self), **more}, "sweep")
        return read_dataset(root, audio_files(signals=self.signal_rate is not None), options)


@dataclass(frozen=True)
class Folder(_OwnFiles):
    """Every recording under a folder."""

    root: str = ""

    def check(self) -> None:
        super().check()
        _check_folder(self.root)

    def _read(self) -> DataSet:
        return self._read_from(Path(self.root))


@dataclass(frozen=True)
class SpeechCommands(Folder):
    """A folder in the layout of Speech Commands."""

    def _read(self) -> DataSet:
        return self._read_from(Path(self.root), layout="speech_commands")


@dataclass(frozen=True)
class TwelveClasses(Folder):
    """Speech Commands as ten words, unknown words and silence."""

    def _read(self) -> DataSet:
        return self._read_from(Path(self.root), layout="speech_commands_12")


@dataclass(frozen=True)
class Manifest(_OwnFiles):
    """The files or segments that a table lists."""

    path: str = ""
    root: str | None = None
    path_column: str | None = None
    label_column: str | None = None
    split_column: str | None = None
    group_column: str | None = None
    start_column: str | None = None
    end_column: str | None = None
    duration_column: str | None = None

    def check(self) -> None:
        super().check()
        if not Path(self.path).expanduser().is_file():
            raise InputError(f"path: there is no file {self.path!r}")
        if self.root is not None:
            _check_folder(self.root)

    def _read(self) -> DataSet:
        path = Path(self.path).expanduser().absolute()
        return self._read_from(path.parent if self.root is None else Path(self.root), manifest=path)


@dataclass(frozen=True)
class FSDKaggle2018(Data):
    """A folder in the layout of FSDKaggle2018."""

    root: str = ""
    split: str = "both"
    validation: str | None = None
    split_seed: int = 0
    copies: str | None = None

    def check(self) -> None:
        super().check()
        _check_folder(self.root)
        one_of("split", self.split, ("train", "validation", "test", "both"))

    def _short_names(self, names: list[str]) -> list[str]:
        return names  # They have no suffixes.

    def _read(self) -> DataSet:
        root = Path(self.root).expanduser()
        labels = {}
        for table in sorted((root / "FSDKaggle2018.meta").glob("[!.]*.csv")):
            with open(table, newline="", encoding="utf-8-sig", errors="replace") as file:
                labels.update({row.get("fname"): row.get("label") for row in csv.DictReader(file)})
        folders = {split: root / f"FSDKaggle2018.audio_{split}" for split in ("train", "test")}
        entries = [
            Entry(path, printable(path.stem), labels.get(path.name) or "", split)
            for split, folder in folders.items()
            for path in (find_audio(folder) if folder.is_dir() else ())
        ]
        wanted = [self.split] if self.split in folders else list(folders)
        if not any(entry.split in wanted for entry in entries):
            raise InputError(
                f"there are no audio files in {' or '.join(str(folders[s]) for s in wanted)}; "
                "data.root is the folder that holds those, and data=folder reads any other layout"
            )
        split = None if self.split == "both" else self.split
        options = DataSetOptions.among({**asdict(self), "split": split}, "sweep")
        options.check()
        notes: list[str] = []
        entries = divide(entries, root, options, notes)
        classes = in_natural_order(entry.label for entry in entries if entry.label)
        return DataSet(root, tuple(entries), tuple(classes), options, tuple(notes))


DATA: dict[str, type[Data]] = {
    "bundled": Data,
    "folder": Folder,
    "manifest": Manifest,
    "speech_commands": SpeechCommands,
    "speech_commands_12": TwelveClasses,
    "fsdkaggle2018": FSDKaggle2018,
}


def _check_folder(root: str) -> None:
    if not root or not Path(root).expanduser().is_dir():
        raise InputError(f"root: there is no folder {root!r}")
