"""`method=comp`: convolutional orthogonal matching pursuit on the configured kernels."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from ..._baselines.comp import check_atoms, matching_pursuit
from ..._baselines.events import event_budget
from ..._checks import positive
from ..._errors import CostLimitError
from . import Batch, Method, Outcome, Setting


@dataclass(frozen=True)
class COMP(Method):
    rate: float = 0.05
    USES = ("kernels",)
    MAX_BATCH = 1

    def check(self) -> None:
        positive("rate", self.rate)

    @classmethod
    def run(cls, batch: Batch, settings: Sequence[Setting]) -> Iterator[Outcome]:
        bank = settings[0].kernels.bank(batch.sample_rate)
        known = {"n_kernels": len(bank)}
        for row in range(len(batch)):
            audio = batch.clip(row).cpu().numpy()
            affordable = []
            for setting in sorted(settings, key=lambda each: each.method.rate):
                try:
                    check_atoms(event_budget(setting.method.rate, len(audio)))
                    affordable.append(setting)
                except CostLimitError as error:
                    yield Outcome(row, setting, known, error)
            results = matching_pursuit(audio, bank, [each.method.rate for each in affordable])
            # One pursuit passes through every rate, so a rate's time includes the lower ones'.
            seconds = 0.0
            for setting in affordable:
                start = batch.clock()
                result = next(results)
                seconds += batch.clock() - start
                times = {"encode_s": seconds, "decode_s": 0.0}
                yield Outcome(row, setting, known | result.score(audio) | times)


METHOD = COMP
