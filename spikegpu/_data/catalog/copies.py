"""Finding the files that hold the same samples, whatever their container and tags."""

import hashlib
import os
import warnings
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from contextlib import closing
from functools import lru_cache
from pathlib import Path

import numpy as np

from ..._errors import SpikeGPUError
from ..._io.audio.reader import AudioFile
from ..._io.audio.search import SIGNAL_SUFFIXES
from ..._io.paths import open_input
from ..._io.spikes.spike_file import SPIKE_SUFFIX, SpikeFile

Digester = Callable[[Path], str | None]

# So many frames, counted from the first that is not zero, tell nearly all recordings apart.
_OPENING_FRAMES = 256
_ANY_SIGNAL_RATE = 1000


def originals(paths: Iterable[Path]) -> dict[Path, Path]:
    """For each file that has copies among `paths`, the first of them.

    Only the files that begin alike are read to their end. Digital silence is nobody's copy.
    """
    alike = [list(dict.fromkeys(paths))]
    for digest in (_opening_digest, _samples_digest):
        alike = [same for files in alike if files[1:] for same in _sharing(files, digest)]
    return {path: same[0] for same in alike for path in same}


def content_digest(path: Path) -> str | None:
    """Of a file's bytes. None if the file cannot be read."""
    try:
        with open_input(path) as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except (OSError, ValueError):
        return None


def remembered(digest: Digester, path: Path) -> str | None:
    """`digest(path)`, worked out again only once the file has changed."""
    try:
        status = os.stat(path)
    except (OSError, ValueError):
        return None
    stamp = (status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
    return _digest_at(digest, path, stamp)


@lru_cache(2**17)
def _digest_at(digest: Digester, path: Path, stamp: Hashable) -> str | None:
    return digest(path)


def _sharing(paths: list[Path], digest: Digester) -> list[list[Path]]:
    files = defaultdict(list)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # A damaged file is reported when it is encoded.
        for path in paths:
            files[remembered(digest, path)].append(path)
    return [same for key, same in files.items() if key is not None and same[1:]]


def _opening_digest(path: Path) -> str | None:
    if path.suffix.lower() == SPIKE_SUFFIX:
        return str(os.path.getsize(path))
    return _samples_digest(path, _OPENING_FRAMES)


def _samples_digest(path: Path, most_frames: int = 2**62) -> str | None:
    """Of the frames from the first that is not zero. None for silence or a file that is unread."""
    digest, left = hashlib.sha256(), most_frames
    try:
        if path.suffix.lower() == SPIKE_SUFFIX:
            return content_digest(path) if SpikeFile(path).n_spikes else None
        is_signal = path.suffix.lower() in SIGNAL_SUFFIXES
        file = AudioFile(path, sample_rate=_ANY_SIGNAL_RATE if is_signal else None)
        with closing(file.blocks()) as blocks:
            for block in blocks:
                if left == most_frames:
                    sounding = np.flatnonzero(block.any(0))
                    block = block[:, sounding[0] :] if len(sounding) else block[:, :0]
                # The extremes make a mono file equal to its copy with that channel doubled.
                frames = np.stack([block[:, :left].min(0), block[:, :left].max(0)], 1) + 0.0
                digest.update(frames.astype("<f4").tobytes())
                if not (left := left - len(frames)):
                    break
    except (SpikeGPUError, OSError):
        return None
    return None if left == most_frames else digest.hexdigest()
