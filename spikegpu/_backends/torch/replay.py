"""The threshold at each spike and between spikes, worked out from spike times alone."""

import torch
from torch import Tensor

from ..history import LaneHistory
from .rules import LEVELS, REPLAYS


def replay(rule: str, settings: Tensor, lane: Tensor, position: Tensor) -> tuple[Tensor, Tensor]:
    """The threshold just before each spike, and how far it was falling per sample.

    `settings` is [settings, lanes]. Within a lane, `position` (in samples) does not fall.
    """
    lane, order = lane.sort(stable=True)
    lines = torch.stack(REPLAYS[rule](settings[:, lane], lane, position[order]))
    level, fall = torch.empty_like(lines).index_copy_(1, order, lines)
    return level, fall


def levels(
    rule: str, settings: Tensor, history: LaneHistory, lane: Tensor, at: Tensor, until: Tensor
) -> Tensor:
    """The threshold of each `lane` at the sample `at`, as raised by its spikes before `until`."""
    return LEVELS[rule](settings, history, lane, history.stop(lane, until), at)
