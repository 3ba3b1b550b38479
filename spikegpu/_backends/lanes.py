"""The state that every implementation of the scan reads and advances."""

from typing import NamedTuple

import torch
from torch import Tensor


class Lanes(NamedTuple):
    """One lane for each (setting, row, kernel), in that order. Times are in samples.

    Between events (a spike, or the end of a spike's refractory period) the threshold is the line

        baseline + jump * (load - (filled - oldest) * (t - anchor) / refractory).

    A scan takes responses [sources, n] for samples start .. start + n - 1, where lane i reads
    source i % sources. It moves each lane's `now` to the last of those samples, or stops early
    with the lane's `times` full.
    """

    baseline: Tensor
    jump: Tensor
    refractory: Tensor
    step: Tensor  # The grid to which spike times are rounded; 0 for none.
    now: Tensor  # No crossing is left before this time.
    anchor: Tensor  # The time of the last event.
    load: Tensor
    last: Tensor  # The time of the last spike, or -inf.
    oldest: Tensor  # times[oldest:filled] are the spikes that still raise the threshold.
    filled: Tensor
    times: Tensor  # [lanes, capacity]


def new_lanes(
    baseline: Tensor, jump: Tensor, refractory: Tensor, step: Tensor, now: int, capacity: int
) -> Lanes:
    """Lanes at rest. The four settings are float64 [lanes]."""
    return Lanes(
        baseline=baseline.contiguous(),
        jump=jump.contiguous(),
        refractory=refractory.contiguous(),
        step=step.contiguous(),
        now=baseline.new_full(baseline.shape, now),
        anchor=baseline.new_full(baseline.shape, now),
        load=baseline.new_zeros(baseline.shape),
        last=baseline.new_full(baseline.shape, -torch.inf),
        oldest=baseline.new_zeros(baseline.shape, dtype=torch.int64),
        filled=baseline.new_zeros(baseline.shape, dtype=torch.int64),
        times=baseline.new_zeros(len(baseline), capacity),
    )
