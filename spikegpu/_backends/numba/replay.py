"""The threshold that each spike met, in one pass over the spikes."""

import torch
from torch import Tensor

from .rules import REPLAYS


def replay(rule: str, settings: Tensor, lane: Tensor, position: Tensor) -> tuple[Tensor, Tensor]:
    lines = REPLAYS[rule](settings.numpy(), lane.numpy(), position.detach().numpy())
    return torch.from_numpy(lines[0]), torch.from_numpy(lines[1])
