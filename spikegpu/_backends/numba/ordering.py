"""From per-lane spike lists to one list in time order."""

from typing import NamedTuple

import numpy as np
import torch
from numba import njit
from numpy.typing import NDArray
from torch import Tensor

from ..devices import is_compiled
from ..threads import run_tasks
from .simd import at

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

_SPIKES_WORTH_THREADS = 2**12


class Events(NamedTuple):
    time: Tensor  # In samples.
    kernel: Tensor
    counts: Tensor  # Spikes in each group, where a group is one row at one setting.


def unread(times: Tensor, first: Tensor, stop: Tensor) -> tuple[Tensor, Tensor]:
    """Each lane's count, and `times[lane, first[lane]:stop[lane]]` of all lanes end to end."""
    if is_compiled(times.device):
        return stop - first, torch.from_numpy(_unread(times.numpy(), first.numpy(), stop.numpy()))
    columns = torch.arange(times.shape[1], device=times.device)
    lanes, slots = ((columns >= first[:, None]) & (columns < stop[:, None])).nonzero().unbind(1)
    return stop - first, times[lanes, slots]


def in_order(found: list[tuple[Tensor, Tensor]], groups: int, kernels: int) -> Events:
    """Sort what `unread` found by group (`lane // kernels`), then time, then kernel."""
    if is_compiled(found[0][1].device):
        pieces = [(counts.numpy(), time.numpy()) for counts, time in found]
        return Events(*map(torch.from_numpy, _in_order(pieces, groups, kernels)))
    lane = torch.cat([torch.repeat_interleave(n, output_size=len(time)) for n, time in found])
    time = torch.cat([time for _, time in found])
    group = lane // kernels
    order = lane.argsort(stable=True)
    order = order[time[order].argsort(stable=True)]
    order = order[group[order].argsort(stable=True)]
    counts = group.new_zeros(groups).index_add_(0, group, torch.ones_like(group))
    return Events(time[order], lane[order] % kernels, counts)


@njit(nogil=True, cache=True)
def _unread(times: Floats, first: Ints, stop: Ints) -> Floats:
    found, done = np.empty((stop - first).sum()), 0
    for lane in range(len(times)):
        source, target = times[lane, first[lane] : stop[lane]], found[done:]
        for i in range(len(source)):
            target[i] = source[i]
        done += len(source)
    return found


def _in_order(
    pieces: list[tuple[Ints, Floats]], groups: int, kernels: int
) -> tuple[Floats, Ints, Ints]:
    counts = np.array([counts for counts, _ in pieces]).reshape(len(pieces), groups, kernels)
    edges = np.zeros((groups + 1, len(pieces)), np.int64)
    edges[1:] = counts.sum(2).T.cumsum(0)
    offsets = edges.sum(1)
    times, indexes = np.empty(offsets[-1]), np.empty(offsets[-1], np.int64)
    # The largest first, so that the threads finish together.
    sizes = offsets[1:] - offsets[:-1]
    order = np.argsort(-sizes)[: np.count_nonzero(sizes)]

    def sort(task: int) -> None:
        group = order[task]
        ranges, out = map(slice, *edges[group : group + 2]), slice(*offsets[group : group + 2])
        time = np.concatenate([piece[1][part] for piece, part in zip(pieces, ranges, strict=True)])
        kernel = (np.arange(len(pieces) * kernels) % kernels).repeat(counts[:, group].ravel())
        _bucket_sort(time, kernel, np.zeros(2 * len(time) + 1, np.int64), times[out], indexes[out])

    run_tasks(sort, len(order), None if sizes.max() > _SPIKES_WORTH_THREADS else 1)
    return times, indexes, sizes


@njit(nogil=True, cache=True, error_model="numpy")
def _bucket_sort(
    time: Floats, kernel: Ints, buckets: Ints, out_times: Floats, out_kernels: Ints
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
        times[end[0]], kernels[end[0]] = time[i], kernel[i]
        end[0] += 1
    for i in range(1, len(time)):
        value, index, place = times[i], kernels[i], i
        if times[i - 1] >= value:
            while place and (times[place - 1], kernels[place - 1]) > (value, index):
                times[place], kernels[place] = times[place - 1], kernels[place - 1]
                place -= 1
            times[place], kernels[place] = value, index
