"""What a preset encodes: a batch in memory, or a recording that is read again for each pass."""

from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from itertools import chain
from typing import NamedTuple, Protocol

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from .._backends.primitives import LONGEST_HOP
from .._codec.batch import as_batch
from .._codec.decoder import Decoded, decode_rows
from .._codec.encoder import scan_responses
from .._codec.responses import Responses, convolve
from .._codec.streaming import LAG, StreamDecoder, StreamEncoder
from .._errors import CostLimitError, InputError
from .._model.kernels import KernelBank
from .._model.samples import excerpt
from .._model.spikes import Spikes
from .._model.threshold import Rule
from .levels import Levels, row_sums

Floats = NDArray[np.float64]
Steps = tuple[float, ...] | None
Progress = Callable[[str, int], None]

SEGMENT = 4 * LONGEST_HOP
# Seconds. Nobody waits on a file's first samples, so long hops save repeated work.
_FILE_HOP = 3.0


class Segment(NamedTuple):
    start: int
    audio: Tensor  # [rows, n]
    tiles: Callable[[int], Iterator[tuple[int, Tensor]]]  # A row's responses, from `start` on.
    is_last: bool


class Signal(Protocol):
    bank: KernelBank
    lengths: tuple[int, ...]
    batched: bool
    device: torch.device

    @property
    def levels(self) -> Levels: ...

    def with_bank(self, bank: KernelBank) -> "Signal": ...

    def segments(self) -> Iterator[Segment]: ...

    def scan(self, threshold: Rule, steps: Steps) -> Iterator[Spikes]:
        """Every crossing, in pieces."""

    def errors(self, pieces: Iterable[Spikes]) -> Floats:
        """The energy that decoding gets wrong in each row; NaN where it costs too much."""


class Clips:
    """A batch in memory, convolved once and decoded exactly."""

    def __init__(self, responses: Responses, scan: str = "auto") -> None:
        self._responses, self._scan = responses, scan
        self.bank, self.lengths = responses.bank, responses.lengths
        self.batched, self.device = responses.batched, responses.device
        # The lean encoder's candidates take about 1 kB a sample, too much for a long clip whole.
        self.is_long = max(self.lengths) > 4 * SEGMENT

    @cached_property
    def levels(self) -> Levels:
        audio, lengths = self._responses.audio, self.lengths
        peaks = self._responses.peaks().cpu().numpy()
        return Levels(peaks, row_sums(audio**2, lengths), row_sums(audio, lengths), lengths)

    def with_bank(self, bank: KernelBank) -> "Clips":
        audio = self._responses.audio[:, : max(self.lengths)]
        return Clips(Responses(audio, bank, lengths=self.lengths), self._scan)

    def segments(self) -> Iterator[Segment]:
        audio = self._responses.audio
        if self.is_long:
            lengths = (max(self.lengths),) * len(audio)
            recording = Recording(lambda: audio.split(SEGMENT, 1), lengths, self.bank, self.device)
            return recording.segments()
        return iter([Segment(0, audio, self._responses.row_tiles, True)])

    def scan(self, threshold: Rule, steps: Steps) -> Iterator[Spikes]:
        yield scan_responses(self._responses, [threshold], scan=self._scan, time_steps=steps)[0]

    def decode(self, spikes: Spikes) -> Decoded:
        return decode_rows(spikes)

    def errors(self, pieces: Iterable[Spikes]) -> Floats:
        decoded = self.decode(Spikes.join(list(pieces)))
        audio = self._responses.audio[:, : max(self.lengths)]
        errors = row_sums((audio - decoded.audio) ** 2, self.lengths)
        return np.where([error is None for error in decoded.errors], errors, np.nan)


class Recording:
    """Equally long rows that need not fit in memory; `read()` yields [rows, n] from the start."""

    def __init__(
        self,
        read: Callable[[], Iterable[Tensor]],
        lengths: tuple[int, ...],
        bank: KernelBank,
        device: torch.device,
        progress: Progress | None = None,
    ) -> None:
        self._read, self._progress = read, progress or (lambda stage, done: None)
        self.bank, self.lengths, self.batched, self.device = bank, lengths, True, device

    @cached_property
    def levels(self) -> Levels:
        rows = range(len(self.lengths))
        peaks, energies, sums = np.zeros((3, len(rows)))
        for _, audio, tiles, _ in self.segments("measuring"):
            found = [max(float(tile.max()) for _, tile in tiles(row)) for row in rows]
            peaks = np.maximum(peaks, found)
            energies += row_sums(audio**2, self.lengths)
            sums += row_sums(audio, self.lengths)
        return Levels(peaks, energies, sums, self.lengths)

    def with_bank(self, bank: KernelBank) -> "Recording":
        return Recording(self._read, self.lengths, bank, self.device, self._progress)

    def segments(self, stage: str = "encoding") -> Iterator[Segment]:
        longest, total = max(self.bank.lengths), self.lengths[0]
        # With its look-ahead of two kernel lengths, a segment fills whole tiles.
        span = SEGMENT * -(-8 * longest // SEGMENT)
        size, reader = span - 2 * longest, self._reader(stage)
        for start in range(0, total, size):
            window = reader.between(start - longest, start + span)

            def tiles(
                row: int, window: Tensor = window, start: int = start
            ) -> Iterator[tuple[int, Tensor]]:
                tile = window.new_empty(1, len(self.bank), LONGEST_HOP)
                for at in range(0, min(span, total + longest - start), LONGEST_HOP):
                    convolve(window[row : row + 1], self.bank, longest + at, tile, LONGEST_HOP)
                    yield start + at, tile[0]

            audio = window[:, longest : longest + min(size, total - start)]
            yield Segment(start, audio, tiles, start + size >= total)

    def scan(self, threshold: Rule, steps: Steps) -> Iterator[Spikes]:
        encoder = StreamEncoder(self.bank, threshold, len(self.lengths), self.device)
        encoder._time_steps = steps
        reader, total = self._reader("encoding"), self.lengths[0]
        for start in range(0, total, SEGMENT):
            yield encoder.push(reader.between(start, min(start + SEGMENT, total)))
        yield encoder.flush()

    def errors(self, pieces: Iterable[Spikes]) -> Floats:
        reader, errors, done = self._reader("checking"), np.zeros(len(self.lengths)), 0
        try:
            for block in decode_pieces(pieces):
                audio = reader.between(done, done + block.shape[1])
                errors += row_sums((audio - block) ** 2, self.lengths)
                done += block.shape[1]
        except CostLimitError:
            errors[:] = np.nan
        return errors

    def _reader(self, stage: str) -> "_Reader":
        return _Reader(self._read(), self.lengths, self.device, lambda n: self._progress(stage, n))


def decode_pieces(pieces: Iterable[Spikes]) -> Iterator[Tensor]:
    first = next(pieces := iter(pieces))
    # At a low sample rate, a kernel can outlast the usual lag.
    ring = max(first.bank.lengths) / first.sample_rate
    decoder = StreamDecoder(LAG, _FILE_HOP) if ring <= LAG else StreamDecoder(2 * ring, 16 * ring)
    for piece in chain([first], pieces):
        if (block := decoder.push(piece)).numel():
            yield block
    if (block := decoder.flush()).numel():
        yield block


class _Reader:
    """Overlapping excerpts of a stream of blocks, asked for in order."""

    def __init__(
        self,
        blocks: Iterable[Tensor],
        lengths: tuple[int, ...],
        device: torch.device,
        report: Callable[[int], None],
    ) -> None:
        self._blocks, self._total, self._report = iter(blocks), lengths[0], report
        self._held = torch.zeros(len(lengths), 0, dtype=torch.float64, device=device)
        self._start = 0

    def between(self, start: int, stop: int) -> Tensor:
        dropped = min(max(start - self._start, 0), self._held.shape[1])
        parts, end = [self._held[:, dropped:]], self._start + self._held.shape[1]
        while end < min(stop, self._total):
            if (block := next(self._blocks, None)) is None:
                raise InputError(f"the audio ended after {end:,} of its {self._total:,} samples")
            parts.append(as_batch(block, device=self._held.device, allow_empty=True).samples)
            end += parts[-1].shape[1]
        self._held, self._start = torch.cat(parts, 1), self._start + dropped
        self._report(min(stop, self._total))
        return excerpt(self._held, start - self._start, stop - self._start)
