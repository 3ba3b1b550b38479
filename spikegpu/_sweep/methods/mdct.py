"""`method=mdct`: keep the largest coefficients of an MDCT."""

from collections.abc import Sequence
from dataclasses import dataclass

from ..._baselines.mdct import HOP, RankedCoefficients, check_hop
from ..._checks import positive
from . import Batch, CodedRows, Method, Setting
from ._coded import Coded


@dataclass(frozen=True)
class MDCT(Method):
    rate: float = 0.05
    hop: int = HOP
    ON_HOST = True

    def check(self) -> None:
        positive("rate", self.rate)
        check_hop(self.hop)

    @classmethod
    def run(cls, batch: Batch, settings: Sequence[Setting]) -> CodedRows:
        for row in range(len(batch)):
            audio = batch.clip(row).numpy()
            for hop in {setting.method.hop for setting in settings}:
                start = batch.clock()
                ranked = RankedCoefficients(audio, hop)
                encode_s = batch.clock() - start
                for setting in (each for each in settings if each.method.hop == hop):
                    start = batch.clock()
                    rebuilt, events = ranked.keep(setting.method.rate)
                    seconds = batch.clock() - start
                    coded = Coded(
                        audio=rebuilt, n_events=events, encode_s=encode_s, decode_s=seconds
                    )
                    yield row, setting, coded


METHOD = MDCT
