"""`RatioThreshold`.

Its clock's `load` and `anchor` are Σ exp(-age / leak) and Σ exp(-age / slow_leak), just after the
last spike. The starting load is in neither, since it follows from the time alone.
"""

import torch
from torch import Tensor

from ...._model.threshold import HIGHEST_EXPONENT
from ...history import LaneHistory
from ...lanes import Lanes
from ..crossing import Tile, first_crossing, is_live, record


def _ends(
    settings: Tensor, fast: Tensor, slow: Tensor, last: Tensor, time: Tensor
) -> tuple[Tensor, Tensor]:
    """The threshold at the samples on either side of `time`."""
    log_baseline, fast_step, leak, slow_step, slow_leak, start = settings

    def at(sample: Tensor) -> Tensor:
        # A time that was rounded may lie far ahead; the load is not followed back that far.
        ahead = (last - sample).clamp(max=1)
        raised = fast_step * (fast * (ahead / leak).exp())
        settled = slow_step * slow * (ahead / slow_leak).exp()
        settled = settled + start * (-sample.clamp(min=0) / slow_leak).exp()
        return (log_baseline + raised + settled).clamp(max=HIGHEST_EXPONENT).exp()

    return at(time.floor()), at(time.floor() + 1)


def step(tile: Tile, lanes: Lanes) -> None:
    live, settings = is_live(lanes, tile.end)[:, None], lanes.settings[..., None]
    now, slow, fast, last, oldest, filled = (field[:, None] for field in lanes.clocks)
    knots, previous = tile.knots(now), last.clone()
    threshold = torch.lerp(*_ends(settings, fast, slow, last, knots), knots - knots.floor())
    found, reached = first_crossing(knots, tile.at(knots) - threshold)
    time = record(lanes, live & found, reached)
    for load, leak in ((fast, settings[2]), (slow, settings[4])):
        load.copy_(torch.where(live & found, 1 + load * ((previous - time) / leak).exp(), load))
    now.copy_(torch.where(live, reached, now))
    oldest.copy_(filled)


def replay(settings: Tensor, lane: Tensor, position: Tensor) -> tuple[Tensor, Tensor]:
    last, loads = _loads(settings, lane, position)
    fast, slow = loads.roll(1, 1)
    before, after = _ends(settings, fast, slow, last, position)
    return torch.lerp(before, after, position - position.floor()), before - after


def levels(
    settings: Tensor, history: LaneHistory, lane: Tensor, stop: Tensor, at: Tensor
) -> Tensor:
    latest = (stop - 1).clamp(min=0)
    has_spiked = (stop > 0) & (history.lane[latest] == lane)
    fast, slow = _loads(settings[:, history.lane], *history)[1][:, latest] * has_spiked
    return _ends(settings[:, lane], fast, slow, history.position[latest], at)[0]


def _loads(settings: Tensor, lane: Tensor, position: Tensor) -> tuple[Tensor, Tensor]:
    """The time of the spike before each, and the two loads just after each: [2, spikes]."""
    is_first = lane.diff(prepend=lane[:1] - 1) != 0
    last = position.roll(1).masked_fill(is_first, -torch.inf)
    # load[i] = 1 + kept[i] * load[i - 1], solved by doubling the reach of each term.
    kept = ((last - position) / torch.stack([settings[2], settings[4]])).exp()
    loads = torch.ones_like(kept)
    for reach in (1 << bit for bit in range((len(lane) - 1).bit_length())):
        loads, kept = loads + kept * loads.roll(reach, 1), kept * kept.roll(reach, 1)
    return last, loads
