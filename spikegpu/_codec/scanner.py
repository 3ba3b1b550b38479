"""Driving a scan through successive tiles, and collecting its spikes."""

import sys
from collections.abc import Callable

import torch
from torch import Tensor

from .._backends import backend, scan_for
from .._backends.lanes import FoundSpikes, new_lanes
from .._backends.peaks import Peaks
from .._backends.primitives import LONGEST_HOP
from .._errors import CostLimitError
from .._model.kernels import KernelBank

# Room for a lane's spikes. Many lanes start with less, since clearing it takes time.
_CAPACITY, _LEAST_CAPACITY, _TOTAL_CAPACITY = 2048, 128, 2**19
_LOUDEST = 300.0  # No response to audio within ±1 gets here, with kernels of up to 90,000 taps.


class Scanner:
    """Thresholds for [thresholds, rows, kernels], which remember their recent spikes.

    Args:
        rule: the thresholds' `_KIND`.
        settings: [the rule's values, thresholds, rows, kernels], from `Rule._lane_table`.
        steps: [rows, kernels] or [kernels]: the grid for spike times, in samples; None for none.
        most: the most spikes that a lane is expected to have, if that is known.
    """

    def __init__(
        self,
        rule: str,
        settings: Tensor,
        scan: str,
        steps: Tensor | None = None,
        most: int = sys.maxsize,
    ) -> None:
        self._shape = settings.shape[1:]
        step = settings.new_zeros(()) if steps is None else steps
        step = step.expand(self._shape).flatten()
        capacity = min(most + 1, _CAPACITY, max(_LEAST_CAPACITY, _TOTAL_CAPACITY // len(step)))
        self._lanes = new_lanes(rule, settings.flatten(1), step, now=-1, capacity=capacity)
        self._backend, self._scan = backend(settings.device), scan_for(settings.device, scan)
        self._read = torch.zeros_like(self._lanes.clocks.filled)
        self._dropped = torch.zeros_like(self._lanes.clocks.filled)
        self._found: list[tuple[Tensor, Tensor]] = []

    def advance(self, start: int, tile: Tensor, max_spikes: Tensor) -> None:
        """Scan responses [rows, kernels, n] from sample `start`; `max_spikes` is [rows]."""
        self._repeat(
            lambda: self._scan(tile.flatten(0, 1), start, self._lanes),
            max_spikes,
            lambda row: tile[row],
        )

    def advance_audio(
        self, audio: Tensor, bank: KernelBank, span: range, peaks: Peaks, max_spikes: Tensor
    ) -> None:
        """`advance` at one threshold, through the responses to `audio` at the samples of `span`."""

        def responses(row: int) -> Tensor:
            tile = self._lanes.times.new_empty(1, len(bank), len(span))
            self._backend.convolve(audio[row, None].double(), bank, span.start, tile, LONGEST_HOP)
            return tile

        self._repeat(
            lambda: self._backend.scan_audio(audio, bank, span, self._lanes, self._scan, peaks),
            max_spikes,
            responses,
        )

    def _repeat(
        self, scan: Callable[[], None], max_spikes: Tensor, responses: Callable[[int], Tensor]
    ) -> None:
        """Scan until no lane stops for lack of room. A row's `responses` explain its refusal."""
        while True:
            scan()
            lanes = self._lanes
            totals = (self._dropped + lanes.clocks.filled).view(self._shape).sum(-1)
            is_full = lanes.clocks.filled == lanes.times.shape[1]
            flags = torch.stack([(totals > max_spikes).any(), is_full.any()])
            too_many, stopped_early = flags.tolist()
            if too_many:
                row = int((totals > max_spikes).any(0).nonzero()[0])
                peak = float(responses(row).max())
                raise CostLimitError(self._refusal(int(max_spikes[row]), peak))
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

    def collect_unsorted(self) -> tuple[Tensor, Tensor]:
        """The time in samples and the lane of each spike since the last call."""
        self._gather()
        found, self._found = self._found, []
        lanes = [torch.repeat_interleave(counts, output_size=len(time)) for counts, time in found]
        return torch.cat([time for _, time in found]), torch.cat(lanes)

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
        times = lanes.times.new_empty(len(active), max(capacity, 2 * most, _CAPACITY))
        columns = lanes.clocks.oldest[:, None] + torch.arange(most, device=active.device)
        times[:, :most] = lanes.times.gather(1, columns.clamp(max=capacity - 1))
        self._dropped += lanes.clocks.oldest
        self._read = active.clone()
        clocks = lanes.clocks._replace(filled=active, oldest=torch.zeros_like(active))
        self._lanes = lanes._replace(times=times, clocks=clocks)
