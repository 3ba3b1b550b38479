"""From per-lane spike lists to one list in time order."""

from typing import NamedTuple

import numpy as np
import torch
from numba import njit
from numpy.typing import NDArray
from torch import Tensor

from ..devices import is_compiled

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]


class Events(NamedTuple):
    time: Tensor  # In samples.
    kernel: Tensor
    counts: Tensor  # Spikes in each group, where a group is one row at one setting.


def unread(times: Tensor, first: Tensor, stop: Tensor) -> tuple[Tensor, Tensor]:
    """Return (lane, time) for `times[lane, first[lane]:stop[lane]]` of every lane."""
    if is_compiled(times.device):
        lane, time = _unread(times.numpy(), first.numpy(), stop.numpy())
        return torch.from_numpy(lane), torch.from_numpy(time)
    columns = torch.arange(times.shape[1], device=times.device)
    lanes, slots = ((columns >= first[:, None]) & (columns < stop[:, None])).nonzero().unbind(1)
    return lanes, times[lanes, slots]


def in_order(lane: Tensor, time: Tensor, groups: int, kernels: int) -> Events:
    """Sort by group (`lane // kernels`), then time, then kernel."""
    if is_compiled(time.device):
        return Events(
            *map(torch.from_numpy, _in_order(lane.numpy(), time.numpy(), groups, kernels))
        )
    group = lane // kernels
    order = lane.argsort(stable=True)
    order = order[time[order].argsort(stable=True)]
    order = order[group[order].argsort(stable=True)]
    counts = group.new_zeros(groups).index_add_(0, group, torch.ones_like(group))
    return Events(time[order], lane[order] % kernels, counts)


@njit(nogil=True, cache=True)
def _unread(times: Floats, first: Ints, stop: Ints) -> tuple[Ints, Floats]:
    total = (stop - first).sum()
    lanes, found, at = np.empty(total, np.int64), np.empty(total), 0
    for lane in range(len(times)):
        for slot in range(first[lane], stop[lane]):
            lanes[at], found[at] = lane, times[lane, slot]
            at += 1
    return lanes, found


@njit(nogil=True, cache=True, error_model="numpy")
def _in_order(lane: Ints, time: Floats, groups: int, kernels: int) -> tuple[Floats, Ints, Ints]:
    """A bucket sort, in linear time: a comparison sort would cost more than the scan."""
    total, counts = len(time), np.zeros(groups, np.int64)
    times, indexes = np.empty(total), np.empty(total, np.int64)
    if total == 0:
        return times, indexes, counts
    group_of = np.arange(groups * kernels) // kernels
    earliest, latest = np.full(groups, np.inf), np.full(groups, -np.inf)
    for i in range(total):
        group = group_of[lane[i]]
        counts[group] += 1
        earliest[group], latest[group] = min(earliest[group], time[i]), max(latest[group], time[i])
    offsets, scales = np.cumsum(counts) - counts, counts / (latest - earliest + 1)

    buckets, ends = np.empty(total, np.int32), np.zeros(total + 1, np.int32)
    for i in range(total):
        group = group_of[lane[i]]
        buckets[i] = offsets[group] + int((time[i] - earliest[group]) * scales[group])
        ends[buckets[i] + 1] += 1
    for bucket in range(total):
        ends[bucket + 1] += ends[bucket]
    for i in range(total):
        at = ends[buckets[i]]
        ends[buckets[i]] += 1
        times[at], indexes[at] = time[i], lane[i] - group_of[lane[i]] * kernels

    for group in range(groups):
        first = offsets[group]
        for i in range(first + 1, first + counts[group]):
            value, index, at = times[i], indexes[i], i
            while at > first and (
                times[at - 1] > value or (times[at - 1] == value and indexes[at - 1] > index)
            ):
                times[at], indexes[at] = times[at - 1], indexes[at - 1]
                at -= 1
            times[at], indexes[at] = value, index
    return times, indexes, counts
