"""`method=comp`: convolutional orthogonal matching pursuit on the configured kernels."""

from collections.abc import Sequence
from dataclasses import dataclass

from ..._baselines.comp import check_atoms, matching_pursuit
from ..._baselines.events import event_budget
from ..._checks import positive
from ..._errors import CostLimitError
from . import Batch, CodedRows, Method, Setting
from ._coded import Coded
from ._slow import SLOW_PURSUIT, warn_slow


@dataclass(frozen=True)
class COMP(Method):
    rate: float = 0.05
    USES = ("kernels",)
    MAX_BATCH = 1
    ON_HOST = True

    def check(self) -> None:
        positive("rate", self.rate)

    @classmethod
    def run(cls, batch: Batch, settings: Sequence[Setting]) -> CodedRows:
        bank = settings[0].kernels.bank(batch.sample_rate)
        known = {"n_kernels": len(bank)}
        for row in range(len(batch)):
            audio = batch.clip(row).numpy()
            affordable = []
            for setting in sorted(settings, key=lambda each: each.method.rate):
                try:
                    check_atoms(event_budget(setting.method.rate, len(audio)))
                    affordable.append(setting)
                except CostLimitError as error:
                    yield row, setting, Coded(columns=known, error=error)
            atoms = event_budget(affordable[-1].method.rate, len(audio)) if affordable else 0
            if atoms * len(bank) * len(audio) > SLOW_PURSUIT:
                warn_slow(f"a pursuit of {atoms} atoms begins", "lower method.rate or data.seconds")
            results = matching_pursuit(audio, bank, [each.method.rate for each in affordable])
            # One pursuit passes through every rate, so a rate's time includes the lower ones'.
            seconds = 0.0
            for setting in affordable:
                start = batch.clock()
                rebuilt, events = next(results)
                seconds += batch.clock() - start
                coded = Coded(
                    audio=rebuilt, n_events=events, encode_s=seconds, decode_s=0.0, columns=known
                )
                yield row, setting, coded


METHOD = COMP
