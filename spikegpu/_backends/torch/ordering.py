"""From per-lane spike lists to one list in time order."""

import torch
from torch import Tensor

from ..lanes import FoundSpikes


def unread(times: Tensor, first: Tensor, stop: Tensor) -> Tensor:
    """`times[lane, first[lane]:stop[lane]]` of all lanes, end to end."""
    columns = torch.arange(times.shape[1], device=times.device)
    lanes, slots = ((columns >= first[:, None]) & (columns < stop[:, None])).nonzero().unbind(1)
    return times[lanes, slots]


def in_order(found: list[tuple[Tensor, Tensor]], groups: int, kernels: int) -> FoundSpikes:
    """Sort pieces (each lane's count, `unread`) by group (`lane // kernels`), time and kernel."""
    lane = torch.cat([torch.repeat_interleave(n, output_size=len(time)) for n, time in found])
    time = torch.cat([time for _, time in found])
    group = lane // kernels
    order = lane.argsort(stable=True)
    order = order[time[order].argsort(stable=True)]
    order = order[group[order].argsort(stable=True)]
    counts = torch.searchsorted(group[order], torch.arange(groups + 1, device=lane.device)).diff()
    return FoundSpikes(time[order], lane[order] % kernels, counts)
