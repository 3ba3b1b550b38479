"""Filter and threshold in one loop, for gammatones under the ratio rule.

The responses exist only one small tile at a time. A lane is scanned only in those tiles whose peak
reaches its threshold, which are few.
"""

from typing import Any

import numpy as np
from torch import Tensor

from ..._model.arrays import Floats, Ints
from ..._model.kernels import KernelBank
from ..lanes import Lanes
from ..peaks import Peaks
from ..primitives import Scan
from ..threads import run_tasks, thread_count
from ..torch import audio_scan as definition
from .bounds import BOUND_VECTORS, next_bounds, renew_bound, start_bound
from .convolution import convolve
from .crossing import lane_settings
from .jit import compiled
from .recursion import TILE, at_rest, filter_part, next_tile, recursions_of
from .rules.ratio import scan_lane
from .simd import (
    LANES,
    Pointer,
    Vector,
    aligned,
    at,
    lanes_at_least,
    load,
    load_tile,
    lowest_bit,
    splat,
    store,
    store_tile,
    transposed,
    where_less,
)

_VALUES_WORTH_THREADS = 2**15
_SPARE = 2 * TILE  # Room for one lane's tile, and for what `scan_lane` may read beyond it.


def stores_responses(bank: KernelBank, rule: str) -> bool:
    return rule != "ratio" or recursions_of(bank) is None


def scan_audio(
    audio: Tensor, bank: KernelBank, span: range, lanes: Lanes, scan: Scan, peaks: Peaks
) -> None:
    if stores_responses(bank, lanes.rule):
        return definition.scan_audio(audio, bank, span, lanes, scan, peaks, convolve)
    # Numba is slow to find the type of a named tuple.
    samples, recursions = audio.contiguous().numpy(), tuple(recursions_of(bank) or ())
    state = tuple(field.numpy() for field in (lanes.settings, lanes.step, *lanes.clocks))
    found = lanes.times.numpy(), (peaks.heights.numpy(), peaks.places.numpy(), *_edges(peaks, span))
    # The filters start from rest, early enough to have heard all that bears on the span.
    lead = -(-max(bank.lengths) // TILE) * TILE
    begin, groups = span.start - lead if span.start else 0, -(-len(audio) // LANES)
    threads = thread_count() if len(bank) * len(span) > _VALUES_WORTH_THREADS else 1
    # With few rows, the threads share each group's kernels.
    parts = min(len(bank), threads) if groups < 4 * threads and groups % threads else 1
    threads = min(threads, groups * parts)
    # Each thread takes one while it works. Fresh pages for each task would cost more.
    sizes = (lead + span.stop - begin + TILE) * LANES, (TILE + 1 + BOUND_VECTORS) * LANES + _SPARE
    spares = [(aligned(sizes[0]), aligned(sizes[1], np.zeros)) for _ in range(threads)]

    def run(task: int) -> None:
        first_row, (heard, work) = task // parts * LANES, spares.pop()
        group = samples[first_row : first_row + LANES]
        _interleave(group, max(begin, 0), span.stop, heard, lead + max(-begin, 0))
        job = first_row, len(group), begin, span.start, span.stop, task % parts, parts
        _scan_group(heard[lead * LANES :], job, recursions, state, *found, work)
        spares.append((heard, work))

    run_tasks(run, groups * parts, threads)


def _edges(peaks: Peaks, span: range) -> tuple[Ints, int]:
    """The edges of the bins in the span, then one that is never reached; and the first bin."""
    edges = peaks.edges.numpy()
    first = max(0, int(edges.searchsorted(span.start, "right")) - 1)
    inside = edges[first : edges.searchsorted(span.stop) + 1].clip(span.start, span.stop)
    return np.append(inside, 2**62), first


@compiled()
def _interleave(rows: Floats, begin: int, stop: int, out: Floats, lead: int) -> None:
    """Write samples `begin` to `stop` as vectors, after `lead` vectors of zeros."""
    count = max(0, min(stop, rows.shape[1]) - begin)
    whole = count & -LANES if len(rows) == LANES else 0
    out[: lead * LANES] = 0.0
    out[(lead + whole) * LANES :] = 0.0
    for n in range(0, whole, LANES):
        block = load_tile(at(rows, begin + n), rows.shape[1])
        store_tile(at(out, (lead + n) * LANES), LANES, transposed(block))
    for row in range(len(rows)):
        for n in range(whole, count):
            out[(lead + n) * LANES + row] = rows[row, begin + n]


# It allocates nothing, and counting references to its arrays in each tile would be slow.
@compiled(error_model="numpy", _nrt=False)
def _scan_group(
    heard: Floats,
    job: Any,
    recursions: Any,
    state: Any,
    times: Floats,
    peaks: Any,
    work: Floats,
) -> None:
    """Scan up to `LANES` rows, whose vectors from sample `begin` are in `heard`."""
    first_row, rows, begin, start, stop, first_kernel, hop = job
    factors, constants, lengths = recursions
    settings, steps, nows, anchors, loads, lasts, olds, fills = state
    n_kernels, capacity, bins = len(lengths), times.shape[1], peaks[0].shape[2]
    edges, first_bin = at(peaks[2], 0), peaks[3]
    # A tile comes after the last sample of the one before.
    tile, bounds = at(work, LANES), at(work, (TILE + 1) * LANES)
    spare = at(bounds, BOUND_VECTORS * LANES)
    for kernel in range(first_kernel, n_kernels, hop):
        first_lane, live = first_row * n_kernels + kernel, 0
        for row in range(rows):
            lane = first_lane + row * n_kernels
            column = lane_settings(settings, lane)
            start_bound(at(bounds, row), column)
            renew_bound(at(bounds, row), column, loads[lane], anchors[lane], lasts[lane], start - 1)
            live |= int(nows[lane] < stop - 1 and fills[lane] < capacity) << row
        if not live:
            continue
        store(tile, (TILE - 1) * LANES, splat(0.0))
        own = at(factors, kernel * TILE * 6), at(constants, kernel * 5), lengths[kernel]
        sums, edge, best, best_place = at_rest(), 0, splat(0.0), splat(0.0)
        for now in range(begin, stop, TILE):
            store(tile, -LANES, load(tile, (TILE - 1) * LANES))
            audio, done, top = at(heard, (now - begin) * LANES), 0, splat(0.0)
            while done < TILE:
                end = min(TILE, edges[edge] - now)
                sums, height, place = filter_part(sums, audio, done, end, own, tile)
                best_place = where_less(best, height, place + splat(float(now)), best_place)
                best = where_less(best, height, height, best)
                top, done = where_less(top, height, height, top), end
                if edges[edge] == now + end:
                    if edge:
                        cell = first_lane * bins + first_bin + edge - 1
                        _keep_peaks(best, best_place, peaks, cell, n_kernels * bins, rows, spare)
                    edge, best = edge + 1, splat(0.0)
            sums = next_tile(sums, own[1])
            if now < start:
                continue
            width = min(TILE, stop - now)
            near = live & lanes_at_least(top, next_bounds(bounds))
            while near:
                row = lowest_bit(near)
                lane, near = first_lane + row * n_kernels, near & (near - 1)
                first = 0
                while first < width - 1 and tile[first * LANES + row] < bounds[row]:
                    first += 1
                for n in range(width + 1 - first):
                    spare[n] = tile[(first + n - 1) * LANES + row]
                rule = (*lane_settings(settings, lane), steps[lane])
                clock = nows[lane], anchors[lane], loads[lane], lasts[lane], olds[lane], fills[lane]
                stretch = spare, width + 1 - first, _SPARE, now + first - 1
                clock = scan_lane(stretch, rule, clock, at(times, lane * capacity), capacity)
                nows[lane], anchors[lane], loads[lane], lasts[lane], olds[lane], fills[lane] = clock
                live &= ~(int(fills[lane] == capacity) << row)
                renew_bound(at(bounds, row), rule, clock[2], clock[1], clock[3], now + TILE - 1)
        for row in range(rows):
            if live >> row & 1:
                nows[first_lane + row * n_kernels] = stop - 1


@compiled(inline="always")
def _keep_peaks(
    best: Vector, place: Vector, peaks: Any, cell: int, stride: int, rows: int, spare: Pointer
) -> None:
    """An earlier span may have left a higher peak in the same bin."""
    store(spare, 0, best)
    store(spare, LANES, place)
    for row in range(rows):
        height, where = at(peaks[0], cell + row * stride), at(peaks[1], cell + row * stride)
        is_higher = spare[row] > height[0]
        where[0] = int(spare[LANES + row]) if is_higher else where[0]
        height[0] = max(height[0], spare[row])
