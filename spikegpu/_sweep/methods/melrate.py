"""`method=melrate`: each band of the log-mel spectrogram fires in proportion to its level in dB."""

from dataclasses import dataclass

from ..._baselines.mel import rate_counts, spread
from ..._checks import positive
from . import Batch
from ._coded import Coded
from .logmel import LogMel


@dataclass(frozen=True)
class MelRate(LogMel):
    floor_db: float = -80.0
    max_rate: float = 100.0
    poisson: bool = False

    def check(self) -> None:
        super().check()
        positive("max_rate", self.max_rate)

    def code(self, batch: Batch) -> list[Coded]:
        levels, lengths, period = self.levels(batch)
        expected = levels * (self.max_rate * period / -self.floor_db)
        codes = []
        for row, length in enumerate(lengths):
            counts = rate_counts(expected[row, :length], batch.seed(row) if self.poisson else None)
            times, units = spread(counts, period)
            codes.append(Coded(times=times, units=units, n_units=self.bands))
        return codes


METHOD = MelRate
