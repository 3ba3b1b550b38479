"""Reading audio files, whole or block by block. The format is told from the content."""

import struct
import warnings
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from .._errors import CostLimitError, InputError, SpikeGPUWarning
from .atomic import PathLike
from .audio_sources import (
    BLOCK_VALUES,
    Block,
    Layout,
    Unreadable,
    read_with_ffmpeg,
    read_with_libsndfile,
)
from .limits import MAX_LOADED_VALUES, check_recording
from .paths import find_files, open_input

if TYPE_CHECKING:
    from torch import Tensor

AUDIO_SUFFIXES = frozenset(
    (".wav", ".wave", ".rf64", ".w64", ".flac", ".aif", ".aifc", ".aiff", ".au", ".caf", ".sph")
    + (".ogg", ".oga", ".opus", ".mp3", ".m4a", ".m4b", ".mp4", ".aac", ".webm", ".wma", ".3gp")
    + (".amr",)
)
_WAV_MAGIC = (b"RIFF", b"RIFX", b"RF64")
# MP3 is not here: libsndfile guesses its length, and stops early when it guesses low.
_LIBSNDFILE_MAGIC = (*_WAV_MAGIC, b"riff", b"FORM", b"fLaC", b"OggS", b"caff", b".snd", b"NIST")


def find_audio(root: PathLike) -> list[Path]:
    """Audio files anywhere under a folder, sorted, without hidden files and folders."""
    return find_files(root, AUDIO_SUFFIXES)


def load_audio(path: PathLike) -> "tuple[Tensor, int]":
    """Read WAV, FLAC, AIFF, Ogg, Opus, MP3, M4A and a few more, whatever the extension.

    Returns:
        The audio as float64 [channels, samples], with full scale at ±1, and its sample rate.

    Raises:
        InputError: the file is absent, damaged, empty, not audio, or holds NaN or infinities.
            A file that is only cut short is read as far as it goes, with a warning.
    """
    import torch

    file = AudioFile(path)
    too_long = CostLimitError(
        f"{path} is too long to load whole (over {MAX_LOADED_VALUES:,} samples in all); "
        "`spikegpu encode` reads it in blocks"
    )
    if file.claimed_samples * file.channels > MAX_LOADED_VALUES:
        raise too_long
    blocks, values = [], 0
    for block in file.blocks():
        blocks.append(block)
        if (values := values + block.size) > MAX_LOADED_VALUES:
            raise too_long
    return torch.from_numpy(np.ascontiguousarray(np.concatenate(blocks, 1))), file.sample_rate


class AudioFile:
    """An audio file that can be read any number of times, in bounded memory.

    Attributes:
        claimed_samples: the length in the header, or 0. Only reading gives the true length.
    """

    def __init__(self, path: PathLike) -> None:
        self.path = path
        with open_input(path) as file:
            self._head = file.read(4096)
        self._readers = [read_with_ffmpeg]
        if self._head.startswith(_LIBSNDFILE_MAGIC):
            self._readers.insert(0, read_with_libsndfile)
        self._warned = False
        self._layout = self._open()
        self.sample_rate, self.channels, self.claimed_samples, _ = self._layout
        check_recording(path, self.sample_rate, self.channels, self.claimed_samples)

    def blocks(self) -> Iterator[Block]:
        """The audio from its start, as float64 [channels, n] blocks."""
        done = 0
        for block in _gathered(self._decoded()):
            if not (finite := np.isfinite(block).all(0)).all():
                seconds = (done + int(finite.argmin())) / self.sample_rate
                raise InputError(f"{self.path} holds NaN or infinite samples, at {seconds:.3f} s")
            done += block.shape[1]
            check_recording(self.path, self.sample_rate, self.channels, done)
            yield block

    def _open(self) -> Layout:
        reasons = []
        while self._readers:
            try:
                with closing(self._readers[0](self.path)) as source:
                    return next(source)
            except Unreadable as error:
                reasons.append(str(error))
                del self._readers[0]
        raise self._refusal(reasons)

    def _decoded(self) -> Iterator[Block]:
        done, reasons = 0, []
        # When libsndfile gives up part-way, FFmpeg can often go on from there.
        for reader in self._readers:
            try:
                with closing(reader(self.path)) as source:
                    if next(source)[:2] != self._layout[:2]:
                        continue
                    position = 0
                    for block in source:
                        position += block.shape[1]
                        if position > done:
                            yield block[:, done - position :]
                            done = position
                break
            except Unreadable as error:
                reasons.append(str(error))
        if not done:
            raise self._refusal(reasons or ["no samples"])
        damaged = len(reasons) == len(self._readers)
        if (damaged or self._layout.cut_short or done < self.claimed_samples) and not self._warned:
            self._warned = True
            problem = f"cut short or damaged ({reasons[-1]})" if damaged else "cut short"
            message = f"{self.path} is {problem}; read the {done:,} samples that are there"
            warnings.warn(message, SpikeGPUWarning, stacklevel=2)

    def _refusal(self, reasons: list[str]) -> InputError:
        if not self._head:
            problem = "has no samples: the file is empty"
        elif reasons[0] == "no samples":
            problem = "has no samples"
        elif "no audio track" in reasons:
            problem = "has no audio track"
        elif sample_format := _odd_wav_format(self._head):
            problem = f"has a sample format that is not supported: {sample_format}"
        elif self._head.startswith(_LIBSNDFILE_MAGIC):
            problem = f"is a damaged file: {reasons[0]}"
        elif self._head[4:8] == b"ftyp":
            problem = (
                "is a damaged file: an MP4 or M4A file with no usable index, as when cut short"
            )
        else:
            problem = "is not audio in a known format, or is a damaged file"
        return InputError(f"{self.path} {problem}")


def _odd_wav_format(head: bytes) -> str | None:
    """Name a WAV file's sample format, unless it is one that can be read."""
    start = head.find(b"fmt ")
    if not head.startswith(_WAV_MAGIC) or not 0 <= start <= len(head) - 24:
        return None
    order = ">" if head.startswith(b"RIFX") else "<"
    tag, bits = struct.unpack_from(f"{order}H12xH", head, start + 8)
    if tag in (1, 0xFFFE):
        return f"{bits}-bit integer PCM" if bits > 32 else None
    if tag == 3:
        return None if bits in (32, 64) else f"{bits}-bit floating point"
    return f"WAV format tag {tag:#06x}"


def _gathered(blocks: Iterator[Block]) -> Iterator[Block]:
    """Join the tiny frames of compressed formats into blocks worth a call to torch."""
    held, values = [], 0
    for block in blocks:
        held.append(block)
        if (values := values + block.size) >= BLOCK_VALUES // 2:
            yield np.ascontiguousarray(np.concatenate(held, 1))
            held, values = [], 0
    if held:
        yield np.ascontiguousarray(np.concatenate(held, 1))
