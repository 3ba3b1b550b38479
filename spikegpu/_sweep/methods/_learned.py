"""A preset's setting as a front end that learns, and what it has learned as a method."""

import hashlib
from dataclasses import dataclass, replace
from typing import Any

import torch

from ..._data.units import ranks
from ..._errors import InputError
from ...transforms import SpikeEncoder
from . import Batch, Method, Setting
from ._coded import Coded
from ._preset import Preset
from ._spikes import spike_codes

_LEARNERS = ("cochlea", "paper")
# With one of these, the code is not the front end's alone.
_NOT_LEARNED = ("rate", "snr", "compact", "input_snr", "jitter", "lost")


def check_can_learn(setting: Setting) -> None:
    method = setting.method
    if not isinstance(method, Preset) or method.preset not in _LEARNERS:
        raise InputError(
            f"{method.name} has no thresholds that task.learn_spikes can learn; use method="
            f"{' or '.join(_LEARNERS)}"
        )
    for key in _NOT_LEARNED:
        if getattr(method, key) != getattr(Preset, key):
            raise InputError(f"task.learn_spikes decides the spikes, so leave out method.{key}")


def front_end(setting: Setting, sample_rate: int, bin_seconds: float) -> SpikeEncoder:
    """It starts with the setting's own spikes."""
    method = setting.method
    bank = setting.kernels.bank_for(sample_rate, method.target())
    options = method.options() | {"learn": True, "bank": bank}
    return SpikeEncoder(sample_rate, method.preset, bin_seconds, **options)


@dataclass(frozen=True)
class LearnedMethod(Method):
    """Encodes with a front end that has finished learning. `state` is a digest of it."""

    front: Any = None
    state: str = ""

    USES = ("kernels",)

    @classmethod
    def setting(cls, start: Setting, front: SpikeEncoder) -> Setting:
        state = hashlib.sha256()
        for name, tensor in front.state_dict().items():
            state.update(name.encode() + tensor.cpu().numpy().tobytes())
        return replace(start, method=cls(start.method.name, front, state.hexdigest()))

    def _values(self) -> dict[str, Any]:
        return {"name": self.name, "state": self.state}

    def code(self, batch: Batch) -> list[Coded]:
        if batch.sample_rate != self.front.sample_rate:
            raise InputError(
                f"the front end learned at {self.front.sample_rate} Hz, and the clip has "
                f"{batch.sample_rate} Hz; set data.sample_rate"
            )
        spikes = self.front.spikes(batch.audio, batch.lengths)
        # The classifier has learned the units in the order of the front end's counts.
        units = torch.from_numpy(ranks(spikes.bank.centres, "frequency")).to(batch.device)
        codes = spike_codes(spikes, [None] * len(batch))
        return [replace(code, units=units[code.units]) for code in codes]
