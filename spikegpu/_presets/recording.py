"""Whole recordings of any length: exact where they are short, streamed where they are long."""

from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from typing import Any

import torch
from torch import Tensor

from .._backends.devices import Device, resolve_device
from .._codec.decoder import decode_rows
from .._codec.measurements import Measurements
from .._codec.refining.lean_codes import lean_rows
from .._codec.refining.stretches import hop_and_margin, refine_rows
from .._codec.responses import Responses
from .._codec.streaming import StreamDecoder
from .._model.kernels import KernelBank
from .._model.spikes import Spikes
from .presets import family_of
from .signals import SEGMENT, Clips, Progress, Recording, Signal, decode_pieces
from .targets import checked_target, chosen_bank, find_code

SHORT = 2 * SEGMENT


def encode_recording(
    read: Callable[[], Iterable[Tensor]],
    sample_rate: int,
    channels: int,
    samples: int,
    *,
    preset: str,
    rate: float | None = None,
    snr: float | None = None,
    compact: bool = False,
    bank: KernelBank | str | None = None,
    device: Device | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Iterator[Spikes]:
    """`encode_preset` in pieces. Each `read()` yields [channels, n] blocks from the start."""
    target = checked_target(preset, rate, snr)
    bank = chosen_bank(preset, sample_rate, bank, target)
    device = resolve_device(device or "cpu")
    signal: Signal
    if samples <= SHORT:
        audio = torch.cat(list(read()), 1)
        lengths = [audio.shape[1]] * channels
        keep = not family_of(preset).scans_once(target, **options)
        signal = Clips(Responses(audio, bank, lengths=lengths, device=device, keep=keep))
    else:
        signal = Recording(read, (samples,) * channels, bank, device, progress)
    code = find_code(signal, preset, target, compact=compact, **options)
    code.warn()
    yield from code.pieces()


def decode_recording(
    pieces: Iterable[Spikes], *, device: Device | None = None, refine: bool = False
) -> Iterator[Tensor]:
    """Yield [rows, n] blocks, by the decoder with which `encode_recording` checked its SNR.

    With `refine` they come from the refined decoder.
    """
    device = resolve_device(device or "cpu")
    moved, head = (piece.to(device) for piece in pieces), []
    for piece in moved:
        head.append(piece)
        if max(piece.lengths) > SHORT:
            has_prior = refine and not any(lean_rows(piece))
            decode = _RefinedStream(piece.bank).blocks if has_prior else decode_pieces
            yield from map(torch.atleast_2d, decode(chain(head, moved)))
            return
    yield decode_rows(Spikes.join(head), refine=refine).checked()


class _RefinedStream(StreamDecoder):
    """Holds the spikes around each of the refined decoder's stretches until all have come."""

    def __init__(self, bank: KernelBank) -> None:
        hop, margin = hop_and_margin(bank)
        # A row that ends within the margin has spikes for a kernel's length more.
        lag = margin + max(bank.lengths) + 2
        super().__init__(lag / bank.sample_rate, hop / bank.sample_rate)

    def blocks(self, pieces: Iterable[Spikes]) -> Iterator[Tensor]:
        yield from filter(torch.numel, map(self.push, pieces))
        yield self.flush()

    def _solve(self, spikes: Spikes, level: Tensor, fall: Tensor, start: int) -> Tensor:
        # The thresholds between these spikes also depend on the earlier ones that are held.
        system = Measurements(spikes, level)
        return refine_rows(self._held or spikes, system, start, self._given).checked()
