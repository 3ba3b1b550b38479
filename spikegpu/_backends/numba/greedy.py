"""Matching pursuit over candidate pairs, compiled. It works on the Gram table, not on audio.

`pool` is (kernel, times, first): candidates ordered by kernel and time, where kernel k's begin at
`first[k]`. `residual` [pairs, 2] is each atom's inner product with what is still unexplained, and
`taken` [pairs] counts the spikes chosen from each pair.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .jit import compiled

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

# Each sweep takes, best first, the candidates within this factor of the best gain.
_SWEEP = 0.7
_LEAST_INDEPENDENCE = 1e-4


@compiled(inline="always")
def _gram(table: Any, a: int, time_a: float, b: int, time_b: float) -> float:
    values, offsets, lengths = table
    if time_a < time_b:
        a, time_a, b, time_b = b, time_b, a, time_a
    sample_a, sample_b = np.floor(time_a), np.floor(time_b)
    s_a, s_b = time_a - sample_a, time_b - sample_b
    at = offsets[a] + b * (lengths[a] + 2) + min(int(sample_a - sample_b), lengths[a] - 1)
    before, after = s_b * (1 - s_a), s_a * (1 - s_b)
    return before * values[at] + (1 - before - after) * values[at + 1] + after * values[at + 2]


@compiled(error_model="numpy")
def pair_geometry(kernel: Ints, times: Floats, table: Any) -> Floats:
    """[pairs, 3]: 1 / |first|², <first, second> / |first|², 1 / |the rest of second|² (or 0)."""
    geometry = np.empty((len(kernel), 3))
    for i in range(len(kernel)):
        k, rise, meet = kernel[i], times[i, 0], times[i, 1]
        norm, cross = _gram(table, k, rise, k, rise), _gram(table, k, rise, k, meet)
        rest = _gram(table, k, meet, k, meet) - cross * cross / norm
        geometry[i, 0], geometry[i, 1] = 1 / norm, cross / norm
        geometry[i, 2] = 1 / rest if rest > _LEAST_INDEPENDENCE else 0.0
    return geometry


@compiled(fastmath={"contract"})
def _subtract(
    residual: Floats, pool: Any, table: Any, near: Any, i: int, weight: float, other: float
) -> None:
    """Take pair i, with these weights, out of the residual of the kernels near its own."""
    kernel, times, first = pool
    a, rise, meet, lengths = kernel[i], times[i, 0], times[i, 1], table[2]
    for b in range(len(lengths)):
        if not near[a, b]:
            continue
        j = first[b] + np.searchsorted(times[first[b] : first[b + 1], 1], rise - lengths[a])
        while j < first[b + 1] and times[j, 0] < meet + lengths[b]:
            for spike in range(2):
                change = weight * _gram(table, a, rise, b, times[j, spike])
                if other != 0:
                    change += other * _gram(table, a, meet, b, times[j, spike])
                residual[j, spike] -= change
            j += 1


@compiled()
def subtract_all(residual: Floats, pool: Any, table: Any, near: Any, weights: Floats) -> None:
    for i in range(len(weights)):
        if weights[i, 0] != 0 or weights[i, 1] != 0:
            _subtract(residual, pool, table, near, i, weights[i, 0], weights[i, 1])


@compiled(inline="always")
def _best_move(residual: Floats, geometry: Floats, taken: Any, i: int) -> tuple[float, int]:
    """The energy explained per new spike, and how many spikes the pair would then have."""
    first = residual[i, 0] ** 2 * geometry[i, 0]
    second = (residual[i, 1] - geometry[i, 1] * residual[i, 0]) ** 2 * geometry[i, 2]
    if taken[i] == 0:
        return (first, 1) if first >= second else ((first + second) / 2, 2)
    return (second if taken[i] == 1 else 0.0), 2


@compiled()
def choose(
    residual: Floats, geometry: Floats, taken: Any, pool: Any, table: Any, near: Any, wanted: int
) -> tuple[Ints, Floats]:
    """Choose up to `wanted` (+ 1) more spikes. Return each as 2 * pair + spike, and its gain."""
    chosen, gains, count = np.empty(wanted + 1, np.int64), np.empty(wanted + 1), 0
    scores = np.empty(len(taken))
    while count < wanted:
        best = 0.0
        for i in range(len(taken)):
            scores[i] = _best_move(residual, geometry, taken, i)[0]
            best = max(best, scores[i])
        if best == 0:
            break
        shortlist = np.flatnonzero(scores >= _SWEEP * best)
        for i in shortlist[np.argsort(-scores[shortlist])]:
            gain, spikes = _best_move(residual, geometry, taken, i)
            if gain < _SWEEP * best or count >= wanted:
                continue
            other = (residual[i, 1] - geometry[i, 1] * residual[i, 0]) * geometry[i, 2]
            other *= spikes - 1
            weight = residual[i, 0] * geometry[i, 0] - geometry[i, 1] * other
            _subtract(residual, pool, table, near, i, weight, other)
            for spike in range(taken[i], spikes):
                chosen[count], gains[count] = 2 * i + spike, gain
                count += 1
            taken[i] = spikes
    return chosen[:count], gains[:count]
