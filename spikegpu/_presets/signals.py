"""What a preset encodes: a batch in memory, or a recording that is read again for each pass."""

from collections.abc import Callable, Iterable, Iterator
from functools import cache, cached_property, partial
from itertools import chain
from typing import Protocol

import numpy as np
import torch
from torch import Tensor

from .._backends.primitives import LONGEST_HOP
from .._codec.batch import as_batch
from .._codec.decoder import Decoded, decode_rows
from .._codec.encoder import scan_responses
from .._codec.responses import Responses, convolve
from .._codec.streaming import LAG, StreamDecoder, StreamEncoder
from .._errors import CostLimitError, InputError
from .._model.arrays import Floats
from .._model.kernels import KernelBank
from .._model.samples import excerpt
from .._model.spikes import Spikes
from .._model.threshold import Rule
from .levels import Levels, row_sums

Steps = tuple[float, ...] | None
Progress = Callable[[str, int], None]
# Samples from a start up to a stop, as [rows, n], with zeros outside. Starts must not go back.
ExcerptSource = Callable[[int, int], Tensor]

SEGMENT = 4 * LONGEST_HOP
# Seconds. Nobody waits on a file's first samples, so long hops save repeated work.
_FILE_HOP = 3.0


class Signal(Protocol):
    """The audio that a preset codes, whether it is in memory or read in blocks."""

    bank: KernelBank
    lengths: tuple[int, ...]
    batched: bool
    device: torch.device
    # For work that grows too large: the longest row to take whole, and how much of any other.
    whole: int
    segment: int

    @property
    def levels(self) -> Levels: ...

    def with_bank(self, bank: KernelBank) -> "Signal": ...

    def reader(self, stage: str) -> ExcerptSource: ...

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
        self.whole, self.segment = 4 * SEGMENT, SEGMENT
        self.is_long = max(self.lengths) > self.whole

    @cached_property
    def levels(self) -> Levels:
        responses, audio, lengths = self._responses, self._responses.audio, self.lengths
        # Not through `self`: that cycle would hold every batch's responses until a collection.
        peaks = cache(lambda: responses.peaks().cpu().numpy())
        return Levels(peaks, row_sums(audio**2, lengths), row_sums(audio, lengths), lengths)

    def with_bank(self, bank: KernelBank) -> "Clips":
        audio = self._responses.audio[:, : max(self.lengths)]
        return Clips(Responses(audio, bank, lengths=self.lengths), self._scan)

    def reader(self, stage: str) -> ExcerptSource:
        return partial(excerpt, self._responses.audio)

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
        self.whole = self.segment = SEGMENT

    @cached_property
    def levels(self) -> Levels:
        read, totals = self.reader("measuring"), np.zeros((2, len(self.lengths)))
        for start in range(0, self.lengths[0], SEGMENT):
            audio = read(start, start + SEGMENT)
            totals += row_sums(audio**2, self.lengths), row_sums(audio, self.lengths)
        return Levels(cache(self._peaks), totals[0], totals[1], self.lengths)

    def _peaks(self) -> Floats:
        read, longest = self.reader("measuring"), max(self.bank.lengths)
        peaks = np.zeros(len(self.lengths))
        tile = torch.empty(1, len(self.bank), LONGEST_HOP, dtype=torch.float64, device=self.device)
        for start in range(0, self.lengths[0] + longest, LONGEST_HOP):
            for row, audio in enumerate(read(start - longest, start + LONGEST_HOP)):
                convolve(audio[None], self.bank, longest, tile, LONGEST_HOP)
                peaks[row] = max(peaks[row], float(tile.max()))
        return peaks

    def with_bank(self, bank: KernelBank) -> "Recording":
        return Recording(self._read, self.lengths, bank, self.device, self._progress)

    def scan(self, threshold: Rule, steps: Steps) -> Iterator[Spikes]:
        encoder = StreamEncoder(self.bank, threshold, len(self.lengths), self.device)
        encoder._time_steps = steps
        read, total = self.reader("encoding"), self.lengths[0]
        for start in range(0, total, SEGMENT):
            yield encoder.push(read(start, min(start + SEGMENT, total)))
        yield encoder.flush()

    def errors(self, pieces: Iterable[Spikes]) -> Floats:
        read, errors, done = self.reader("checking"), np.zeros(len(self.lengths)), 0
        try:
            for block in decode_pieces(pieces):
                audio = read(done, done + block.shape[1])
                errors += row_sums((audio - block) ** 2, self.lengths)
                done += block.shape[1]
        except CostLimitError:
            errors[:] = np.nan
        return errors

    def reader(self, stage: str) -> ExcerptSource:
        report = partial(self._progress, stage)
        return _BlockExcerpts(self._read(), self.lengths, self.device, report).between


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


class _BlockExcerpts:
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
