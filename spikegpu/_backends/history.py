"""Looking up a lane's spikes by time."""

from typing import NamedTuple

import torch
from torch import Tensor


class LaneHistory(NamedTuple):
    """At least one spike, sorted by lane and then by position, which is in samples."""

    lane: Tensor
    position: Tensor

    def stop(self, lane: Tensor, until: Tensor) -> Tensor:
        """For each `lane`, the index that follows its spikes before the time `until`."""
        low, high = self.position.min() - 1, self.position.max() + 1
        span = high - low + 1
        keys = self.lane * span + (self.position - low)
        return torch.searchsorted(keys, lane * span + (until.clamp(low, high) - low))
