"""Finding the files that hold the same samples, whatever their container and tags."""

import hashlib
import os
import stat
import warnings
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from contextlib import suppress
from functools import lru_cache
from itertools import count, takewhile
from pathlib import Path

import numpy as np

from ..._errors import SpikeGPUError
from ..._io.audio.decoders import Block
from ..._io.audio.reader import AudioFile
from ..._io.audio.search import SIGNAL_SUFFIXES
from ..._io.audio.tags import before_tags
from ..._io.paths import open_input
from ..._io.spikes.spike_file import SPIKE_SUFFIX, SpikeFile

Digester = Callable[[Path], str | None]

# So many frames, counted from the first that is not zero, tell nearly all recordings apart.
_OPENING_FRAMES = 256
_ANY_SIGNAL_RATE = 1000
# libsndfile reads the opening of these in a tenth of a millisecond. Others take ten times as long.
_QUICK_SUFFIXES = (".wav", ".flac", ".aif", ".aiff")
_MOST_SLOW_FILES = 5000
_ENDING_BYTES = 2**14


def originals(paths: Iterable[Path]) -> dict[Path, Path]:
    """For each file that has copies among `paths`, the first of them.

    Only files that look alike at a glance are read to their end. Digital silence is nobody's copy.
    Thousands of compressed files are glanced at without decoding them, which finds their copies in
    the same format only.
    """
    files = list(dict.fromkeys(paths))
    slow = {path for path in files if path.suffix.lower() not in _QUICK_SUFFIXES}
    undecoded = slow if len(slow) > _MOST_SLOW_FILES else set()
    alike = _sharing([path for path in files if path not in undecoded], _opening_digest)
    alike += _sharing([path for path in files if path in undecoded], _ending_digest)
    copies = (same for each in alike for same in _sharing(each, _whole_digest))
    return {path: same[0] for same in copies for path in same}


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
    if not stat.S_ISREG(status.st_mode):  # Opening a pipe would wait for a writer.
        return None
    stamp = (status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
    return _digest_at(digest, path, stamp)


@lru_cache(2**17)
def _digest_at(digest: Digester, path: Path, stamp: Hashable) -> str | None:
    return digest(path)


def _sharing(paths: list[Path], digest: Digester) -> list[list[Path]]:
    files = defaultdict(list)
    with warnings.catch_warnings(action="ignore"):
        for path in paths if paths[1:] else ():
            # A file that is damaged or cannot be read is reported when it is encoded.
            with suppress(SpikeGPUError, OSError):
                files[remembered(digest, path)].append(path)
    return [same for key, same in files.items() if key is not None and same[1:]]


def _opening_digest(path: Path) -> str | None:
    import soundfile

    if path.suffix.lower() == SPIKE_SUFFIX:
        return _ending_digest(path)
    if path.suffix.lower() in _QUICK_SUFFIXES:
        with suppress(soundfile.SoundFileError), soundfile.SoundFile(os.fsencode(path)) as file:
            blocks = (file.read(2 * _OPENING_FRAMES, always_2d=True).T for _ in count())
            return _samples_digest(takewhile(np.size, blocks), _OPENING_FRAMES)
    return _samples_digest(_open(path).blocks(), _OPENING_FRAMES)


def _ending_digest(path: Path) -> str:
    """Of the last bytes before any tags."""
    with open_input(path) as file:
        end = before_tags(file, file.seek(0, os.SEEK_END))
        return hashlib.sha256(file.read(end - file.seek(max(0, end - _ENDING_BYTES)))).hexdigest()


def _whole_digest(path: Path) -> str | None:
    if path.suffix.lower() == SPIKE_SUFFIX:
        return content_digest(path) if SpikeFile(path).n_spikes else None
    return _samples_digest(_open(path).blocks())


def _open(path: Path) -> AudioFile:
    is_signal = path.suffix.lower() in SIGNAL_SUFFIXES
    return AudioFile(path, sample_rate=_ANY_SIGNAL_RATE if is_signal else None)


def _samples_digest(blocks: Iterable[Block], most_frames: int = 2**62) -> str | None:
    """Of the frames from the first that is not zero. None if there is no such frame."""
    digest, left = hashlib.sha256(), most_frames
    for block in blocks:
        if left == most_frames:
            if not (sounding := block.any(0)).any():
                continue
            block = block[:, sounding.argmax() :]
        # The extremes make a mono file equal to its copy with that channel doubled.
        frames = np.stack([block[:, :left].min(0), block[:, :left].max(0)], 1) + 0.0
        digest.update(frames.astype("<f4").tobytes())
        if not (left := left - len(frames)):
            break
    return None if left == most_frames else digest.hexdigest()
