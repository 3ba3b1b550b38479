"""What a picture shows."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class Excerpt(NamedTuple):
    """A stretch of one channel, before and after coding, with its spikes. Times are in seconds."""

    title: str
    sample_rate: int
    start: float
    before: NDArray[np.float64] | None
    after: NDArray[np.float64]
    times: NDArray[np.float64]
    kernels: NDArray[np.int64]
    centres: tuple[float, ...]

    def snr_db(self) -> float:
        """NaN without the original."""
        import torch

        from .._metrics.snr import snr_db

        if self.before is None:
            return math.nan
        return float(snr_db(torch.from_numpy(self.before), torch.from_numpy(self.after)))
