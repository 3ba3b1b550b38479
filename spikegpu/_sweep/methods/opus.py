"""`method=opus`: Opus at a list of bit rates. It has no events, only `bits_per_second`."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import torch

from ..._checks import whole
from ..._metrics.snr import snr_db
from . import Batch, Method, Outcome, Setting


@dataclass(frozen=True)
class AudioCodec(Method):
    bit_rate: int = 32_000

    MAX_BATCH = 1

    def check(self) -> None:
        whole("bit_rate", self.bit_rate, 500)

    @classmethod
    def run(cls, batch: Batch, settings: Sequence[Setting]) -> Iterator[Outcome]:
        from ..._baselines.audio_codecs import round_trip

        for row in range(len(batch)):
            clip = batch.clip(row).cpu()
            for setting in settings:
                codec, bit_rate = setting.method.name.split("_")[0], setting.method.bit_rate
                rebuilt, bits = round_trip(clip.numpy(), batch.sample_rate, codec, bit_rate)
                values = {
                    "snr_db": float(snr_db(clip, torch.from_numpy(rebuilt))),
                    "bits_per_second": bits * batch.sample_rate / len(clip),
                }
                yield Outcome(row, setting, values)


METHOD = AudioCodec
