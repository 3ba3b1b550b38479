"""Encoding a folder's short clips ahead of their turn, several at once."""

import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from .._data.encoding import Encoded, Encoding
from .._errors import SpikeGPUWarning
from .._io.audio.band import Spectrum
from .._io.audio.reader import AudioFile
from .._presets.recording import SHORT
from .runner import interrupted

# Of files looked at for one batch. It bounds the wait where few of them can join.
_MOST_FILES = 1024


class _Clip(NamedTuple):
    path: Path
    audio: Tensor
    spectrum: Spectrum


class Batches:
    """Only clips that give no error or warning are batched. The others are left to be encoded
    one at a time, so each message comes in its own file's turn.

    Args:
        paths: all that will be asked for, in that order.
    """

    def __init__(
        self,
        paths: Sequence[Path],
        open_file: Callable[[Path], AudioFile],
        encoding: Encoding,
        device: torch.device,
    ) -> None:
        self._paths, self._open, self._encoding, self._device = paths, open_file, encoding, device
        self._most = encoding.batch_samples(device)
        self._places = {path: place for place, path in enumerate(paths)}
        self._next = 0
        self._ready: dict[Path, tuple[Spectrum, Encoded]] = {}

    def take(self, path: Path) -> tuple[Spectrum, Encoded] | None:
        if self._most and (place := self._places.get(path, -1)) >= self._next:
            self._fill(place)
        return self._ready.pop(path, None)

    def _fill(self, start: int) -> None:
        by_rate: dict[int, list[_Clip]] = defaultdict(list)
        rows = longest = 0
        self._ready.clear()
        self._next = start
        for path in self._paths[start : start + _MOST_FILES]:
            self._next += 1
            with _quietly() as troubles:
                clip = self._read(path)
            if not troubles and clip is not None:
                by_rate[clip.spectrum.sample_rate].append(clip)
                rows, longest = rows + len(clip.audio), max(longest, clip.spectrum.samples)
            if rows * longest >= self._most or not rows:
                break
        for rate, clips in by_rate.items():
            with _quietly() as troubles:
                bank = self._encoding.bank_for(rate)
                del troubles[:]  # Each file's turn repeats what there is to say of its bank.
                codes = self._encoding.encode([clip.audio for clip in clips], bank, self._device)
            if not troubles:
                for clip, code in zip(clips, codes, strict=True):
                    self._ready[clip.path] = clip.spectrum, code

    def _read(self, path: Path) -> _Clip | None:
        file = self._open(path)
        longest = min(SHORT, self._most // file.channels)
        if file.claimed_samples > longest:
            return None
        spectrum, blocks = Spectrum(file.sample_rate, file.channels), []
        for block in file.blocks():
            spectrum.add(block)
            blocks.append(block)
            if spectrum.samples > longest:
                return None
        return _Clip(path, torch.from_numpy(np.concatenate(blocks, 1)), spectrum)


@contextmanager
def _quietly() -> Iterator[list[object]]:
    """Gather the block's warnings and its error, instead of showing them."""
    troubles: list[object] = []
    with warnings.catch_warnings():
        warnings.simplefilter("always", SpikeGPUWarning)
        warnings.showwarning = lambda message, *_, **__: troubles.append(message)
        try:
            yield troubles
        except Exception as error:
            if interrupted(error):
                raise
            troubles.append(str(error))
