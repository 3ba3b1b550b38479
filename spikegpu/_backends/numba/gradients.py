"""The gradients of spike counts, worked out by hand; the torch version has the model."""

import numpy as np
import torch
from torch import Tensor

from ..._model.arrays import Floats, Ints
from ..._model.kernels import KernelBank
from ..threads import run_tasks
from ..torch.gradients import FAINTEST, SOFTNESS
from .jit import compiled
from .simd import LANES, aligned, at, load, splat, store
from .taps import ReversedTaps, taps_of

_BINS_PER_TASK = 2**15


def count_gradients(
    rule: str, model: Tensor, heights: Tensor, counts: Tensor, gradient: Tensor
) -> tuple[Tensor, Tensor]:
    given = [part.contiguous().numpy() for part in (model, heights, counts, gradient)]
    of_model, of_heights = np.empty(model.shape), np.empty(heights.shape)
    lanes, step = len(heights), -(-_BINS_PER_TASK // heights.shape[1])

    def run(task: int) -> None:
        first, stop = task * step, min(lanes, (task + 1) * step)
        _pull_back(rule == "ratio", *given, of_model, of_heights, first, stop)

    run_tasks(run, -(-lanes // step))
    return torch.from_numpy(of_model), torch.from_numpy(of_heights)


@compiled(error_model="numpy")
def _pull_back(
    is_ratio: bool,
    model: Floats,
    heights: Floats,
    counts: Floats,
    gradient: Floats,
    of_model: Floats,
    of_heights: Floats,
    first: int,
    stop: int,
) -> None:
    bins = heights.shape[1]
    fasts, slows, gaps = np.empty(bins), np.empty(bins), np.empty(bins)
    # For each bin: its overshoot, and how the spikes that it lacks move with two of their causes.
    overshoots, by_height, by_baseline = np.empty(bins), np.empty(bins), np.empty(bins)
    for lane in range(first, stop):
        baseline, fast_rise, fast_keep = model[0, lane], model[1, lane], model[2, lane]
        slow_rise, slow_keep = model[3, lane], model[4, lane]
        fast, slow = 0.0, model[5, lane]
        per_baseline, per_rise = 1 / baseline, 1 / (fast_rise + slow_rise)
        for b in range(bins):
            fasts[b], slows[b], ratio = fast, slow, heights[lane, b] * per_baseline
            fast, slow, square = fast * fast_keep, slow * slow_keep, ratio * ratio + FAINTEST**2
            if is_ratio:
                wanted, overshoots[b] = np.log(square) / 2, 0.5
                by_baseline[b] = -per_baseline * per_rise
                by_height[b] = -by_baseline[b] * ratio / square
            else:
                level, idle = np.sqrt(square), 1 / (1 + ratio * ratio)
                wanted, overshoots[b] = (level - 1) * baseline, (0.5 - idle) / fast_keep
                slope = 2 * idle * idle * ratio * per_baseline / fast_keep
                by_baseline[b] = -per_rise - slope * ratio
                by_height[b] = per_rise * ratio / level + slope
            gaps[b] = (wanted - fast - slow) * per_rise
            fast, slow = fast + counts[lane, b] * fast_rise, slow + counts[lane, b] * slow_rise

        of_fast = of_slow = of_baseline = of_rise = of_overshoots = 0.0
        of_fast_rise = of_fast_keep = of_slow_rise = of_slow_keep = 0.0
        for b in range(bins - 1, -1, -1):
            missing = gaps[b] + overshoots[b]
            gate = (1 + missing / np.sqrt(missing * missing + SOFTNESS**2)) / 2
            of_fast_rise += of_fast * counts[lane, b]
            of_slow_rise += of_slow * counts[lane, b]
            of_missing = (gradient[lane, b] + of_fast * fast_rise + of_slow * slow_rise) * gate
            of_heights[lane, b] = of_missing * by_height[b]
            of_baseline += of_missing * by_baseline[b]
            of_overshoots += of_missing * overshoots[b]
            of_gap = of_missing * per_rise
            of_rise -= of_gap * max(gaps[b], 0.0)
            of_fast, of_slow = of_fast - of_gap, of_slow - of_gap
            of_fast_keep += of_fast * fasts[b]
            of_slow_keep += of_slow * slows[b]
            of_fast, of_slow = of_fast * fast_keep, of_slow * slow_keep
        if not is_ratio:
            of_fast_keep -= of_overshoots / fast_keep
        of_model[0, lane], of_model[5, lane] = of_baseline, of_slow
        of_model[1, lane], of_model[2, lane] = of_fast_rise + of_rise, of_fast_keep
        of_model[3, lane], of_model[4, lane] = of_slow_rise + of_rise, of_slow_keep


def spread(bank: KernelBank, places: Tensor, weights: Tensor, out: Tensor) -> None:
    """`synthesise` would first sort these atoms, which takes longer than adding them."""
    taps, (rows, samples) = taps_of(bank), out.shape
    given = places.contiguous().numpy(), weights.contiguous().numpy(), out.numpy()
    lead = -(-max(bank.lengths) // LANES) * LANES
    step = -(-_BINS_PER_TASK // max(1, weights[0].numel()))

    def run(task: int) -> None:
        part = slice(task * step, (task + 1) * step)
        _add_kernels(taps, *(each[part] for each in given), aligned(samples + 3 * lead), lead)

    run_tasks(run, -(-rows // step))


@compiled()
def _add_kernels(
    taps: ReversedTaps, places: Ints, weights: Floats, out: Floats, work: Floats, lead: int
) -> None:
    """Sample 0 of a row is summed at `work[lead]`."""
    total, samples = at(work, lead), out.shape[1]
    for row in range(len(out)):
        work[:] = 0.0
        for kernel, length in enumerate(taps.lengths):
            for i in range(places.shape[2]):
                first = places[row, kernel, i] + 1 - length
                if weights[row, kernel, i] != 0 and -length < first < samples:
                    weight = splat(weights[row, kernel, i])
                    shape = at(taps.values, taps.starts[kernel] - first)
                    for n in range(first & -LANES, first + length, LANES):
                        store(total, n, load(total, n) + weight * load(shape, n))
        for n in range(samples):
            out[row, n] = total[n]
