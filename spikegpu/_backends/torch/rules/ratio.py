"""`RatioThreshold`. `load` is the load just after the last spike, and `anchor` is not used."""

import torch
from torch import Tensor

from ...._model.threshold import HIGHEST_EXPONENT
from ...lanes import Lanes
from ..crossing import Tile, first_crossing, is_live, record


def _ends(settings: Tensor, load: Tensor, last: Tensor, time: Tensor) -> tuple[Tensor, Tensor]:
    """The threshold at the samples on either side of `time`."""
    log_baseline, nepers, leak = settings

    def at(sample: Tensor) -> Tensor:
        # A time that was rounded may lie far ahead; the load is not followed back that far.
        leaked = load * ((last - sample).clamp(max=1) / leak).exp()
        return (log_baseline + nepers * leaked).clamp(max=HIGHEST_EXPONENT).exp()

    return at(time.floor()), at(time.floor() + 1)


def step(tile: Tile, lanes: Lanes) -> None:
    live, settings = is_live(lanes, tile.end)[:, None], lanes.settings[..., None]
    now, _, load, last, oldest, filled = (field[:, None] for field in lanes.clocks)
    knots, previous = tile.knots(now), last.clone()
    gap = tile.at(knots) - torch.lerp(*_ends(settings, load, last, knots), knots - knots.floor())
    found, reached = first_crossing(knots, gap)
    time = record(lanes, live & found, reached)
    load.copy_(torch.where(live & found, 1 + load * ((previous - time) / settings[2]).exp(), load))
    now.copy_(torch.where(live, reached, now))
    oldest.copy_(filled)


def replay(settings: Tensor, lane: Tensor, position: Tensor) -> tuple[Tensor, Tensor]:
    is_first = lane.diff(prepend=lane[:1] - 1) != 0
    last = position.roll(1).masked_fill(is_first, -torch.inf)
    # load[i] = 1 + kept[i] * load[i - 1], solved by doubling the reach of each term.
    kept, load = ((last - position) / settings[2]).exp(), torch.ones_like(position)
    for reach in (1 << bit for bit in range((len(lane) - 1).bit_length())):
        load, kept = load + kept * load.roll(reach), kept * kept.roll(reach)
    before, after = _ends(settings, load.roll(1), last, position)
    return torch.lerp(before, after, position - position.floor()), before - after
