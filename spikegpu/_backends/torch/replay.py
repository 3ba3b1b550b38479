"""The threshold that each spike met, worked out from spike times alone."""

import numpy as np
import torch
from numba import njit
from numpy.typing import NDArray
from torch import Tensor

from ..._model.atoms import atoms_of
from ..._model.spikes import Spikes
from ..devices import is_compiled

Floats = NDArray[np.float64]

_TICKS = 2.0**40  # In a sample.


def spike_thresholds(spikes: Spikes) -> Tensor:
    """The threshold that each spike met, worked out from the earlier spikes of its kernel."""
    return threshold_lines(spikes)[0]


def threshold_lines(spikes: Spikes) -> tuple[Tensor, Tensor]:
    """The threshold just before each spike, and how far it was falling per sample."""
    if len(spikes) == 0:
        return spikes.times.clone(), spikes.times.clone()
    n_kernels, device = len(spikes.bank), spikes.times.device
    table = spikes.threshold._table(len(spikes.lengths), n_kernels, device).flatten(1)
    table[2] *= spikes.sample_rate
    lane = spikes.rows * n_kernels + spikes.kernels
    if is_compiled(device):
        position = spikes.times.detach().numpy() * spikes.sample_rate
        level, fall = map(torch.from_numpy, _in_one_pass(position, lane.numpy(), table.numpy()))
        return level, fall

    # Spikes are in time order, so a stable sort leaves each lane in time order.
    lane, order = lane.sort(stable=True)
    atoms = atoms_of(spikes)
    sample, fraction = atoms.sample[order], atoms.fraction[order]
    baseline, jump, refractory = table[:, lane]

    time = (sample - sample.min()) + fraction
    origin = lane * (time.max() + 2)
    oldest = torch.searchsorted(origin + time, origin + (time - refractory).clamp(min=-1))
    active = torch.arange(len(lane), device=device) - oldest

    def total_age(ticks: Tensor) -> Tensor:
        # In integers: running sums in float64 would cancel away the digits that matter, while an
        # overflow here wraps around and drops out of the difference.
        before = ticks.cumsum(0) - ticks
        return (active * ticks - (before - before[oldest])).double()

    age = total_age(sample) + total_age((fraction * _TICKS).round().long()) / _TICKS
    lines = torch.stack([baseline + jump * (active - age / refractory), jump * active / refractory])
    level, fall = torch.empty_like(lines).index_copy_(1, order, lines)
    return level, fall


@njit(nogil=True, cache=True, boundscheck=True, error_model="numpy")
def _in_one_pass(
    position: Floats, lanes: NDArray[np.int64], table: Floats
) -> tuple[Floats, Floats]:
    """The same sums, kept for a queue of recent spikes in each lane."""
    samples = np.floor(position).astype(np.int64)
    ticks = np.rint((position - samples) * _TICKS).astype(np.int64)
    level, fall, following = np.empty_like(position), np.empty_like(position), np.empty_like(lanes)
    state = np.zeros((table.shape[1], 5), np.int64)
    for i, lane in enumerate(lanes):
        baseline, jump, refractory = table[0, lane], table[1, lane], table[2, lane]
        oldest, newest, active = state[lane, 0], state[lane, 1], state[lane, 2]
        whole, part = state[lane, 3], state[lane, 4]
        if active:
            following[newest] = i
        else:
            oldest = i
        while active and position[i] - position[oldest] > refractory:
            whole, part = whole - samples[oldest], part - ticks[oldest]
            oldest, active = following[oldest], active - 1
        age = (active * samples[i] - whole) + (active * ticks[i] - part) / _TICKS
        level[i], fall[i] = (
            baseline + jump * (active - age / refractory),
            jump * active / refractory,
        )
        state[lane, 0], state[lane, 1], state[lane, 2] = oldest, i, active + 1
        state[lane, 3], state[lane, 4] = whole + samples[i], part + ticks[i]
    return level, fall
