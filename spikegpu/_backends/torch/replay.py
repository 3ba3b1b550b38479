"""The threshold that each spike met, worked out from spike times alone."""

import torch
from torch import Tensor

from .rules import REPLAYS


def replay(rule: str, settings: Tensor, lane: Tensor, position: Tensor) -> tuple[Tensor, Tensor]:
    """The threshold just before each spike, and how far it was falling per sample.

    `settings` is [settings, lanes]. Within a lane, `position` (in samples) does not fall.
    """
    lane, order = lane.sort(stable=True)
    lines = torch.stack(REPLAYS[rule](settings[:, lane], lane, position[order]))
    level, fall = torch.empty_like(lines).index_copy_(1, order, lines)
    return level, fall
