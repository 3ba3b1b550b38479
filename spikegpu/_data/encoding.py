"""Encoding many short clips at once, each exactly as it would be alone."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import torch
from torch import Tensor

from .._codec.responses import Responses
from .._io.spikes.bank_rate import bank_at_rate
from .._model.kernels import KernelBank
from .._model.spikes import Spikes
from .._presets.family import Target
from .._presets.presets import check_option_names, family_of
from .._presets.signals import Clips
from .._presets.targets import Code, checked_target, chosen_bank, find_code

# Padded samples in a batch. A CPU gains nothing once the responses have left its cache.
_BATCH_SAMPLES = {"cpu": 2**17, "cuda": 2**23}


class Encoded(NamedTuple):
    """A clip's spikes, with a row for each channel. `code.warn()` tells of a missed target."""

    spikes: Spikes
    code: Code


@dataclass(frozen=True)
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
        checked_target(self.preset, self.rate, self.snr)
        check_option_names(self.preset, self.options, spelled)

    def bank_for(self, sample_rate: int) -> KernelBank:
        if isinstance(self.bank, KernelBank):
            return bank_at_rate(self.bank, sample_rate)
        return chosen_bank(self.preset, sample_rate, self.bank, self._target)

    def batch_samples(self, device: torch.device) -> int:
        """How much to encode at once. The rows of a compact code share one time grid."""
        return 0 if self.compact else _BATCH_SAMPLES[device.type]

    def encode(
        self, clips: Sequence[Tensor], bank: KernelBank, device: torch.device
    ) -> list[Encoded]:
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
            found.append(Encoded(own, code._replace(misses=code.misses[first:stop])))
        return found
