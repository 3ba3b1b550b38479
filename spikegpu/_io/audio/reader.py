"""Reading recordings, whole or block by block. The format is told from the content."""

import re
import warnings
from collections.abc import Generator, Iterator
from contextlib import closing
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from ..._errors import CostLimitError, InputError, SpikeGPUWarning
from ..input import InputFile, PathOrFile
from ..limits import MAX_LOADED_VALUES, check_recording
from ..signals.reader import ColumnNames, is_signal, read_signal
from .audit import AudioPart, Fault, FaultKind, FileOutline, LossAudit
from .containers import outline_of
from .decoders import (
    BLOCK_VALUES,
    NO_SAMPLES,
    NO_TRACK,
    AudioDecoder,
    AudioFormat,
    Block,
    Unreadable,
    read_arrays,
    read_with_libsndfile,
)
from .ffmpeg import other_format, read_with_ffmpeg
from .search import is_recording

if TYPE_CHECKING:
    from torch import Tensor

_FOR_LIBSNDFILE = re.compile(
    rb"(RIFF|RIFX|RF64)....WAVE|riff|FORM|fLaC|OggS|caff|\.snd|dns\.|NIST", re.S
)


def load_audio(
    path: PathOrFile, *, sample_rate: int | None = None, columns: ColumnNames | None = None
) -> "tuple[Tensor, int]":
    """Read a sound file, a video's sound, or a signal in a .npy or CSV file.

    Args:
        path: a path or a file object. The content tells the format, whatever the extension.
        sample_rate: in Hz, for .npy and CSV files, which state none. Nothing is resampled.
        columns: which of such a file's columns to read, by name or by number from 0. By default,
            all that hold numbers, except one of times.

    Returns:
        The audio as float64 [channels, samples], and its sample rate. Sound has its full scale at
        ±1; a signal keeps its own units.

    Raises:
        InputError: the file is absent, empty, not audio, beyond decoding, or holds NaN or
            infinities. Where only part is lost, the rest is read, with a warning that says what.
    """
    import torch

    file = AudioFile(path, sample_rate=sample_rate, columns=columns)
    too_long = CostLimitError(
        f"{file.path} is too long to load whole (over {MAX_LOADED_VALUES:,} samples in all); "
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
    """A recording that can be read any number of times. The arguments are `load_audio`'s.

    Memory is bounded, except for a CSV file or a file object, which is held whole.

    Attributes:
        claimed_samples: the length in the header, or 0. Only reading gives the true length.
    """

    def __init__(
        self,
        path: PathOrFile,
        *,
        sample_rate: int | None = None,
        columns: ColumnNames | None = None,
    ) -> None:
        self._input = InputFile(path)
        self.path, self._warned = self._input.name, False
        with self._input.open() as file:
            self._head = head = file.read(4096)
            outline = outline_of(file, head)
        self._outline = outline or FileOutline()
        self._is_known = bool(outline) or is_recording(head)
        self._decoders: list[AudioDecoder] = [read_with_ffmpeg]
        if is_signal(self._input, head, self._is_known):
            self._outline = FileOutline()
            self._decoders = [
                partial(read_arrays, *read_signal(self._input, head, sample_rate, columns))
            ]
        elif _FOR_LIBSNDFILE.match(head):
            self._decoders.insert(0, read_with_libsndfile)
        elif not self._is_known:
            self._decoders.append(read_with_libsndfile)
        self.sample_rate, self.channels, self.claimed_samples, _ = self._open()
        check_recording(self.path, self.sample_rate, self.channels, self.claimed_samples)
        if sample_rate not in (None, self.sample_rate):
            warnings.warn(
                f"{self.path} was read at the {self.sample_rate} Hz that it states; the "
                f"{sample_rate} Hz that you gave is only for files that state no rate",
                SpikeGPUWarning,
                stacklevel=3,
            )

    def blocks(self, start: int = 0, stop: int | None = None) -> Iterator[Block]:
        """The frames from `start` up to `stop`, as float64 [channels, n] blocks.

        Like a slice, it gives fewer frames, or none, where the file ends before `stop`. It warns
        once of any loss.
        """
        if start < 0 or (stop is not None and stop < 0):
            raise InputError(
                f"cannot read frames {start} to {stop} of {self.path}: they start at 0"
            )
        if stop is not None and stop <= start:
            return
        position = 0
        with closing(self._all_blocks()) as blocks:
            for block in blocks:
                if position + block.shape[1] > start:
                    end = None if stop is None else stop - position
                    yield block[:, max(0, start - position) : end]
                position += block.shape[1]
                if stop is not None and position >= stop:
                    return

    def close(self) -> None:
        """Let go of what is kept open between calls. The file can still be read afterwards."""

    def _all_blocks(self) -> Generator[Block, None, None]:
        audit, done = LossAudit(self.sample_rate), 0
        try:
            for block in _gathered(self._decoded(audit)):
                if not np.isfinite(block).all():
                    at = (done + int(np.isfinite(block).all(0).argmin())) / self.sample_rate
                    raise InputError(f"{self.path} holds NaN or infinite samples, at {at:.3f} s")
                done += block.shape[1]
                check_recording(self.path, self.sample_rate, self.channels, done)
                yield block
        except GeneratorExit:  # Whoever wants only the start must still hear of a hole in it.
            self._warn(audit, "read on past that")
            raise
        self._warn(audit, f"read {done:,} samples ({done / self.sample_rate:.3f} s)")

    def _warn(self, audit: LossAudit, outcome: str) -> None:
        if not self._warned and (problems := audit.problems()):
            self._warned = True
            warnings.warn(f"{self.path} {problems}; {outcome}", SpikeGPUWarning, stacklevel=4)

    def _open(self) -> AudioFormat:
        failures = []
        for part in (item for item in self._outline.items if isinstance(item, AudioPart)):
            for decoder in self._decoders:
                try:
                    with closing(decoder(self._input, part.stretches)) as source:
                        return next(source)
                except Unreadable as failure:
                    failures.append(failure)
        raise self._refusal(failures)

    def _decoded(self, audit: LossAudit) -> Iterator[Block]:
        failures: list[Unreadable] = []
        for item in self._outline.items:
            if isinstance(item, Fault):
                audit.note(item)
            else:
                yield from self._decoded_part(item, audit, failures)
        if not audit.samples:
            raise self._refusal(failures or [Unreadable(NO_SAMPLES)])

    def _decoded_part(
        self, part: AudioPart, audit: LossAudit, failures: list[Unreadable]
    ) -> Iterator[Block]:
        done, stated = 0, None
        # When libsndfile gives up part-way, FFmpeg can often go on from there.
        for decoder in self._decoders:
            try:
                with closing(decoder(self._input, part.stretches)) as source:
                    found, position = next(source), 0
                    if found[:2] != (self.sample_rate, self.channels):
                        samples = sum(b.shape[1] for b in source if not isinstance(b, Fault))
                        rate, channels = found[:2]
                        audit.note(other_format(rate, channels, samples / rate))
                        return
                    stated = stated or found
                    for item in source:
                        if isinstance(item, Fault):
                            audit.note(item)
                        elif (position := position + item.shape[1]) > done:
                            audit.samples += position - done
                            yield item[:, done - position :]
                            done = position
                break
            except Unreadable as failure:
                failures.append(failure)
        else:
            if str(last := failures[-1]) != NO_SAMPLES:
                audit.note(
                    Fault(FaultKind.UNSUPPORTED if self._outline.whole else last.kind, str(last))
                )
        if stated:
            audit.compare(stated.samples, stated.slack, done)

    def _refusal(self, failures: list[Unreadable]) -> InputError:
        outline, reasons = self._outline, [str(failure) for failure in failures]
        faults = [item for item in outline.items if isinstance(item, Fault)]
        lacking = [str(failure) for failure in failures if failure.kind is FaultKind.UNSUPPORTED]
        if not self._head:
            problem = "has no samples: the file is empty"
        elif self._head.startswith(b"PK\3\4"):
            problem = "is an archive or a workbook, not audio; save a signal as .npy or CSV"
        elif broken := [
            fault for fault in faults if fault.kind in (FaultKind.CUT, FaultKind.DAMAGED)
        ]:
            problem = f"is a damaged file, with no samples to read: it {broken[0].kind.value}"
            problem += f" ({broken[0].detail})"
        elif NO_TRACK in reasons:
            problem = NO_TRACK
        elif reasons[0] == NO_SAMPLES and self._is_known:
            problem = NO_SAMPLES
        elif outline.whole or lacking:
            detail = outline.sample_format or (lacking or reasons)[-1]
            problem = f"{FaultKind.UNSUPPORTED.value} ({detail}); convert it to WAV or FLAC"
        elif self._is_known:
            problem = f"is a damaged file: {reasons[0]}"
        else:
            problem = "is not audio in a format that spikegpu knows"
        return InputError(f"{self.path} {problem}")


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
