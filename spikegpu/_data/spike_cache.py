"""Codes on disk, for `AudioDataset` and `task=classify` alike.

A code is kept under all that decided it: the bytes of its file, how the file was read, the
settings, and spikegpu's own code. So none can go stale, and a renamed file keeps its code.
"""

import ast
import hashlib
import io
import json
import os
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._errors import SpikeGPUWarning
from .._io.atomic import PathLike, write_bytes
from .._io.binary import Damaged, FrameReader, FrameWriter, WrongFormat
from .batching import BatchEncoder, R, S
from .catalog.copies import content_digest, remembered
from .catalog.dataset import Entry
from .clip_code import ClipCode
from .clips import Clip, ClipReader
from .segment_reading import in_reading_order

MAGIC, VERSION = b"\x89SPC", 2
_PACKAGE = Path(__file__).resolve().parents[1]
# All that lies between a file's bytes and its code.
_SOURCES = (
    *("_model", "_backends", "_codec", "_presets", "_baselines", "_io", "_data", "_seeding.py"),
    *("_front", "transforms.py", "_sweep/methods", "_sweep/config/groups.py"),
)
_SCALARS = ("n_units", "seconds", "frame_period", "encode_s", "notes")


class FailedClip(NamedTuple):
    """A clip that has no code. If its file could not be read, `clip.error` is set too."""

    clip: Clip
    error: Exception


class SpikeCache:
    """The codes of one setting, a file for each. Any number of processes may fill it at once.

    Args:
        settings: JSON values that cover all that the codes depend on, besides the reader.
        is_optional: if a code cannot be written, warn and go on, in place of raising.
    """

    def __init__(
        self, root: PathLike, reader: ClipReader, settings: Any, *, is_optional: bool = False
    ) -> None:
        parts = [VERSION, source_digest(), reader.settings, settings]
        name = _sha256(json.dumps(parts, sort_keys=True, default=_as_json).encode())[:16]
        self.folder = Path(root).expanduser().absolute() / name
        self._is_optional, self.can_write = is_optional, True

    def has(self, key: str) -> bool:
        return os.path.exists(self._path(key))

    def load(self, key: str) -> ClipCode | None:
        """None if the code is absent or damaged."""
        try:
            with open(self._path(key), "rb") as file:
                body = FrameReader(file, MAGIC, VERSION, "cache entry", 2**40).read()
        except (OSError, Damaged, WrongFormat):
            return None
        head, _, arrays = body.partition(b"\n")
        count, n_units, seconds, frame_period, encode_s, notes = json.loads(head)
        times = np.frombuffer(arrays, "<f8", count)
        units = np.frombuffer(arrays, "<u4", count, 8 * count).astype(np.int64)
        features = np.frombuffer(arrays, "<f4").reshape(-1, n_units) if frame_period else None
        return ClipCode(times, units, n_units, seconds, features, frame_period, encode_s, (*notes,))

    def save(self, key: str, code: ClipCode) -> None:
        if not self.can_write:
            return
        head = json.dumps([len(code.times), *(getattr(code, name) for name in _SCALARS)])
        arrays = code.times.astype("<f8").tobytes() + code.units.astype("<u4").tobytes()
        if code.features is not None:
            arrays = code.features.astype("<f4").tobytes()
        frame = io.BytesIO()
        FrameWriter(frame, MAGIC, VERSION).write(f"{head}\n".encode() + arrays, last=True)
        try:
            write_bytes(self._path(key), frame.getvalue(), durable=False)
        except (OSError, ValueError) as error:
            if not self._is_optional:
                raise
            self.can_write = False
            message = f"cannot keep spikes in {self.folder} ({error}), so each pass encodes afresh"
            warnings.warn(
                f"{message}; name another folder with cache=", SpikeGPUWarning, stacklevel=2
            )

    def _path(self, key: str) -> str:
        return os.path.join(self.folder, key[:2], key[2:])


def cached_codes(
    files: Sequence[tuple[Entry, str]],
    caches: Mapping[S, SpikeCache],
    read: Callable[[Entry], Clip],
    encoder: BatchEncoder[S, R],
) -> Iterator[tuple[str, S, ClipCode | FailedClip]]:
    """The code of each key under each setting, once: from its cache, or else encoded and kept.

    Args:
        files: each with its `cache_key`. Failures are not kept, so they are tried again.
    """
    todo = defaultdict(list)
    for key in dict.fromkeys(key for _, key in files):
        for setting, store in caches.items():
            if (found := store.load(key)) is None:
                todo[key].append(setting)
            else:
                yield key, setting, found
    yield from new_codes(files, todo, caches, read, encoder)


def new_codes(
    files: Sequence[tuple[Entry, str]],
    todo: Mapping[str, Sequence[S]],
    caches: Mapping[S, SpikeCache],
    read: Callable[[Entry], Clip],
    encoder: BatchEncoder[S, R],
) -> Iterator[tuple[str, S, ClipCode | FailedClip]]:
    """Encode each key of `todo` under its settings, and keep the codes."""
    entries = {key: entry for entry, key in reversed(files)}
    keys = {entries[key]: key for key in todo}
    work = ((read(entry), todo[keys[entry]]) for entry in in_reading_order(keys))
    for clip, setting, result in encoder.encode(work):
        code = code_or_failure(clip, result, encoder)
        if isinstance(code, ClipCode):
            caches[setting].save(keys[clip.entry], code)
        yield keys[clip.entry], setting, code


def code_or_failure(
    clip: Clip, result: R | Exception, encoder: BatchEncoder[Any, R]
) -> ClipCode | FailedClip:
    if isinstance(result, Exception):
        return FailedClip(clip, result)
    try:
        return encoder.clip_code(clip, result)
    except Exception as error:
        return FailedClip(clip, error)


def cache_key(reader: ClipReader, entry: Entry, content: str | None) -> str:
    """`content` is the `entry_digest`."""
    text = f"{content or (entry.path, entry.start, entry.end)} {reader.identity(entry)}"
    return _sha256(text.encode(errors="backslashreplace"))[:32]


def entry_digest(entry: Entry) -> str | None:
    """Of the file's bytes, and of a segment's times. None if the file cannot be read."""
    if entry.is_whole:
        return content_digest(entry.path)
    content = remembered(content_digest, entry.path)
    return content and _sha256(f"{content} {entry.start} {entry.end}".encode())


@cache
def source_digest(package: Path = _PACKAGE) -> str:
    """Of the code itself, without its comments, docstrings and layout.

    A version number that someone must remember to raise would go stale.
    """
    trees = []
    for source in (package / name for name in _SOURCES):
        for path in [source] if source.is_file() else sorted(source.rglob("*.py")):
            trees.append(_without_docstrings(ast.parse(path.read_bytes())))
    return _sha256(repr(trees).encode())


def _without_docstrings(node: Any) -> Any:
    """A syntax tree as nested lists, which hold no line numbers."""
    if isinstance(node, list):
        return [_without_docstrings(each) for each in node if not _is_docstring(each)]
    if isinstance(node, ast.AST):
        return [type(node).__name__, *(_without_docstrings(getattr(node, f)) for f in node._fields)]
    return node


def _is_docstring(node: Any) -> bool:
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)


def _as_json(value: Any) -> Any:
    """Arrays and tensors in full, since their own text leaves values out."""
    return value.tolist() if hasattr(value, "tolist") else repr(value)


def _sha256(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()
