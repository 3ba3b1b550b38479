"""Spike trains on disk, under the content of the audio and all else that decided them."""

import hashlib
import json
import os
import struct
import warnings
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from .._errors import SpikeGPUWarning
from .._io.atomic import PathLike, atomic_write
from .._io.binary import Damaged, FrameReader, FrameWriter, WrongFormat
from .._io.paths import open_input
from .binning import Train

MAGIC, VERSION = b"\x89SPC", 1
_PACKAGE = Path(__file__).resolve().parents[1]
# All that lies between a file's bytes and its spikes.
_LAYERS = ("_model", "_backends", "_codec", "_presets", "_io", "_data")


def default_folder() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "spikegpu", "datasets")


@cache
def algorithm_digest(package: Path = _PACKAGE) -> str:
    """Of the source itself: a version number that someone must remember to raise goes stale."""
    digest = hashlib.sha256()
    for path in sorted(path for layer in _LAYERS for path in (package / layer).rglob("*")):
        if path.is_file() and "__pycache__" not in path.parts:
            digest.update(f"{path.relative_to(package).as_posix()}\0".encode() + path.read_bytes())
    return digest.hexdigest()


class Cache:
    """One folder for each `settings`. Any number of processes may fill it at once."""

    def __init__(self, root: PathLike, settings: Any) -> None:
        text = json.dumps([VERSION, algorithm_digest(), settings], sort_keys=True, default=repr)
        self.folder = (
            Path(root).expanduser().absolute() / hashlib.sha256(text.encode()).hexdigest()[:16]
        )
        self._can_write = True

    def place(self, audio: Path) -> str:
        """Where the spikes of this file's present content belong."""
        digest = hashlib.sha256()
        with open_input(audio) as file:
            while block := file.read(2**18):
                digest.update(block)
        name = digest.hexdigest()
        return os.path.join(self.folder, name[:2], name[2:32])

    def load(self, place: str) -> tuple[Train, list[str]] | None:
        """The train and the warnings that came with it; None if it is absent or damaged."""
        try:
            with open(place, "rb") as file:
                body = FrameReader(file, MAGIC, VERSION, "cache entry", 2**40).read()
        except (OSError, Damaged, WrongFormat):
            return None
        count, seconds = struct.unpack_from("<Qd", body)
        times = np.frombuffer(body, "<f8", count, 16)
        units = np.frombuffer(body, "<u2", count, 16 + 8 * count).astype(np.int64)
        notes = body[16 + 10 * count :]
        return Train(times, units, seconds), json.loads(notes) if notes else []

    def save(self, place: str, train: Train, notes: list[str]) -> None:
        if not self._can_write:
            return
        body = struct.pack("<Qd", len(train.times), train.seconds)
        body += train.times.astype("<f8").tobytes() + train.units.astype("<u2").tobytes()
        body += json.dumps(notes).encode() if notes else b""
        try:
            with atomic_write(place, durable=False) as partial, open(partial, "wb") as file:
                FrameWriter(file, MAGIC, VERSION).write(body, last=True)
        except (OSError, ValueError) as error:
            self._can_write = False
            message = f"cannot keep spikes in {self.folder} ({error}), so each pass encodes afresh"
            warnings.warn(
                f"{message}; name another folder with cache=", SpikeGPUWarning, stacklevel=2
            )
