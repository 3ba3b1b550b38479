"""`method=mdct`: keep the largest coefficients of an MDCT."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from ..._baselines.mdct import HOP, RankedCoefficients, check_hop
from ..._checks import positive
from . import Batch, Method, Outcome, Setting


@dataclass(frozen=True)
class MDCT(Method):
    rate: float = 0.05
    hop: int = HOP

    def check(self) -> None:
        positive("rate", self.rate)
        check_hop(self.hop)

    @classmethod
    def run(cls, batch: Batch, settings: Sequence[Setting]) -> Iterator[Outcome]:
        for row in range(len(batch)):
            audio = batch.clip(row).cpu().numpy()
            for hop in {setting.method.hop for setting in settings}:
                start = batch.clock()
                ranked = RankedCoefficients(audio, hop)
                encode_s = batch.clock() - start
                for setting in (each for each in settings if each.method.hop == hop):
                    start = batch.clock()
                    result = ranked.keep(setting.method.rate)
                    times = {"encode_s": encode_s, "decode_s": batch.clock() - start}
                    yield Outcome(row, setting, result.score(audio) | times)


METHOD = MDCT
