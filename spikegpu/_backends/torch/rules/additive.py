"""`Threshold`. Between events (a spike, or the end of a refractory period) it is the line

    baseline + jump * (load - (filled - oldest) * (t - anchor) / refractory),

where `anchor` is the time of the last event.
"""

import torch
from torch import Tensor

from ...history import LaneHistory
from ...lanes import Lanes
from ..crossing import Tile, first_crossing, is_live, record

TICKS = 2.0**40  # In a sample.


def step(tile: Tile, lanes: Lanes) -> None:
    live = is_live(lanes, tile.end)[:, None]
    baseline, jump, refractory = lanes.settings[..., None]
    now, anchor, load, _, oldest, filled = (field[:, None] for field in lanes.clocks)
    active = filled - oldest
    fall = active / refractory
    oldest_time = lanes.times.gather(1, oldest.clamp(max=lanes.times.shape[1] - 1))
    expiry = torch.where(active > 0, torch.maximum(oldest_time + refractory, now), torch.inf)

    knots = torch.minimum(tile.knots(now), expiry)
    gap = tile.at(knots) - (baseline + jump * (load - fall * (knots - anchor)))
    found, reached = first_crossing(knots, gap)
    spiked, expired = live & found, live & ~found & (reached == expiry)
    time = record(lanes, spiked, reached)

    # What a spike adds at `reached`: about 1 for a new one, about 0 for one that expires.
    share = 1 - (reached - torch.where(found, time, oldest_time)) / refractory
    new_load = load - fall * (reached - anchor) + torch.where(found, share, -share)
    new_load = new_load.masked_fill(expired & (active == 1), 0)
    load.copy_(torch.where(spiked | expired, new_load, load))
    anchor.copy_(torch.where(spiked | expired, reached, anchor))
    now.copy_(torch.where(live, reached, now))
    oldest += expired


def replay(settings: Tensor, lane: Tensor, position: Tensor) -> tuple[Tensor, Tensor]:
    baseline, jump, refractory = settings
    sample, fraction = position.floor().long(), position - position.floor()
    time = (sample - sample.min()) + fraction
    origin = lane * (time.max() + 2)
    oldest = torch.searchsorted(origin + time, origin + (time - refractory).clamp(min=-1))
    active = torch.arange(len(lane), device=lane.device) - oldest

    def total_age(ticks: Tensor) -> Tensor:
        # In integers: running sums in float64 would cancel away the digits that matter, while an
        # overflow here wraps around and drops out of the difference.
        before = ticks.cumsum(0) - ticks
        return (active * ticks - (before - before[oldest])).double()

    age = total_age(sample) + total_age((fraction * TICKS).round().long()) / TICKS
    return baseline + jump * (active - age / refractory), jump * active / refractory


def levels(
    settings: Tensor, history: LaneHistory, lane: Tensor, stop: Tensor, at: Tensor
) -> Tensor:
    baseline, jump, refractory = settings[:, lane]
    oldest = torch.minimum(history.stop(lane, at - refractory), stop)
    origin, active = history.position.min(), stop - oldest
    sums = torch.nn.functional.pad((history.position - origin).cumsum(0), (1, 0))
    age = active * (at - origin) - (sums[stop] - sums[oldest])
    return baseline + jump * (active - age / refractory)
