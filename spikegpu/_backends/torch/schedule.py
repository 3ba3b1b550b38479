"""The torch solver's plan, made on the host: which atoms go in each step, and which steps together.

A *step* eliminates the next atoms of one span, its *pivots*, against the later atoms that overlap
them, which are *open*. Steps of different spans that are near in size run as one padded *group*.
"""

from collections.abc import Iterator
from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from ..._model.arrays import Ints

STRIP = 32  # Every depth is a multiple of this.
NONE = -1
# Deeper steps mean fewer launches, and more arithmetic outside the skyline.
_DEPTH_PER_HEIGHT, DEPTHS = 0.9, (288, 512)
# A group may spend this share of its flops on padding, and this many more, to save launches.
_PADDING, _FREE_FLOPS = 0.1, 2e7


class Step(NamedTuple):
    """The elimination of the next `depth` atoms of one span."""

    span: int
    depth: int
    members: Ints  # Its pivots, then the open atoms; in rising order.
    before: Ints  # The open atoms of the span's previous step.


class StepGroup(NamedTuple):
    """Steps of like size, padded so that they run together.

    Each step's rows are `depth` pivots, the open atoms, and last the right-hand side.
    """

    depth: int
    spans: Ints
    members: Ints  # [steps, rows]: the atom, or NONE.
    sources: Ints  # [steps, rows]: the row's place in its span's last front, or NONE.


def schedule(first: Ints, last: Ints, heights: Ints, edges: Ints) -> list[StepGroup]:
    """Span i holds atoms edges[i]:edges[i + 1], which cover samples `first` to `last`."""
    chains = (_steps(span, first, last, heights, edges) for span in range(len(edges) - 1))
    groups, right_hand = [], np.full(len(edges) - 1, NONE)
    for steps in zip_longest(*chains):
        for alike in _alike([step for step in steps if step is not None]):
            groups.append(group := _padded(alike))
            group.sources[:, -1] = right_hand[group.spans]
            right_hand[group.spans] = group.members.shape[1] - group.depth - 1
    return groups


def _steps(span: int, first: Ints, last: Ints, heights: Ints, edges: Ints) -> Iterator[Step]:
    done, stop = edges[span : span + 2].tolist()
    arrivals = done + np.argsort(first[done:stop], kind="stable")
    begins, arrived, before = first[arrivals], 0, arrivals[:0]
    while done < stop:
        wanted = _DEPTH_PER_HEIGHT * heights[done : done + DEPTHS[0]].max()
        depth = min(int(np.clip(wanted, *DEPTHS)) // STRIP * STRIP, stop - done)
        done += depth
        begun = begins.searchsorted(last[done - 1], side="right")
        members = np.sort(np.concatenate([before, arrivals[arrived:begun]]))
        yield Step(span, depth, members, before)
        arrived, before = begun, members[depth:]


def _flops(depth: int, width: int) -> float:
    return depth * (depth * depth / 3 + depth * width + 1.5 * width * width)


def _alike(steps: list[Step]) -> Iterator[list[Step]]:
    group: list[Step] = []
    depth, width, useful = 0, 0, 0.0
    for step in sorted(steps, key=lambda step: -len(step.members)):
        own = step.depth, len(step.members) - step.depth
        padded = (len(group) + 1) * _flops(max(depth, own[0]), max(width, own[1]))
        if group and padded > (1 + _PADDING) * (useful + _flops(*own)) + _FREE_FLOPS:
            yield group
            group, depth, width, useful = [], 0, 0, 0.0
        group.append(step)
        depth, width, useful = max(depth, own[0]), max(width, own[1]), useful + _flops(*own)
    yield group


def _padded(steps: list[Step]) -> StepGroup:
    depth = -(-max(step.depth for step in steps) // STRIP) * STRIP
    width = max(len(step.members) - step.depth for step in steps) + 1
    members, sources = np.full((2, len(steps), depth + width), NONE)
    for row, step in enumerate(steps):
        places = np.arange(len(step.members))
        places[step.depth :] += depth - step.depth
        members[row, places] = step.members
        sources[row, places[step.members.searchsorted(step.before)]] = np.arange(len(step.before))
    return StepGroup(depth, np.array([step.span for step in steps]), members, sources)
