"""Who is eliminated when, on which of two fronts, and the storage for it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._model.arrays import Floats, Ints
from .entries import FIELDS
from .simd import LANES, aligned

_FLOPS_WORTH_TWO_FRONTS = 5e7
# A column's gathering and bookkeeping cost as much as this many more rows would.
_OVERHEAD = 128.0
_WIDE = 800  # Past this a front falls out of the cache, and deeper steps pay.


class AtomOrder(NamedTuple):
    """The order in which atoms are eliminated, and in which they enter the front.

    The atoms in `order` are sorted by `end`. `arrivals` includes them, sorted by `begin`.
    """

    order: Ints
    arrivals: Ints
    begin: Ints
    end: Ints


class EliminationPlan(NamedTuple):
    """The plan and the storage for eliminating atoms in `order`, `depth` at a step."""

    depth: int
    order: Ints
    arrivals: Ints
    arrived: Ints  # Step s admits arrivals[arrived[s]:arrived[s + 1]].
    widths: Ints  # The slots in use after each step.
    offsets: Ints  # Step s owns rows offsets[s]:offsets[s + 1] of `members` and `panels`.
    members: NDArray[np.int32]  # The atom in each row, or -1.
    panels: Floats
    front: Floats
    scratch: Floats
    indexes: NDArray[np.int32]  # Also scratch.
    slots: Ints  # Each atom's slot; -1 before it arrives.
    occupants: Ints  # Each slot's atom, or -1.
    values: Floats  # [1, atoms + 1]: the right-hand side, substituted forward so far.
    pivots: Floats  # By place in `order`.


def split(
    first: Ints, last: Ints, heights: Ints, one_front: bool
) -> tuple[list[AtomOrder], int, int]:
    """The sides, the atoms to a step, and the step at which the first side meets the second.

    Atoms span samples `first` to `last`, and are sorted by `last`. The second side runs backward
    in time. The first goes on past the meeting, through the atoms that both have open.
    """
    size, work = len(last), np.cumsum((heights + _OVERHEAD) ** 2)
    depth = min(32 if work[-1] < size * _WIDE**2 else 64, size + -size % LANES)
    by_last, by_first = np.arange(size), _argsort(first)
    if not one_front and work[-1] >= _FLOPS_WORTH_TWO_FRONTS:
        meeting = int(work.searchsorted(work[-1] / 2)) // depth
        cut = last[meeting * depth - 1] + 1
        is_early = first < cut
        early = int(np.count_nonzero(is_early))
        if meeting and early < size:
            forward = AtomOrder(by_last[is_early], by_first[:early], first, last)
            late = by_last[last.searchsorted(cut) :]
            return (
                [forward, AtomOrder(by_first[early:][::-1], late[::-1], -last, -first)],
                depth,
                meeting,
            )
    return [AtomOrder(by_last, by_first, first, last)], depth, 0


def _argsort(keys: Ints) -> Ints:
    """Stable. NumPy sorts values several times faster than it sorts indexes."""
    bits = len(keys).bit_length()
    return np.sort((keys - keys.min()) << bits | np.arange(len(keys))) & ((1 << bits) - 1)


def prepare(side: AtomOrder, depth: int, values: Floats) -> EliminationPlan:
    order, arrivals, begin, end = side
    done = np.minimum(np.arange(depth, len(order) + depth, depth), len(order))
    arrived, offsets = np.zeros((2, len(done) + 1), np.int64)
    arrived[1:] = begin[arrivals].searchsorted(end[order[done - 1]], side="right")
    widths = arrived[1:] - done
    rows = depth + widths + -widths % LANES
    rows.cumsum(out=offsets[1:])
    most = int(rows.max())
    return EliminationPlan(
        depth=depth,
        order=np.ascontiguousarray(order),
        arrivals=np.ascontiguousarray(arrivals),
        arrived=arrived,
        widths=widths,
        offsets=offsets,
        members=np.empty(offsets[-1], np.int32),
        # A step starts with the rows of the one before, which may be more than its own.
        panels=aligned((offsets[-1] + most) * depth),
        front=aligned((most - depth) * (most - depth + LANES) // 2, np.zeros),
        scratch=aligned(most * FIELDS + depth * LANES),
        indexes=np.empty(depth * LANES, np.int32),
        slots=np.full(len(values), -1),
        occupants=np.full(most, -1),
        values=np.concatenate([[0.0], values])[None],
        pivots=np.empty(len(done) * depth),
    )
