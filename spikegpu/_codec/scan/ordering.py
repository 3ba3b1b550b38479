"""From per-lane spike lists to one list in time order."""

from typing import NamedTuple

import numpy as np
import torch
from numba import njit
from numpy.typing import NDArray
from torch import Tensor

from ..devices import is_compiled
from ..simd import at
from ..threads import run_tasks

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

_SPIKES_PER_TASK = 2**14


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


def in_order(found: list[tuple[Tensor, Tensor]], groups: int, kernels: int) -> Events:
    """Sort what `unread` found by group (`lane // kernels`), then time, then kernel."""
    if is_compiled(found[0][1].device):
        pieces = [(lane.numpy(), time.numpy()) for lane, time in found]
        return Events(*map(torch.from_numpy, _in_order(pieces, groups, kernels)))
    lane, time = map(torch.cat, zip(*found, strict=True))
    group = lane // kernels
    order = lane.argsort(stable=True)
    order = order[time[order].argsort(stable=True)]
    order = order[group[order].argsort(stable=True)]
    counts = group.new_zeros(groups).index_add_(0, group, torch.ones_like(group))
    return Events(time[order], lane[order] % kernels, counts)


@njit(nogil=True, cache=True)
def _unread(times: Floats, first: Ints, stop: Ints) -> tuple[Ints, Floats]:
    total = (stop - first).sum()
    lanes, found, done = np.empty(total, np.int64), np.empty(total), 0
    for lane in range(len(times)):
        source, target, count = times[lane, first[lane] :], found[done:], stop[lane] - first[lane]
        for i in range(count):
            target[i] = source[i]
        lanes[done : done + count] = lane
        done += count
    return lanes, found


def _in_order(
    pieces: list[tuple[Ints, Floats]], groups: int, kernels: int
) -> tuple[Floats, Ints, Ints]:
    edges = np.array([lane.searchsorted(np.arange(groups + 1) * kernels) for lane, _ in pieces])
    offsets = edges.sum(0)
    times, indexes = np.empty(offsets[-1]), np.empty(offsets[-1], np.int64)
    tasks = min(groups, 1 + len(times) // _SPIKES_PER_TASK)

    def sort(task: int) -> None:
        first, stop = groups * task // tasks, groups * (task + 1) // tasks
        for group in range(first, stop):
            parts = [
                (lane[a:b], time[a:b])
                for (lane, time), (a, b) in zip(pieces, edges[:, group : group + 2], strict=True)
            ]
            lane, time = (
                parts[0] if len(parts) == 1 else map(np.concatenate, zip(*parts, strict=True))
            )
            if len(time):
                out = slice(offsets[group], offsets[group + 1])
                ends = np.zeros(2 * len(time) + 1, np.int64)
                _bucket_sort(time, lane, group * kernels, ends, times[out], indexes[out])

    run_tasks(sort, tasks)
    return times, indexes, np.diff(offsets)


@njit(nogil=True, cache=True, error_model="numpy")
def _bucket_sort(
    time: Floats, lane: Ints, first_lane: int, buckets: Ints, out_times: Floats, out_kernels: Ints
) -> None:
    """In linear time: a comparison sort would cost more than the scan. `buckets` holds zeros."""
    ends, times, kernels = at(buckets, 0), at(out_times, 0), at(out_kernels, 0)
    earliest = latest = time[0]
    for value in time:
        earliest, latest = min(earliest, value), max(latest, value)
    scale, total = (len(buckets) - 1) / (latest - earliest + 1), 0
    for value in time:
        ends[int((value - earliest) * scale)] += 1
    for bucket in range(len(buckets)):
        ends[bucket], total = total, total + ends[bucket]
    for i in range(len(time)):
        end = at(ends, int((time[i] - earliest) * scale))
        times[end[0]], kernels[end[0]] = time[i], lane[i] - first_lane
        end[0] += 1
    for i in range(1, len(time)):
        value, kernel, place = times[i], kernels[i], i
        if times[i - 1] >= value:
            while place and (times[place - 1], kernels[place - 1]) > (value, kernel):
                times[place], kernels[place] = times[place - 1], kernels[place - 1]
                place -= 1
            times[place], kernels[place] = value, kernel
