"""The `data` config group: which files, under which names, in which order."""

import csv
import hashlib
import os
import unicodedata
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from .._checks import one_of, positive, whole
from .._errors import InputError
from .._io.audio import AUDIO_SUFFIXES, find_audio
from .manifest import read_manifest
from .schema import Schema

_SAMPLES = Path(__file__).resolve().parents[1] / "_samples"


@dataclass(frozen=True)
class Entry:
    """A file to take a clip from."""

    path: Path
    name: str
    label: str


@dataclass(frozen=True)
class Data(Schema):
    """How clips are chosen and cut; conf/_snippets.yaml explains each key."""

    name: str = "bundled"
    seconds: float | None = 2.27
    samples: int | None = None
    random_start: bool = False
    sample_rate: int | None = 44100
    channel: int | None = None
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
        for key in ("samples", "sample_rate", "limit", "shards", "channel", "skip", "shard"):
            if getattr(self, key) is not None:
                whole(key, getattr(self, key), 0 if key in ("channel", "skip", "shard") else 1)
        if self.sample_rate is not None and not 1000 <= self.sample_rate <= 768_000:
            raise InputError(f"sample_rate must be from 1000 to 768000 Hz, got {self.sample_rate}")
        if self.shard >= self.shards:
            raise InputError(f"shard must be below data.shards ({self.shards}), got {self.shard}")

    def entries(self) -> list[Entry]:
        """Every file, shuffled by the seed. Adding a file keeps the others in the same order."""
        root, labels = self._files()
        names = {path: _printable(os.path.relpath(path, root)) for path in labels}
        stems = {path: os.path.splitext(name)[0] for path, name in names.items()}
        uses = Counter([*stems.values(), *(n for p, n in names.items() if n != stems[p])])
        entries = [
            Entry(path, stems[path] if uses[stems[path]] == 1 else names[path], label)
            for path, label in labels.items()
        ]
        return sorted(entries, key=lambda entry: self.draw(names[entry.path]))

    def draw(self, name: str) -> int:
        """A random number that depends on the seed and `name` alone."""
        return int.from_bytes(hashlib.sha256(f"{self.seed}/{name}".encode()).digest()[:8])

    def _files(self) -> tuple[Path, dict[Path, str]]:
        """The folder that names are relative to, and each file's label."""
        return _SAMPLES, read_manifest(_SAMPLES / "credits.csv")


@dataclass(frozen=True)
class Folder(Data):
    root: str = ""

    def check(self) -> None:
        super().check()
        _check_folder(self.root)

    def _files(self) -> tuple[Path, dict[Path, str]]:
        root = Path(self.root).expanduser()
        if not (paths := find_audio(root)):
            suffixes = ", ".join(sorted(AUDIO_SUFFIXES))
            raise InputError(f"there are no audio files in {root} (looked for {suffixes})")
        return root, {p: "" if p.parent == root else _printable(p.parent.name) for p in paths}


@dataclass(frozen=True)
class Manifest(Data):
    path: str = ""
    root: str | None = None
    encoding: str | None = None

    def check(self) -> None:
        super().check()
        if not Path(self.path).expanduser().is_file():
            raise InputError(f"path: there is no file {self.path!r}")
        if self.root is not None:
            _check_folder(self.root)

    def _files(self) -> tuple[Path, dict[Path, str]]:
        path = Path(self.path).expanduser().absolute()
        root = (path.parent if self.root is None else Path(self.root).expanduser()).resolve()
        labels = read_manifest(path, root, self.encoding)
        if not all(file.is_relative_to(root) for file in labels):
            root = Path(os.path.commonpath([file.parent for file in labels]))
        return root, labels


@dataclass(frozen=True)
class FSDKaggle2018(Folder):
    split: str = "both"

    def check(self) -> None:
        super().check()
        one_of("split", self.split, ("train", "test", "both"))

    def entries(self) -> list[Entry]:
        root = Path(self.root).expanduser()
        splits = ("train", "test") if self.split == "both" else (self.split,)
        folders = [root / f"FSDKaggle2018.audio_{split}" for split in splits]
        paths = [path for folder in folders if folder.is_dir() for path in find_audio(folder)]
        if not paths:
            raise InputError(
                f"there are no audio files in {' or '.join(map(str, folders))}; data.root is the "
                "folder that holds those, and data=folder reads any other layout"
            )
        labels = {}
        for table in sorted((root / "FSDKaggle2018.meta").glob("[!.]*.csv")):
            with open(table, newline="", encoding="utf-8-sig", errors="replace") as file:
                labels.update({row.get("fname"): row.get("label") for row in csv.DictReader(file)})
        entries = [Entry(p, _printable(p.stem), labels.get(p.name) or "") for p in paths]
        return sorted(entries, key=lambda entry: self.draw(entry.name))


DATA: dict[str, type[Data]] = {
    "bundled": Data,
    "folder": Folder,
    "manifest": Manifest,
    "fsdkaggle2018": FSDKaggle2018,
}


def _check_folder(root: str) -> None:
    if not root or not Path(root).expanduser().is_dir():
        raise InputError(f"root: there is no folder {root!r}")


def _printable(name: str) -> str:
    """The same on every system, and valid Unicode even if the file's name is not."""
    text = os.fsencode(name).decode(errors="backslashreplace")
    return unicodedata.normalize("NFC", text.replace(os.sep, "/"))
