"""`method=opus`: Opus at a list of bit rates. It has no events, only `bits_per_second`."""

from dataclasses import dataclass

from ..._checks import whole
from . import Batch, Method
from ._coded import Coded


@dataclass(frozen=True)
class AudioCodec(Method):
    bit_rate: int = 32_000

    MAX_BATCH = 1
    ON_HOST = True

    def check(self) -> None:
        whole("bit_rate", self.bit_rate, 500)

    def code(self, batch: Batch) -> list[Coded]:
        from ..._baselines.audio_codecs import round_trip

        clip, codec = batch.clip(0).numpy(), self.name.split("_")[0]
        rebuilt, bits = round_trip(clip, batch.sample_rate, codec, self.bit_rate)
        bit_rate = bits * batch.sample_rate / len(clip)
        return [Coded(audio=rebuilt, columns={"bits_per_second": bit_rate})]


METHOD = AudioCodec
