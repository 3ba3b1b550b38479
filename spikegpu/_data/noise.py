"""A folder of recorded noise, from which stretches are drawn to mix into clips."""

import hashlib
import math
import warnings
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch

from .._errors import InputError, SpikeGPUError, SpikeGPUWarning
from .._io.audio.reader import AudioFile
from .._io.audio.search import find_audio
from .._io.wording import first_few, plural
from .clips import Samples
from .resampling import FILTER_WIDTH, resample

# Recordings are held in memory up to this many samples. The others are read for each stretch.
_HELD_SAMPLES = 2**24


class NoiseRecording(NamedTuple):
    """One file of noise, mixed down to one channel.

    Attributes:
        digest: of its samples and sample rate, so that its name and format do not matter.
        loudest: the index of its largest sample.
        held: its samples, if there was room for them.
    """

    digest: str
    path: Path
    sample_rate: int
    length: int
    loudest: int
    held: Samples | None

    def looped(self, start: int, length: int) -> Samples:
        """`length` samples from `start` on. After its last sample comes its first."""
        start %= self.length
        if length >= self.length:
            return np.resize(np.roll(self._read(0, self.length), -start), length)
        if (beyond := start + length - self.length) > 0:
            return np.concatenate([self._read(start, self.length), self._read(0, beyond)])
        return self._read(start, start + length)

    def _read(self, start: int, stop: int) -> Samples:
        if self.held is not None:
            return self.held[start:stop]
        return np.concatenate([block.mean(0) for block in AudioFile(self.path).blocks(start, stop)])


class NoiseFolder:
    """The recordings under a folder, in an order that their content alone decides.

    They are read on first use. Copies of a recording count once.

    Args:
        key: the setting that named the folder, for messages.
    """

    def __init__(self, root: str, key: str) -> None:
        self.root, self._key = Path(root).expanduser(), key
        if not root or not self.root.is_dir():
            raise InputError(f"{key}: there is no folder {root!r}")

    @cached_property
    def recordings(self) -> list[NoiseRecording]:
        """A file that is silent or cannot be read is left out, with a warning."""
        found: dict[str, NoiseRecording] = {}
        problems, room = [], _HELD_SAMPLES
        for path in find_audio(self.root):
            try:
                recording = _examine(path, room)
            except (SpikeGPUError, OSError) as error:
                problems.append(str(error))
                continue
            if recording.digest not in found:
                found[recording.digest] = recording
                room -= 0 if recording.held is None else recording.length
        if not found:
            why = f": {first_few(problems)}" if problems else ""
            raise InputError(f"{self._key}: {self.root} holds no recording of noise{why}")
        if problems:
            message = f"{self._key}: left out {plural(len(problems), 'file', problems)}"
            warnings.warn(message, SpikeGPUWarning, stacklevel=2)
        return [found[digest] for digest in sorted(found)]

    @cached_property
    def digest(self) -> str:
        return hashlib.sha256("".join(r.digest for r in self.recordings).encode()).hexdigest()

    def shared_with(self, other: "NoiseFolder") -> list[Path]:
        """The files here whose samples are also in the other folder."""
        theirs = {recording.digest for recording in other.recordings}
        return sorted(each.path for each in self.recordings if each.digest in theirs)

    def stretch(self, random: np.random.Generator, length: int, sample_rate: int) -> Samples:
        """From a random place in a random recording, and never silent.

        Every recording is as likely as any other. One that is too short is repeated.
        """
        recording = self.recordings[random.integers(len(self.recordings))]
        step = recording.sample_rate / sample_rate
        needed = math.ceil(length * step)
        spare = recording.length - needed
        start = int(random.integers(spare + 1 if spare >= 0 else recording.length))
        if not recording.looped(start, needed).any():
            start = recording.loudest - needed // 2
        if step == 1:
            return recording.looped(start, length)
        # The resampler takes all beyond its input for silence, so it gets a margin on each side.
        margin = math.ceil(2 * FILTER_WIDTH * max(1 / step, 1))
        native_margin = round(margin * step)
        native = recording.looped(start - native_margin, needed + 2 * native_margin)
        resampled = resample(torch.from_numpy(native), recording.sample_rate, sample_rate)
        return resampled.numpy()[margin : margin + length]


def _examine(path: Path, room: int) -> NoiseRecording:
    file = AudioFile(path)
    content = hashlib.sha256(f"{file.sample_rate} ".encode())
    parts, length, peak, loudest = [], 0, 0.0, 0
    for block in _mono_blocks(file):
        content.update(block.astype("<f8").tobytes())
        if (largest := float(np.abs(block).max())) > peak:
            peak, loudest = largest, length + int(np.abs(block).argmax())
        length += len(block)
        if length <= room:
            parts.append(block)
    if not peak:
        raise InputError(f"{path} is silent, or its channels cancel")
    held = np.concatenate(parts) if length <= room else None
    return NoiseRecording(content.hexdigest(), path, file.sample_rate, length, loudest, held)


def _mono_blocks(file: AudioFile) -> Iterator[Samples]:
    for block in file.blocks():
        if not np.isfinite(block).all():
            raise InputError(f"{file.path} holds samples that are not finite")
        if block.size:
            yield block.mean(0)
