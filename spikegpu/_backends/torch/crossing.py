"""What the rules' scans share: finding where two broken lines meet, and recording a spike."""

import torch
from torch import Tensor

from ..lanes import Lanes

_LOOK_AHEAD = 128


class Tile:
    """Responses [sources, n] from sample `start`, as each lane sees them."""

    def __init__(self, responses: Tensor, start: int, lanes: int) -> None:
        self._responses, self._start, self.end = responses, start, start + responses.shape[1] - 1
        self._source = torch.arange(lanes, device=responses.device)[:, None] % len(responses)
        self._ahead = torch.arange(_LOOK_AHEAD + 1, device=responses.device)

    def knots(self, now: Tensor) -> Tensor:
        """`now` [lanes, 1] and the next samples, as far as the tile goes."""
        return torch.maximum(now.floor() + self._ahead, now).clamp(max=self.end)

    def at(self, times: Tensor) -> Tensor:
        left = times.floor().clamp(max=self.end - 1)
        index, fraction = left.long() - self._start, times - left
        before, after = (self._responses[self._source, index + shift] for shift in (0, 1))
        return (1 - fraction) * before + fraction * after


def is_live(lanes: Lanes, end: int) -> Tensor:
    return (lanes.clocks.now < end) & (lanes.clocks.filled < lanes.times.shape[1])


def first_crossing(knots: Tensor, gap: Tensor) -> tuple[Tensor, Tensor]:
    """Whether `gap`, straight between knots, reaches zero; and where, or else the last knot."""
    found, first = (gap[:, 1:] >= 0).max(1, keepdim=True)
    low, high = knots.gather(1, first), knots.gather(1, first + 1)
    below, above = gap.gather(1, first), gap.gather(1, first + 1)
    crossing = torch.where(below < 0, low + (high - low) * (below / (below - above)), low)
    return found, torch.where(found, crossing, knots[:, -1:])


def record(lanes: Lanes, spiked: Tensor, crossing: Tensor) -> Tensor:
    """Store a spike where `spiked` [lanes, 1], rounded to a later tick than the last; its time."""
    clocks = lanes.clocks
    step, last, filled = lanes.step[:, None], clocks.last[:, None], clocks.filled[:, None]
    tick = torch.maximum((crossing / step + 0.5).floor(), (last / step + 1.5).floor())
    time = torch.where(step > 0, tick * step, crossing)
    slot = filled.clamp(max=lanes.times.shape[1] - 1)
    lanes.times.scatter_(1, slot, torch.where(spiked, time, lanes.times.gather(1, slot)))
    last.copy_(torch.where(spiked, time, last))
    filled += spiked
    return time
