"""Driving a scan through successive tiles, and collecting its spikes."""

import torch
from torch import Tensor

from .._backends import backend, scan_for
from .._backends.lanes import FoundSpikes, new_lanes
from .._errors import CostLimitError

_CAPACITY = 2048
_LOUDEST = 300.0  # No response to audio within ±1 gets here, with kernels of up to 90,000 taps.


class Scanner:
    """Thresholds for [thresholds, rows, kernels], which remember their recent spikes.

    Args:
        rule: the thresholds' `_KIND`.
        settings: [the rule's values, thresholds, rows, kernels], from `Rule._lane_table`.
        steps: [rows, kernels] or [kernels]: the grid for spike times, in samples; None for none.
    """

    def __init__(self, rule: str, settings: Tensor, scan: str, steps: Tensor | None = None) -> None:
        self._shape = settings.shape[1:]
        step = settings.new_zeros(()) if steps is None else steps
        step = step.expand(self._shape).flatten()
        self._lanes = new_lanes(rule, settings.flatten(1), step, now=-1, capacity=_CAPACITY)
        self._backend, self._scan = backend(settings.device), scan_for(settings.device, scan)
        self._read = torch.zeros_like(self._lanes.clocks.filled)
        self._dropped = torch.zeros_like(self._lanes.clocks.filled)
        self._found: list[tuple[Tensor, Tensor]] = []

    def advance(self, start: int, tile: Tensor, max_spikes: Tensor) -> None:
        """Scan responses [rows, kernels, n] from sample `start`; `max_spikes` is [rows]."""
        while True:
            lanes = self._lanes
            self._scan(tile.flatten(0, 1), start, lanes)
            totals = (self._dropped + lanes.clocks.filled).view(self._shape).sum(-1)
            is_full = lanes.clocks.filled == lanes.times.shape[1]
            flags = torch.stack([(totals > max_spikes).any(), is_full.any()])
            too_many, stopped_early = flags.tolist()
            if too_many:
                row = int((totals > max_spikes).any(0).nonzero()[0])
                raise CostLimitError(self._refusal(int(max_spikes[row]), float(tile[row].max())))
            if not stopped_early:
                return
            self._make_room()

    def _refusal(self, limit: int, peak: float) -> str:
        if peak > _LOUDEST:
            return (
                f"audio this far outside ±1 makes more than {limit:,} spikes in one clip (a "
                f"response reaches {peak:.3g}); scale it to ±1, dividing 16-bit samples by 32768"
            )
        return (
            f"the threshold makes more than {limit:,} spikes in one clip, the limit set by "
            "max_rate; raise its values"
        )

    def collect(self) -> FoundSpikes:
        """The spikes since the last call, by (setting, row), then time, then kernel."""
        self._gather()
        found, self._found = self._found, []
        settings, rows, kernels = self._shape
        return self._backend.in_order(found, settings * rows, kernels)

    def _gather(self) -> None:
        times, filled = self._lanes.times, self._lanes.clocks.filled
        self._found.append((filled - self._read, self._backend.unread(times, self._read, filled)))
        self._read = filled.clone()

    def _make_room(self) -> None:
        """Drop the spikes that no longer raise a threshold; grow if too few are that old."""
        self._gather()
        lanes = self._lanes
        active, capacity = lanes.clocks.filled - lanes.clocks.oldest, lanes.times.shape[1]
        most = int(active.max())
        times = lanes.times.new_empty(len(active), max(capacity, 2 * most))
        columns = lanes.clocks.oldest[:, None] + torch.arange(most, device=active.device)
        times[:, :most] = lanes.times.gather(1, columns.clamp(max=capacity - 1))
        self._dropped += lanes.clocks.oldest
        self._read = active.clone()
        clocks = lanes.clocks._replace(filled=active, oldest=torch.zeros_like(active))
        self._lanes = lanes._replace(times=times, clocks=clocks)
