"""Ranking candidate spikes: greedy choice, with an exact refit each time the code has grown."""

from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray

from ..._backends.numba.candidates import Pairs
from ..._backends.numba.entries import host_table
from ..._backends.numba.greedy import choose, pair_geometry, subtract_all
from ..._codec import solving
from ..._codec.synthesis import synthesise
from ..._errors import CostLimitError
from ..._model.atoms import Atoms
from ..._model.gram import gram_table
from ..._model.kernels import KernelBank

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

CPU = torch.device("cpu")
_GROWTH = 0.3
_RIDGE = 1e-8
_SETTLED = 200  # Spikes from which a refit's drop in error is a steady measure of the gain.
# Kernel pairs whose correlation stays below these are left out of the residual's updates: a fixed
# bound between refits, and a share of the relative error at each refit.
_ROUGH_COUPLING = 0.02
_COUPLING_SHARE = 0.02


class Goal(NamedTuple):
    """Stop at whichever comes first."""

    spikes: int
    error: float  # Energy.


class Ranked(NamedTuple):
    spike: Ints  # 2 * pair + (0 or 1), best first.
    gain: Floats  # The energy that each explained; it never rises.
    stops: list[int]  # For each goal, how many there were when it was met or given up.


def pursue(
    bank: KernelBank, pairs: Pairs, taken: Ints, audio: Floats, start: int, goals: list[Goal]
) -> Ranked:
    """Choose spikes until `audio`, which begins at sample `start`, meets every goal.

    `taken` is -1 for a free pair. Otherwise it is how many spikes the pair has already emitted.
    """
    table = host_table(bank)
    coupling = bank._cached("coupling", lambda: _coupling(bank))
    times = np.ascontiguousarray(pairs.times)
    pool = (pairs.kernel, times, np.searchsorted(pairs.kernel, np.arange(len(bank) + 1)))
    geometry = pair_geometry(pairs.kernel, times, table)
    fixed = np.flatnonzero((taken[:, None] > np.arange(2)).ravel())
    taken = np.where(taken < 0, 0, 2).astype(np.int8)
    chosen, gains, energy = np.zeros(0, np.int64), np.zeros(0), float(np.square(audio).sum())
    is_rounded = not np.allclose(pairs.responses, pairs.thresholds, rtol=0, atol=1e-7)

    def fit(values: Floats) -> tuple[Floats, float]:
        return _fit(bank, pairs, values, np.append(fixed, chosen), audio, start)

    def is_settled(goal: Goal) -> bool:
        if len(chosen) >= goal.spikes or error <= 1e-14 * energy:
            return True
        if error <= goal.error:
            # Past twice the goal's depth, it is the rounding that is in the way.
            is_deep = not is_rounded or error <= goal.error / 2
            return is_deep or fit(pairs.thresholds)[1] <= goal.error
        # Gains only fall: if the spikes left would not get there at the latest gain, none will.
        return goal.error > 0 and error - gain * (goal.spikes - len(chosen)) > goal.error

    stops: dict[Goal, int] = {}
    (weights, error), gain = fit(pairs.responses), np.inf
    while True:
        stops |= {goal: len(chosen) for goal in goals if goal not in stops and is_settled(goal)}
        if not (room := [goal.spikes - len(chosen) for goal in goals if goal not in stops]):
            break
        residual = pairs.responses.copy()
        near = coupling > _COUPLING_SHARE * min(0.1, np.sqrt(error / energy))
        subtract_all(residual, pool, table, near, weights)
        wanted = min(max(16, int(_GROWTH * len(chosen))), max(room))
        near = coupling > _ROUGH_COUPLING
        more, their_gains = choose(residual, geometry, taken, pool, table, near, wanted)
        if len(more) == 0:
            break
        chosen, gains = np.append(chosen, more), np.append(gains, their_gains)
        before, (weights, error) = error, fit(pairs.responses)
        gain = max((before - error) / len(more), gains[-1] * (len(chosen) < _SETTLED))
    return Ranked(chosen, np.minimum.accumulate(gains), [stops.get(g, len(chosen)) for g in goals])


def _fit(
    bank: KernelBank, pairs: Pairs, values: Floats, spikes: Ints, audio: Floats, start: int
) -> tuple[Floats, float]:
    """The weights [pairs, 2] of the best fit by these spikes, and the error that it leaves."""
    weights = np.zeros(values.shape)
    pair, which = np.divmod(spikes, 2)
    order = np.argsort(pairs.times[pair, which], kind="stable")
    pair, which = pair[order], which[order]
    time, kernel = torch.from_numpy(pairs.times[pair, which]), torch.from_numpy(pairs.kernel[pair])
    atoms = Atoms(time.floor().long() - start, time - time.floor(), kernel, 0 * kernel)
    targets = torch.from_numpy(values[pair, which])
    coefficients, _, (error,) = solving.fit(bank, atoms, targets, [len(pair)], _RIDGE)
    if isinstance(error, CostLimitError):
        raise error
    weights[pair, which] = coefficients.numpy()
    rebuilt = synthesise(bank, atoms, coefficients, 1, len(audio))[0].numpy()
    return weights, float(np.square(audio - rebuilt).sum())


def _coupling(bank: KernelBank) -> Floats:
    """The largest correlation of each two kernels, over all lags."""
    values, offsets, _ = gram_table(bank, CPU)
    blocks = (part.view(len(bank), -1) for part in values[:-1].tensor_split(offsets[1:].tolist()))
    peaks = torch.stack([torch.maximum(block.amax(1), -block.amin(1)) for block in blocks])
    return torch.maximum(peaks, peaks.T).numpy()
