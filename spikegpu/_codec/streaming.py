"""Encoding and decoding as the signal arrives, in bounded memory."""

from dataclasses import replace

import torch
from torch import Tensor

from .._backends.devices import Device
from .._backends.primitives import LONGEST_HOP
from .._backends.threads import own_threads
from .._checks import positive
from .._errors import InputError
from .._model.kernels import KernelBank
from .._model.rounding import timing_ridges
from .._model.samples import power_of_two
from .._model.spikes import Spikes
from .._model.threshold import Rule
from .decoder import project
from .encoder import MAX_RATE, as_spikes, settings_tables
from .gradients import warn_of_cut_gradient
from .responses import convolve
from .scanner import Scanner
from .stream_input import StreamInput
from .thresholds import threshold_lines

LAG = 0.5
HOP = 0.5
# Old spikes cost no delay, so the decoder always looks back at least this far, in seconds.
_HISTORY = 0.75
_SHORTEST_HOP = 256


class StreamEncoder:
    """An encoder of live audio, which gives the spikes that `encode` gives for the whole.

    Pass chunks of any size to `push`, and call `flush` at the end. `Spikes.join` puts the pieces
    together.

    Args:
        bank, threshold: as for `encode`.
        rows: rows in each chunk; by default, as many as the first chunk has.
        device: by default, where the first chunk is.

    Example:
        >>> import spikegpu, torch
        >>> tone = 0.1 * torch.sin(0.3 * torch.arange(1600))
        >>> bank, threshold = spikegpu.cochlea(16000)
        >>> stream = spikegpu.StreamEncoder(bank, threshold)
        >>> pieces = [*map(stream.push, tone.split(160)), stream.flush()]
        >>> len(spikegpu.Spikes.join(pieces)) == len(spikegpu.encode(tone, bank, threshold))
        True
    """

    def __init__(
        self,
        bank: KernelBank,
        threshold: Rule,
        rows: int | None = None,
        device: Device | None = None,
    ) -> None:
        warn_of_cut_gradient(None, [threshold])
        self._bank, self._threshold = bank, threshold
        self._input, self._taken = StreamInput("StreamEncoder", rows, device), 0
        self._time_steps: tuple[float, ...] | None = None
        self._scanner: Scanner | None = None

    def push(self, chunk: Tensor) -> Spikes:
        """Take [samples] or [rows, samples]; return the new spikes, timed from the start."""
        samples = self._input.take(chunk)
        return self._advance(samples, self._taken + samples.shape[1])

    def flush(self) -> Spikes:
        """End the stream; return the spikes made as the kernels ring out."""
        return self._advance(self._input.flush(max(self._bank.lengths)), self._taken)

    @own_threads()
    def _advance(self, samples: Tensor, length: int) -> Spikes:
        bank, longest = self._bank, max(self._bank.lengths)
        if self._scanner is None:
            (rule,) = settings_tables([self._threshold], len(samples), bank, samples.device).items()
            steps = None if self._time_steps is None else samples.new_tensor(self._time_steps)
            self._scanner = Scanner(*rule, "auto", steps)
            self._recent = samples.new_zeros(len(samples), longest)
            self._edge = samples.new_zeros(len(samples), len(bank))
        for start in range(0, samples.shape[1], LONGEST_HOP):
            part = samples[:, start : start + LONGEST_HOP]
            audio, count = torch.cat([self._recent, part], 1), part.shape[1]
            tile = audio.new_empty(*self._edge.shape, count + 1)
            tile[..., 0] = self._edge
            hop = max(_SHORTEST_HOP, power_of_two(count))
            convolve(audio, bank, longest, tile[..., 1:], hop)
            limits = audio.new_full((len(audio),), MAX_RATE * (self._taken + count + longest))
            self._scanner.advance(self._taken - 1, tile, limits)
            self._recent, self._edge = audio[:, -longest:], tile[..., -1].clone()
            self._taken += count
        events, lengths = self._scanner.collect(), (length,) * len(samples)
        batched = self._input.batched
        return as_spikes(events, bank, self._threshold, lengths, batched, self._time_steps)


class StreamDecoder:
    """A decoder of live spikes, which gives out audio at most `lag + hop` seconds behind them.

    Each hop of audio comes wholly from one exact solve over the spikes around it. Coefficients are
    huge and cancel one another, so those of different solves cannot be mixed.

    Args:
        lag: how far past a hop's end the decoder waits for spikes, in seconds.
        hop: how much audio each solve gives out, in seconds. Shorter hops cost more.
        ridge, jitter: as for `decode`.

    Example:
        >>> import spikegpu, torch
        >>> tone = 0.1 * torch.sin(0.3 * torch.arange(4000))
        >>> encoder = spikegpu.StreamEncoder(*spikegpu.cochlea(8000))
        >>> decoder = spikegpu.StreamDecoder(lag=0.1, hop=0.1)
        >>> pieces = [*map(encoder.push, tone.split(800)), encoder.flush()]
        >>> torch.cat([*map(decoder.push, pieces), decoder.flush()]).shape
        torch.Size([4000])
    """

    def __init__(
        self, lag: float = LAG, hop: float = HOP, *, ridge: float | None = None, jitter: float = 0.0
    ) -> None:
        self._lag, self._hop = positive("lag", lag, or_zero=True), positive("hop", hop)
        self._ridge, self._jitter = ridge, positive("jitter", jitter, or_zero=True)
        self._held: Spikes | None = None
        # A slow load keeps minutes of spikes held, so pieces join them only when a hop is due.
        self._waiting: list[Spikes] = []
        self._given, self._is_flushed = 0, False

    def push(self, piece: Spikes) -> Tensor:
        """Take the next piece; return the audio that is now final, which may be none."""
        if self._is_flushed:
            raise InputError("this stream has been flushed; make a new StreamDecoder")
        if not isinstance(piece, Spikes):
            raise InputError(f"expected Spikes, got {type(piece).__name__}")
        piece._check()
        if self._held is not None:
            before, now = (self._waiting or [self._held])[-1].lengths, piece.lengths
            if len(now) != len(before) or max(now) < max(before):
                raise InputError(
                    f"a piece with lengths {now} cannot follow one with lengths {before}; "
                    "push the pieces of one stream, in order"
                )
        if self._held is None:
            self._held = Spikes.join([piece])
        else:
            self._waiting.append(Spikes.join([piece]))
        return self._give(self._held, is_last=False)

    def flush(self) -> Tensor:
        """End the stream; return the rest of the audio."""
        self._is_flushed = True
        if self._held is None:
            return torch.zeros(0, dtype=torch.float64, device="cpu")
        return self._give(self._held, is_last=True)

    @own_threads()
    def _give(self, held: Spikes, *, is_last: bool) -> Tensor:
        latest = (self._waiting or [held])[-1]
        rate, length = held.sample_rate, max(latest.lengths)
        hop, lag = max(1, round(self._hop * rate)), round(self._lag * rate)
        history = max(lag, round(_HISTORY * rate), 2 * max(held.bank.lengths))
        starts = range(self._given, length if is_last else length - hop - lag + 1, hop)
        blocks = [held.times.new_zeros(len(held.lengths), 0)]
        if starts:
            self._held = held = Spikes.join([held, *self._waiting])
            self._waiting = []
            level, fall = threshold_lines(held)
            position = held.times * rate
            for start in starts:
                self._given = min(start + hop, length)
                # The encoder has seen the response up to its last sample but one.
                horizon = start + hop + lag - 1
                near = position >= start - history
                if horizon < length:
                    near &= position <= horizon
                blocks.append(self._solve(held._take(near), level[near], fall[near], start))
            memory = held.threshold._memory() * rate
            self._held = held._take(position >= self._given - history - memory - 1)
        audio = torch.cat(blocks, 1)
        return audio if latest.batched else audio[0]

    def _solve(self, spikes: Spikes, level: Tensor, fall: Tensor, start: int) -> Tensor:
        spikes = replace(spikes, lengths=tuple(min(n, self._given) for n in spikes.lengths))
        noise = timing_ridges(spikes, level, fall, self._jitter)
        return project(spikes, level, noise=noise, start=start, ridge=self._ridge).checked()
