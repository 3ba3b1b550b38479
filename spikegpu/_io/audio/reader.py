"""Reading recordings, whole or block by block. The format is told from the content."""

import os
import warnings
from collections.abc import Generator, Iterator
from contextlib import closing, suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._errors import CostLimitError, InputError, SpikeGPUWarning
from ..input import InputFile, PathOrFile
from ..limits import MAX_LOADED_VALUES, check_recording
from ..signals.reader import ColumnNames
from .audit import LossAudit
from .decoders import END, Block, Seeking
from .file_decoder import FileDecoder
from .seeking import Cursor

if TYPE_CHECKING:
    from torch import Tensor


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

    Example:
        >>> import numpy as np
        >>> import spikegpu
        >>> spikegpu.save_audio(np.zeros((2, 800)), "quiet.flac", 8000)
        >>> audio, sample_rate = spikegpu.load_audio("quiet.flac")
        >>> tuple(audio.shape), sample_rate
        ((2, 800), 8000)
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

    Memory is bounded, except for a CSV file or a file object, which is held whole. Reading a
    stretch may leave the file open for the next one, until `close` or until this object is dropped.
    A forked or pickled copy opens the file for itself.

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
        self._file = FileDecoder(InputFile(path), sample_rate, columns)
        self.path, self._has_losses = self._file.source.name, False
        self._cursors: dict[int, Cursor] = {}  # By process, as a fork shares a handle's position.
        self.sample_rate, self.channels, self.claimed_samples = self._file.format[:3]
        check_recording(self.path, self.sample_rate, self.channels, self.claimed_samples)
        if sample_rate not in (None, self.sample_rate):
            warnings.warn(
                f"{self.path} was read at the {self.sample_rate} Hz that it states; the "
                f"{sample_rate} Hz that you gave is only for files that state no rate",
                SpikeGPUWarning,
                stacklevel=3,
            )

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_cursors": {}}

    @property
    def can_seek(self) -> bool:
        """False where a stretch is reached only by decoding all that is before it."""
        return self._file.seeking is not Seeking.NONE

    def blocks(self, start: int = 0, stop: int | None = None) -> Generator[Block, None, None]:
        """The frames from `start` up to `stop`, as float64 [channels, n] blocks.

        Like a slice, it gives fewer frames, or none, where the file ends before `stop`. Reading the
        whole file warns of its losses once. A stretch warns each time that a loss lies in it, or
        was passed on the way to it. `Cursor` says what a stretch costs.
        """
        if min(start, stop or 0) < 0:
            raise InputError(f"cannot read frames {start} to {stop} of {self.path}: the first is 0")
        if start == 0 and stop is None:
            return self._whole()
        return self._stretch(start, END if stop is None else stop)

    def close(self) -> None:
        """Let go of what is kept open between calls. The file can still be read afterwards."""
        self._cursors.clear()
        self._file.close()

    def _whole(self) -> Generator[Block, None, None]:
        audit = LossAudit(self.sample_rate)
        # Whoever stops early must still hear of a hole in what was read.
        with suppress(GeneratorExit), closing(self._file.blocks(audit)) as blocks:
            yield from self._checked(blocks, 0)
        if not self._has_losses and (warning := self._warning(audit)):
            self._has_losses = True
            warnings.warn(warning, SpikeGPUWarning, stacklevel=3)

    def _stretch(self, start: int, stop: int) -> Generator[Block, None, None]:
        if stop <= start:
            return
        # The cursor is taken while in use, so that stretches can be read side by side. After an
        # error it is not put back.
        cursor = self._cursors.pop(os.getpid(), None) or Cursor(self._file)
        # A whole read joins what is left around a hole, and its caller counts frames that way.
        blocks = cursor.read(start, stop, may_seek=not self._has_losses)
        with suppress(GeneratorExit), closing(blocks):
            yield from self._checked(blocks, start)
        self._cursors = {os.getpid(): cursor}
        if cursor.audit and (warning := self._warning(cursor.audit)):
            warnings.warn(warning, SpikeGPUWarning, stacklevel=3)

    def _checked(self, blocks: Iterator[Block], position: int) -> Iterator[Block]:
        for block in blocks:
            if not np.isfinite(block).all():
                at = (position + int(np.isfinite(block).all(0).argmin())) / self.sample_rate
                raise InputError(f"{self.path} holds NaN or infinite samples, at {at:.3f} s")
            position += block.shape[1]
            check_recording(self.path, self.sample_rate, self.channels, position)
            yield block

    def _warning(self, audit: LossAudit) -> str:
        """The warning that a pass over the file calls for; empty if none."""
        if audit.is_doubtful and not audit.is_finished and not audit.problems():
            audit = self._file.full_audit
        if not (problems := audit.problems()):
            return ""
        if not audit.is_finished:
            return f"{self.path} {problems}; read on past that"
        seconds = audit.samples / self.sample_rate
        return f"{self.path} {problems}; read {audit.samples:,} samples ({seconds:.3f} s)"
