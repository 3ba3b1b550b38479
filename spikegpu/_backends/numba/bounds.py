"""For `LANES` lanes at once, a close lower bound on the ratio rule's threshold in each tile.

It follows the leaking loads with a few products, where the threshold itself takes exponentials.
"""

from typing import Any

import numpy as np

from .jit import compiled
from .recursion import TILE
from .rules.ratio import threshold_at
from .simd import LANES, Pointer, Vector, load, splat, store, where_less

# Where each vector lies: the bound and the baseline; then for each load, the nepers that it loses
# in the next tile, and the share that a tile keeps.
BOUND_VECTORS = 6
_BOUND, _FLOOR, _FAST, _FAST_KEPT, _SLOW, _SLOW_KEPT = range(0, BOUND_VECTORS * LANES, LANES)
_SHORT = 1 - 1e-9  # Keeps rounding from lifting a bound above its threshold.


@compiled(inline="always")
def start_bound(lane: Pointer, rule: Any) -> None:
    """Set what stays the same for a lane. `renew_bound` sets the rest."""
    lane[_FLOOR] = _SHORT * np.exp(rule[0])
    lane[_FAST_KEPT], lane[_SLOW_KEPT] = np.exp(-TILE / rule[2]), np.exp(-TILE / rule[4])


@compiled(inline="always")
def renew_bound(
    lane: Pointer, rule: Any, fast: float, slow: float, last: float, sample: int
) -> None:
    """Start again from the threshold at `sample`, the last of a tile."""
    level, raised, settled = threshold_at(rule, fast, slow, last, float(sample))
    lane[_BOUND] = _SHORT * level
    lane[_FAST], lane[_SLOW] = raised * (1 - lane[_FAST_KEPT]), settled * (1 - lane[_SLOW_KEPT])


@compiled(inline="always")
def next_bounds(bounds: Pointer) -> Vector:
    """Move on to the end of the next tile, where the thresholds are at their lowest."""
    fast, slow, floor = load(bounds, _FAST), load(bounds, _SLOW), load(bounds, _FLOOR)
    store(bounds, _FAST, _flushed(fast * load(bounds, _FAST_KEPT)))
    store(bounds, _SLOW, _flushed(slow * load(bounds, _SLOW_KEPT)))
    lost, one = fast + slow, splat(1.0)
    # The series of exp(-lost), cut after a negative term, is never too high.
    bound = load(bounds, _BOUND) * (one - lost * (one - lost * (splat(0.5) - lost * splat(1 / 6))))
    bound = where_less(floor, bound, bound, floor)
    store(bounds, _BOUND, bound)
    return bound


@compiled(inline="always")
def _flushed(lost: Vector) -> Vector:
    """Zero in place of what would become a slow denormal."""
    return where_less(lost, splat(1e-100), splat(0.0), lost)
