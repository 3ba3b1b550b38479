"""`method=logmel`: the log-mel spectrogram, which is the dense reference for accuracy."""

from dataclasses import dataclass

from torch import Tensor

from ..._baselines.mel import log_mel, mel_filters
from ..._checks import finite, positive, whole
from ..._errors import InputError
from . import Batch, Method
from ._coded import Coded


@dataclass(frozen=True)
class LogMel(Method):
    bands: int = 32
    low: float = 50.0
    high: float = 7600.0
    window_ms: float = 25.0
    hop_ms: float = 10.0
    floor_db: float = -100.0

    def check(self) -> None:
        whole("bands", self.bands)
        positive("window_ms", self.window_ms)
        positive("hop_ms", self.hop_ms)
        if positive("low", self.low, or_zero=True) >= positive("high", self.high):
            raise InputError(f"low must be below method.high ({self.high:g}), got {self.low:g}")
        if not -200 <= finite("floor_db", self.floor_db) < 0:
            raise InputError(f"floor_db must be from -200 to below 0, got {self.floor_db:g}")

    def code(self, batch: Batch) -> list[Coded]:
        levels, lengths, period = self.levels(batch)
        rows = zip(levels, lengths, strict=True)
        return [Coded(features=row[:length], frame_period=period) for row, length in rows]

    def levels(self, batch: Batch) -> tuple[Tensor, list[int], float]:
        """dB above the floor, [rows, frames, bands]; each row's frames; and their period."""
        rate = batch.sample_rate
        if self.low >= rate / 2:
            raise InputError(f"method.low must be below half the sample rate of {rate} Hz")
        window = max(2, round(self.window_ms * rate / 1000))
        hop = max(1, round(self.hop_ms * rate / 1000))
        filters = mel_filters(self.bands, window, rate, self.low, min(self.high, rate / 2))
        levels = log_mel(batch.audio, filters, window, hop, self.floor_db)
        return levels, [1 + length // hop for length in batch.lengths], hop / rate


METHOD = LogMel
