"""`method=meldelta`: a spike whenever a band of the log-mel spectrogram moves by one step.

US patent 12,586,571 covers a pipeline from log-mel to spikes to a spiking network, by its abstract.
"""

from dataclasses import dataclass

from ..._baselines.mel import delta_counts, spread
from ..._checks import positive
from . import Batch
from ._coded import Coded
from .logmel import LogMel


@dataclass(frozen=True)
class MelDelta(LogMel):
    step_db: float = 6.0

    def check(self) -> None:
        super().check()
        positive("step_db", self.step_db)

    def code(self, batch: Batch) -> list[Coded]:
        levels, lengths, period = self.levels(batch)
        rows = zip(delta_counts(levels, self.step_db), lengths, strict=True)
        spikes = (spread(counts[:length], period) for counts, length in rows)
        return [Coded(times=times, units=units, n_units=2 * self.bands) for times, units in spikes]


METHOD = MelDelta
