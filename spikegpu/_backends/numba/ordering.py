"""From per-lane spike lists to one list in time order."""

import numpy as np
import torch
from torch import Tensor

from ..._model.arrays import Floats, Ints
from ..lanes import FoundSpikes
from ..threads import run_tasks
from .jit import compiled
from .simd import at

_SPIKES_WORTH_THREADS = 2**12


def unread(times: Tensor, first: Tensor, stop: Tensor) -> Tensor:
    return torch.from_numpy(_unread(times.numpy(), first.numpy(), stop.numpy()))


@compiled()
def _unread(times: Floats, first: Ints, stop: Ints) -> Floats:
    found, done = np.empty((stop - first).sum()), 0
    for lane in range(len(times)):
        source, target = times[lane, first[lane] : stop[lane]], found[done:]
        for i in range(len(source)):
            target[i] = source[i]
        done += len(source)
    return found


def in_order(found: list[tuple[Tensor, Tensor]], groups: int, kernels: int) -> FoundSpikes:
    pieces = [(counts.numpy(), time.numpy()) for counts, time in found]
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
    return FoundSpikes(*map(torch.from_numpy, (times, indexes, sizes)))


@compiled(error_model="numpy")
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
