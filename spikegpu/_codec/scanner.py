"""Driving a scan through successive tiles, and collecting its spikes."""

import torch
from torch import Tensor

from .._backends.lanes import new_lanes
from .._backends.numba.ordering import Events, in_order, unread
from .._backends.scans import load_scan, scan_name
from .._errors import CostLimitError

_CAPACITY = 2048


class Scanner:
    """Thresholds for [settings, rows, kernels], which remember their recent spikes.

    Args:
        settings: [3, settings, rows, kernels]: baseline, jump, and refractory period in samples.
        steps: [rows, kernels] or [kernels]: the grid for spike times, in samples; None for none.
    """

    def __init__(self, settings: Tensor, scan: str, steps: Tensor | None = None) -> None:
        self._shape = settings.shape[1:]
        step = settings.new_zeros(()) if steps is None else steps
        baseline, jump, refractory = settings.flatten(1)
        step = step.expand(self._shape).flatten()
        self._lanes = new_lanes(baseline, jump, refractory, step, now=-1, capacity=_CAPACITY)
        self._scan = load_scan(scan_name(settings.device, scan))
        self._read = torch.zeros_like(self._lanes.filled)
        self._dropped = torch.zeros_like(self._lanes.filled)
        self._found: list[tuple[Tensor, Tensor]] = []

    def advance(self, start: int, tile: Tensor, max_spikes: Tensor) -> None:
        """Scan responses [rows, kernels, n] from sample `start`; `max_spikes` is [rows]."""
        while True:
            lanes = self._lanes
            self._scan(tile.flatten(0, 1), start, lanes)
            totals = (self._dropped + lanes.filled).view(self._shape).sum(-1)
            is_full = lanes.filled == lanes.times.shape[1]
            flags = torch.stack([(totals > max_spikes).any(), is_full.any()])
            too_many, stopped_early = flags.tolist()
            if too_many:
                row = int((totals > max_spikes).any(0).nonzero()[0])
                raise CostLimitError(
                    f"the threshold makes more than {int(max_spikes[row]):,} spikes in one clip, "
                    "the limit set by max_rate; raise the baseline, jump or refractory period"
                )
            if not stopped_early:
                return
            self._make_room()

    def collect(self) -> Events:
        """The spikes since the last call, by (setting, row), then time, then kernel."""
        self._gather()
        found, self._found = self._found, []
        settings, rows, kernels = self._shape
        return in_order(found, settings * rows, kernels)

    def _gather(self) -> None:
        self._found.append(unread(self._lanes.times, self._read, self._lanes.filled))
        self._read = self._lanes.filled.clone()

    def _make_room(self) -> None:
        """Drop the spikes that no longer raise a threshold; grow if too few are that old."""
        self._gather()
        lanes = self._lanes
        active, capacity = lanes.filled - lanes.oldest, lanes.times.shape[1]
        most = int(active.max())
        times = lanes.times.new_empty(len(active), max(capacity, 2 * most))
        columns = lanes.oldest[:, None] + torch.arange(most, device=active.device)
        times[:, :most] = lanes.times.gather(1, columns.clamp(max=capacity - 1))
        self._dropped += lanes.oldest
        self._read = active.clone()
        self._lanes = lanes._replace(times=times, filled=active, oldest=torch.zeros_like(active))
