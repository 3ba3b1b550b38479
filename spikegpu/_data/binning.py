"""Spikes as counts in time bins, and as Tonic's events."""

import math
from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from .._checks import positive, whole
from .._errors import CostLimitError
from .._io.limits import MAX_LOADED_VALUES
from .._model.spikes import Spikes

EVENT_DTYPE = np.dtype([("t", np.int64), ("x", np.int64), ("p", np.int64)])


class Train(NamedTuple):
    """One row's spikes on the host. An item of a data set costs less in NumPy than in torch."""

    times: NDArray[np.float64]
    units: NDArray[np.int64]
    seconds: float

    @classmethod
    def of(cls, row: Spikes, units: NDArray[np.int64]) -> "Train":
        """`units` has the unit of each kernel."""
        times, kernels = row.times.detach().cpu().numpy(), row.kernels.cpu().numpy()
        return cls(times, units[kernels], row.lengths[0] / row.sample_rate)

    def events(self) -> np.ndarray:
        events = np.zeros(len(self.times), EVENT_DTYPE)
        events["t"], events["x"] = np.rint(self.times * 1e6), self.units
        return events[np.argsort(events["t"], kind="stable")]

    def binned(self, bin_seconds: float, n_bins: int | None, n_units: int) -> Tensor:
        """Counts as float32 [time, n_units]."""
        bins = np.maximum(np.floor(self.times / bin_seconds), 0)
        last = bins.max(initial=0)
        n_bins = n_bins or _bins_needed(self.seconds, bin_seconds, last)
        check_size((n_bins, 1, n_units))
        kept = slice(None) if last < n_bins else bins < n_bins
        counts = np.zeros(n_bins * n_units, np.float32)
        np.add.at(counts, bins[kept].astype(np.int64) * n_units + self.units[kept], np.float32(1))
        return torch.from_numpy(counts.reshape(n_bins, n_units))


def bin_spikes(spikes: Spikes, bin_seconds: float, n_bins: int | None, n_kernels: int) -> Tensor:
    """Counts as float32 [time, rows, n_kernels], on the spikes' device."""
    bin_seconds = positive("bin_seconds", bin_seconds)
    bins = (spikes.times / bin_seconds).floor().clamp(min=0)
    if n_bins is None:
        last = float(bins.max()) if len(spikes) else 0
        n_bins = _bins_needed(max(spikes.lengths) / spikes.sample_rate, bin_seconds, last)
    shape = (whole("n_bins", n_bins), len(spikes.lengths), n_kernels)
    check_size(shape)
    kept = bins < n_bins
    counts = torch.zeros(shape, dtype=torch.float32, device=spikes.times.device)
    places = (bins[kept].long(), spikes.rows[kept], spikes.kernels[kept])
    return counts.index_put_(places, counts.new_ones(()), accumulate=True)


def _bins_needed(seconds: float, bin_seconds: float, last_spike: float) -> int:
    return math.ceil(min(max(seconds / bin_seconds - 1e-9, last_spike + 1), 2**62))


def check_size(shape: tuple[int, int, int]) -> None:
    if math.prod(shape) > MAX_LOADED_VALUES:
        raise CostLimitError(
            f"a binned tensor of shape {shape} is past the limit of {MAX_LOADED_VALUES:,} values; "
            "use wider bins, or fewer clips at a time"
        )
