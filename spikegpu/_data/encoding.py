"""A preset on many short clips at once, each encoded exactly as it would be alone."""

import hashlib
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import torch
from torch import Tensor

from .._codec.responses import Responses
from .._errors import InputError
from .._io.spikes.bank_rate import bank_at_rate
from .._model.kernels import KernelBank
from .._model.spikes import Spikes
from .._presets.family import Target
from .._presets.presets import check_option_names, family_of
from .._presets.signals import Clips
from .._presets.targets import Code, checked_target, chosen_bank, find_code
from .batching import BatchEncoder
from .clip_code import ClipCode
from .clips import Clip, holding_warnings

# Padded samples in a batch. A CPU gains nothing once the responses have left its cache.
_BATCH_SAMPLES = {"cpu": 2**17, "cuda": 2**23}


class EncodedClip(NamedTuple):
    """A clip's spikes, with a row for each channel. `code.warn()` tells of a missed target."""

    spikes: Spikes
    code: Code
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Encoding:
    """The arguments of `encode_preset` that decide the spikes. `options` are the preset's own."""

    preset: str = "lean"
    rate: float | None = None
    snr: float | None = None
    compact: bool = False
    bank: KernelBank | str | None = None
    options: Mapping[str, Any] = field(default_factory=dict)

    @property
    def _target(self) -> Target:
        return checked_target(self.preset, self.rate, self.snr)

    def check(self, spelled: Callable[[str], str] = str) -> None:
        """`spelled` gives an option's name as the user wrote it."""
        target = self._target
        check_option_names(self.preset, self.options, spelled)
        family_of(self.preset).check_options(target, **self.options)

    def bank_for(self, sample_rate: int) -> KernelBank:
        if isinstance(self.bank, KernelBank):
            return bank_at_rate(self.bank, sample_rate)
        return chosen_bank(self.preset, sample_rate, self.bank, self._target)

    def identity(self, bank: KernelBank) -> dict[str, Any]:
        """For a cache: all that the spikes depend on, with the bank's taps in place of its name."""
        taps = hashlib.sha256(torch.cat(list(bank.kernels)).numpy().tobytes()).hexdigest()
        return vars(self) | {"bank": [taps, bank.lengths, bank.centres]}

    def encode(
        self, clips: Sequence[Tensor], bank: KernelBank, device: torch.device
    ) -> list[EncodedClip]:
        """Each clip is [channels, samples], at the bank's rate."""
        rows = [row for clip in clips for row in clip]
        keep = not family_of(self.preset).scans_once(self._target, **self.options)
        signal = Clips(Responses(rows, bank, device=device, keep=keep))
        code = find_code(signal, self.preset, self._target, compact=self.compact, **self.options)
        spikes = code.spikes().to("cpu")
        starts = [0, *accumulate(spikes.counts.tolist())]
        found = []
        for first, stop in pairwise([0, *accumulate(map(len, clips))]):
            part = slice(starts[first], starts[stop])
            own = replace(
                spikes,
                times=spikes.times[part],
                kernels=spikes.kernels[part],
                rows=spikes.rows[part] - first,
                threshold=spikes.threshold._select(list(range(first, stop))),
                lengths=spikes.lengths[first:stop],
            )
            found.append(EncodedClip(own, code._replace(misses=code.misses[first:stop])))
        return found


@dataclass(frozen=True)
class PresetEncoder(BatchEncoder[Encoding, EncodedClip]):
    """Runs presets for `AudioDataset` and `spikegpu encode`. Warnings go into each clip's notes."""

    device: torch.device

    def batch_limits(self, setting: Encoding, sample_rate: int = 0) -> tuple[int, float]:
        # The rows of a compact code share one time grid.
        return _BATCH_SAMPLES.get(self.device.type, 2**17), 1 if setting.compact else math.inf

    def encode_batch(
        self, clips: Sequence[Clip], settings: Sequence[Encoding]
    ) -> Iterator[tuple[int, Encoding, EncodedClip]]:
        (encoding,) = settings
        with holding_warnings():  # What there is to say of the bank is the caller's to say.
            bank = encoding.bank_for(clips[0].sample_rate)
        with holding_warnings() as notes:
            found = encoding.encode([torch.atleast_2d(c.audio) for c in clips], bank, self.device)
        if notes and clips[1:]:
            raise InputError("a warning concerns one of these clips, and alone each shows which")
        for index, encoded in enumerate(found):
            yield index, encoding, encoded._replace(notes=tuple(notes))

    def clip_code(self, clip: Clip, result: EncodedClip) -> ClipCode:
        with holding_warnings() as missed:
            result.code.warn()
        return ClipCode.of(result.spikes)._replace(notes=(*clip.notes, *result.notes, *missed))
