"""A sweep's methods on the one route from clips to codes, with every result checked."""

import math
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import torch

from ..._data.batching import BatchEncoder
from ..._data.clip_code import ClipCode
from ..._data.clips import Clip
from ..._errors import CostLimitError, DecodeError, InputError, is_out_of_memory
from ..._seeding import seeded
from ..config.device import Device
from . import Batch, Setting
from ._coded import Coded, as_error, checked, explain

# Seconds of audio in a batch. A CPU is busy with two clips; a GPU needs a hundred.
_BATCH_SECONDS = {"cpu": 5.0, "cuda": 300.0}
# Seconds that a code may ring on after its clip, besides the length of any kernels.
_TAIL = 1.0
_STATUSES = (
    (CostLimitError, "cost_limit"),
    (DecodeError, "decode_failed"),
    (InputError, "invalid"),
)
_NO_SPIKES = "the method gives no spikes; its Coded needs times, units and n_units, or features"


@dataclass(frozen=True)
class MethodEncoder(BatchEncoder[Setting, Coded]):
    """Runs any method, ours or a user's.

    Attributes:
        rebuild: whether reconstructions are wanted, or only codes.
    """

    device: torch.device
    options: Device
    rebuild: bool = True

    def device_for(self, setting: Setting) -> torch.device:
        return torch.device("cpu") if setting.method.ON_HOST else self.device

    def batch_limits(self, setting: Setting, sample_rate: int) -> tuple[float, float]:
        usual = _BATCH_SECONDS.get(self.device_for(setting).type, 5.0)
        seconds = self.options.batch_seconds or usual
        return seconds * sample_rate, setting.method.MAX_BATCH or math.inf

    def shared_part(self, setting: Setting) -> Hashable:
        return setting.kernels

    def encode_batch(
        self, clips: Sequence[Clip], settings: Sequence[Setting]
    ) -> Iterator[tuple[int, Setting, Coded]]:
        first, rate = settings[0], clips[0].sample_rate
        audio = torch.nn.utils.rnn.pad_sequence([clip.audio for clip in clips], batch_first=True)
        batch = Batch(
            audio.to(self.device_for(first)),
            lengths=tuple(clip.length for clip in clips),
            sample_rate=rate,
            _digests=tuple(clip.digest for clip in clips),
            rebuild=self.rebuild,
            _scan=self.options.scan,
            _memory_budget=self.options.memory_budget,
        )
        ring = max(first.kernels.bank(rate).lengths) if "kernels" in first.method.USES else 0
        try:
            # For a method with a `run` of its own. The usual one seeds each setting afresh.
            with seeded(batch.seed(0), batch.device):
                for row, setting, coded in first.method.run(batch, settings):
                    length = clips[row].length
                    try:
                        coded = checked(coded, length, (length + ring) / rate + _TAIL)
                    except Exception as error:
                        coded = Coded(error=error)
                    yield row, setting, coded
        except SystemExit as exit:
            raise as_error(exit) from None

    def clip_code(self, clip: Clip, result: Coded) -> ClipCode:
        if result.error is not None:
            raise result.error
        if result.n_units is None or (result.times is None and result.features is None):
            raise InputError(_NO_SPIKES)
        code = ClipCode(np.zeros(0), np.zeros(0, np.int64), result.n_units, clip.seconds)
        code = code._replace(encode_s=result.encode_s or 0.0, notes=clip.notes)
        if result.features is None:
            return code._replace(times=result.times.cpu().numpy(), units=result.units.cpu().numpy())
        features = result.features.float().cpu().numpy()
        return code._replace(features=features, frame_period=result.frame_period or 0.0)


def failure(error: Exception) -> dict[str, str]:
    """A failed row's `status` and `error`."""
    status = next((status for kinds, status in _STATUSES if isinstance(error, kinds)), "error")
    return {
        "status": "out_of_memory" if is_out_of_memory(error) else status,
        "error": explain(error),
    }
