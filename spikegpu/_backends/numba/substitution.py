"""Forward and back substitution through a front's panels, compiled.

Right-hand sides are the rows of an array, with atom i at place i + 1; padding uses place 0. A
panel is read from memory once, and serves all of them from the cache.
"""

import numpy as np

from ..._model.arrays import Floats, Ints
from .jit import compiled
from .plan import EliminationPlan
from .simd import LANES, Pointer, at, load, splat, store

_compiled = compiled(error_model="numpy", fastmath={"contract"})


@_compiled
def substitute_forward(plan: EliminationPlan, first: int, stop: int, values: Floats) -> None:
    """Divide `values` by the factor's columns of steps `first:stop`, in place."""
    depth, work = plan.depth, at(plan.scratch, 0)
    for step in range(first, stop):
        offset = plan.offsets[step]
        rows, members = plan.offsets[step + 1] - offset, at(plan.members, offset)
        panel = at(plan.panels, offset * depth)
        for side in range(len(values)):
            own = at(values, side * values.shape[1] + 1)
            forward_panel(panel, rows, depth, members, own, work)


@_compiled
def substitute_back(
    plan: EliminationPlan, first: int, stop: int, values: Floats, solution: Floats
) -> None:
    """Solve for the atoms of steps `first:stop`, given the solution for those left open."""
    depth, work = plan.depth, at(plan.scratch, 0)
    for step in range(stop - 1, first - 1, -1):
        offset = plan.offsets[step]
        rows, members = plan.offsets[step + 1] - offset, at(plan.members, offset)
        panel = at(plan.panels, offset * depth)
        for side in range(len(values)):
            place = side * values.shape[1] + 1
            own, alpha = at(values, place), at(solution, place)
            back_panel(panel, rows, depth, members, own, alpha, work)


@_compiled
def probe_tails(
    plan: EliminationPlan,
    values: Floats,
    weights: Floats,
    edges: Ints,
    cuts: Ints,
    dead: float,
    tails: Floats,
) -> None:
    """Add up the `tails` of `Probes`, whose starts and stops are `edges` [probes, 2].

    `values` [probes, atoms + 1] holds each probe, and takes its coefficients. A probe is followed
    until the open atoms hold no more than `dead`, or until all its tails are past 1.
    """
    depth, count = plan.depth, len(edges)
    is_live = np.ones(count, np.bool_)
    for step in range((edges[-1, 1] - 1) // depth, -1, -1):
        offset, low = plan.offsets[step], step * depth
        rows, members = plan.offsets[step + 1] - offset, at(plan.members, offset)
        panel, work = at(plan.panels, offset * depth), at(plan.scratch, 0)
        for probe in range(count):
            if not is_live[probe] or low >= edges[probe, 1]:
                continue
            own = at(values, probe * values.shape[1] + 1)
            back_panel(panel, rows, depth, members, own, own, work)
            for cut in range(cuts.shape[1]):
                for atom in range(low, min(low + depth, cuts[probe, cut])):
                    tails[probe, cut] += weights[atom] * own[atom] ** 2
            if low < edges[probe, 0] and step % 4 == 0:
                # Only atoms that are open here can pass anything further back.
                held = 0.0
                for row in range(rows):
                    held += weights[max(members[row], 0)] * own[members[row]] ** 2
                is_live[probe] = held > dead and tails[probe].min() < 1
        if not is_live.any():
            break


@_compiled
def forward_panel(
    panel: Pointer, rows: int, depth: int, members: Pointer, values: Pointer, work: Pointer
) -> None:
    for i in range(0, rows, LANES):
        group, total = at(panel, i * depth), splat(0.0)
        for k in range(min(i, depth)):
            total = total + load(group, k * LANES) * splat(work[k])
        store(work, i, total)
        for row in range(i, i + LANES):
            value = values[members[row]] - work[row]
            if i < depth:
                for k in range(i, row):
                    value -= group[k * LANES + row - i] * work[k]
                value = work[row] = value * group[row * LANES + row - i]
            values[members[row]] = value


@_compiled
def back_panel(
    panel: Pointer,
    rows: int,
    depth: int,
    members: Pointer,
    values: Pointer,
    alpha: Pointer,
    work: Pointer,
) -> None:
    sums, weights = work, at(work, depth * LANES)
    for k in range(depth):
        store(sums, k * LANES, splat(0.0))
    for row in range(depth, rows):
        weights[row] = alpha[members[row]]
    for i in range(rows - LANES, -1, -LANES):
        group = at(panel, i * depth)
        if i < depth:
            for k in range(i + LANES - 1, i - 1, -1):
                value = values[members[k]]
                for lane in range(LANES):
                    value -= sums[k * LANES + lane]
                for row in range(i + LANES - 1, k, -1):
                    value -= group[k * LANES + row - i] * weights[row]
                weights[k] = alpha[members[k]] = value * group[k * LANES + k - i]
        weight = load(weights, i)
        for k in range(LANES * min(i, depth) - LANES, -1, -LANES):
            store(sums, k, load(sums, k) + load(group, k) * weight)
