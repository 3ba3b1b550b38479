"""The scan as batched torch ops: its definition, for any device."""

import torch
from torch import Tensor

from ..lanes import Lanes

_LOOK_AHEAD = 128
_STEPS_BETWEEN_CHECKS = 32


def scan(responses: Tensor, start: int, lanes: Lanes) -> None:
    """Advance all lanes together, each by one event or one look-ahead at a time."""
    end = start + responses.shape[1] - 1
    source = torch.arange(len(lanes.now), device=responses.device)[:, None] % len(responses)
    ahead = torch.arange(_LOOK_AHEAD + 1, device=responses.device)
    steps = 1
    while _is_live(lanes, end).any():
        for _ in range(steps):
            _step(responses, start, lanes, source, ahead)
        steps = min(2 * steps, _STEPS_BETWEEN_CHECKS)


def _is_live(lanes: Lanes, end: int) -> Tensor:
    return (lanes.now < end) & (lanes.filled < lanes.times.shape[1])


def _step(responses: Tensor, start: int, lanes: Lanes, source: Tensor, ahead: Tensor) -> None:
    end, capacity = start + responses.shape[1] - 1, lanes.times.shape[1]
    live = _is_live(lanes, end)[:, None]
    baseline, jump, refractory, step, now, anchor, load, last, oldest, filled = (
        field[:, None] for field in lanes[:-1]
    )
    active = filled - oldest
    fall = active / refractory
    oldest_time = lanes.times.gather(1, oldest.clamp(max=capacity - 1))
    expiry = torch.where(active > 0, torch.maximum(oldest_time + refractory, now), torch.inf)

    # Response and threshold are both straight between these knots.
    knots = torch.minimum(torch.maximum(now.floor() + ahead, now), expiry.clamp(max=end))
    left = knots.floor().clamp(max=end - 1)
    index, fraction = left.long() - start, knots - left
    response = (1 - fraction) * responses[source, index] + fraction * responses[source, index + 1]
    gap = response - (baseline + jump * (load - fall * (knots - anchor)))

    found, first = (gap[:, 1:] >= 0).max(1, keepdim=True)
    low, high = knots.gather(1, first), knots.gather(1, first + 1)
    below, above = gap.gather(1, first), gap.gather(1, first + 1)
    crossing = torch.where(below < 0, low + (high - low) * (below / (below - above)), low)
    tick = torch.maximum((crossing / step + 0.5).floor(), (last / step + 1.5).floor())
    time = torch.where(step > 0, tick * step, crossing)

    spiked = live & found
    expired = live & ~found & (knots[:, -1:] == expiry)
    reached = torch.where(found, crossing, knots[:, -1:])
    # What a spike adds at `reached`: about 1 for a new one, about 0 for one that expires.
    share = 1 - (reached - torch.where(found, time, oldest_time)) / refractory
    new_load = load - fall * (reached - anchor) + torch.where(found, share, -share)
    new_load = new_load.masked_fill(expired & (active == 1), 0)

    slot = filled.clamp(max=capacity - 1)
    lanes.times.scatter_(1, slot, torch.where(spiked, time, lanes.times.gather(1, slot)))
    load.copy_(torch.where(spiked | expired, new_load, load))
    anchor.copy_(torch.where(spiked | expired, reached, anchor))
    now.copy_(torch.where(live, reached, now))
    last.copy_(torch.where(spiked, time, last))
    oldest += expired
    filled += spiked
