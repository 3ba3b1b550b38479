"""The state that every version of the scan reads and advances."""

from typing import NamedTuple

import torch
from torch import Tensor


class Clocks(NamedTuple):
    """Where each lane's scan has got to.

    Each is [lanes]. Times are in samples. A rule says what its `anchor` and `load` mean.
    """

    now: Tensor  # No crossing is left before this time.
    anchor: Tensor
    load: Tensor
    last: Tensor  # The time of the last spike, or -inf.
    oldest: Tensor  # The rule still needs times[oldest:filled].
    filled: Tensor


class Lanes(NamedTuple):
    """The state of a scan.

    There is one lane for each (setting, row, kernel), in that order.

    A scan takes responses [sources, n] for samples start .. start + n - 1, where lane i reads
    source i % sources. It moves each lane's `now` to the last of those samples, or stops early
    with the lane's `times` full.
    """

    rule: str  # A `Rule._KIND`.
    settings: Tensor  # [settings, lanes], from `Rule._lane_table`.
    step: Tensor  # The grid to which spike times are rounded; 0 for none.
    clocks: Clocks
    times: Tensor  # [lanes, capacity]


class FoundSpikes(NamedTuple):
    """The spikes that a scan found, ordered by group, time and kernel."""

    time: Tensor  # In samples.
    kernel: Tensor
    counts: Tensor  # Spikes in each group, where a group is one row at one setting.


def new_lanes(rule: str, settings: Tensor, step: Tensor, now: int, capacity: int) -> Lanes:
    """Lanes at rest."""
    clocks = Clocks(
        now=step.new_full(step.shape, now),
        anchor=step.new_full(step.shape, now),
        load=step.new_zeros(step.shape),
        last=step.new_full(step.shape, -torch.inf),
        oldest=step.new_zeros(step.shape, dtype=torch.int64),
        filled=step.new_zeros(step.shape, dtype=torch.int64),
    )
    times = step.new_zeros(len(step), capacity)
    return Lanes(rule, settings.contiguous(), step.contiguous(), clocks, times)
