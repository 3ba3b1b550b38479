"""The scan as batched torch ops: its definition, for any device."""

from torch import Tensor

from ..lanes import Lanes
from .crossing import Tile, is_live
from .rules import STEPS

_STEPS_BETWEEN_CHECKS = 32


def scan(responses: Tensor, start: int, lanes: Lanes) -> None:
    """Advance all lanes together, each by one event or one look-ahead at a time."""
    tile, steps = Tile(responses, start, len(lanes.step)), 1
    while is_live(lanes, tile.end).any():
        for _ in range(steps):
            STEPS[lanes.rule](tile, lanes)
        steps = min(2 * steps, _STEPS_BETWEEN_CHECKS)
