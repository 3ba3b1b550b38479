"""One clip's code, as caches keep it and as data sets and classifiers read it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._model.spikes import Spikes

EVENT_DTYPE = np.dtype([("t", np.int64), ("x", np.int64), ("p", np.int64)])


class ClipCode(NamedTuple):
    """A clip's spikes on the host, or the frames of a dense code in their place.

    Attributes:
        times: of each spike, in seconds.
        seconds: the clip's length.
        features: [frames, n_units], one frame every `frame_period` seconds. None for spikes.
        notes: warnings from reading and encoding the clip, as in `Clip.notes`.
    """

    times: NDArray[np.float64]
    units: NDArray[np.int64]
    n_units: int
    seconds: float
    features: NDArray[np.float32] | None = None
    frame_period: float = 0.0
    encode_s: float = 0.0
    notes: tuple[str, ...] = ()

    @classmethod
    def of(cls, row: Spikes) -> "ClipCode":
        """From one row of spikes. Its units are the kernels' indexes."""
        times, kernels = row.times.detach().cpu().numpy(), row.kernels.cpu().numpy()
        return cls(times, kernels, len(row.bank), row.lengths[0] / row.sample_rate)

    def renumbered(self, units: NDArray[np.int64], n_units: int) -> "ClipCode":
        """`units` has the new number of each unit."""
        return self._replace(units=units[self.units], n_units=n_units)

    def events(self) -> np.ndarray:
        """Tonic's structured array, in order of time."""
        events = np.zeros(len(self.times), EVENT_DTYPE)
        events["t"], events["x"] = np.rint(self.times * 1e6), self.units
        return events[np.argsort(events["t"], kind="stable")]
