"""Diagnostics of a spike train: how nearly its atoms depend on one another.

Both use the decoder's skyline solver, so time and memory grow linearly with the train's length.
"""

from collections.abc import Callable as _Callable

import numpy as _np
import torch as _torch
from scipy.sparse import linalg as _linalg

from ._checks import positive as _positive
from ._codec import solving as _solve
from ._codec.measurements import Measurements as _Measurements
from ._model.atoms import atoms_of as _atoms_of
from ._model.gram import gram_entries as _gram_entries
from ._model.spikes import Spikes as _Spikes

__all__ = ["beta", "condition_number"]

_LANCZOS_VECTORS = 12
_LANCZOS_TOLERANCE = 1e-2


def beta(spikes: _Spikes, *, ridge: float = 1e-12) -> _torch.Tensor:
    """Measure how much of each spike the earlier spikes of its row have already said.

    A spike's atom is its kernel, reversed and ending at the spike's time. The result is the norm of
    that unit-norm atom, projected on the earlier atoms. It is 0 for a spike that is all new, and
    near 1 for a spike that adds nothing. The paper's β is the largest of these values.

    Args:
        spikes: a code of one or more rows.
        ridge: added to the Gram matrix's diagonal. It can only lower the result. Raise it if
            DecodeError says that the matrix is not positive definite.

    Returns:
        float64 [spikes], in the order of `spikes.times`.

    Example:
        The first two spikes are far apart. The third nearly repeats the second.

        >>> import spikegpu
        >>> bank = spikegpu.gammatone_bank(1, 16000, low=500)
        >>> spikes = spikegpu.Spikes.from_times([0.1, 0.2, 0.2001], [0, 0, 0], bank, 4000)
        >>> spikegpu.theory.beta(spikes).round(decimals=2).tolist()
        [0.0, 0.0, 0.95]
    """
    ridge = _positive("ridge", ridge, or_zero=True)
    spikes._check()
    if len(spikes) == 0:
        return spikes.times.clone()
    order = spikes.times.argsort(stable=True)
    order = order[spikes.rows[order].argsort(stable=True)]
    ordered = spikes._take(order)
    atoms = _atoms_of(ordered)
    energy = _gram_entries(spikes.bank, atoms, atoms)
    explained = 1 - (_solve.pivots(ordered, ridge) - ridge) / energy
    return _torch.empty_like(energy).index_copy_(0, order, explained.clamp(0, 1).sqrt())


def condition_number(spikes: _Spikes, *, ridge: float = 1e-12) -> _torch.Tensor:
    """Estimate the condition number of the matrix that `decode` solves for each row.

    That matrix holds the inner products of the spikes' atoms, with the ridge added to its diagonal.
    The estimate comes from Lanczos iteration, is good to a few per cent, and costs about as much as
    twenty decodes.

    Args:
        spikes: a code of one or more rows.
        ridge: as for `beta`. A result above 1 / ridge means that the ridge alone bounds it.

    Returns:
        float64 [rows]; 1 for a row without spikes.

    Example:
        >>> import spikegpu
        >>> bank = spikegpu.gammatone_bank(1, 16000, low=500)
        >>> apart = spikegpu.Spikes.from_times([0.1, 0.2], [0, 0], bank, 4000)
        >>> close = spikegpu.Spikes.from_times([0.1, 0.1001], [0, 0], bank, 4000)
        >>> [round(spikegpu.theory.condition_number(code).item()) for code in (apart, close)]
        [1, 40]
    """
    ridge = _positive("ridge", ridge, or_zero=True)
    spikes._check()
    rows = (spikes.row(index).to("cpu")._sorted() for index in range(len(spikes.lengths)))
    return spikes.times.new_tensor([_condition(row, ridge) for row in rows])


def _condition(row: _Spikes, ridge: float) -> float:
    if len(row) == 0:
        return 1.0
    # P is of whole atoms, so the clip is widened until none crosses its ends.
    atoms = _atoms_of(row)
    start, stop = int(atoms.first_sample(row.bank).min()), int(atoms.sample.max()) + 1
    system = _Measurements(row, _torch.zeros_like(row.times))
    system = system._excerpts([(_torch.arange(len(row), device="cpu"), start, stop - start)])
    largest = _top_eigenvalue(lambda v: system.measure(system.synthesise(v)), len(row)) + ridge
    return largest * _top_eigenvalue(lambda v: _solve.coefficients(row, v, ridge), len(row))


def _top_eigenvalue(multiply: _Callable[[_torch.Tensor], _torch.Tensor], size: int) -> float:
    operator = _linalg.LinearOperator(
        (size, size), lambda v: multiply(_torch.from_numpy(v.flatten())).numpy(), dtype=float
    )
    if size <= _LANCZOS_VECTORS:
        return float(_np.linalg.eigvalsh(operator @ _np.eye(size))[-1])
    start = _np.random.default_rng(0).normal(size=size)
    values, _ = _linalg.eigsh(operator, 1, v0=start, ncv=_LANCZOS_VECTORS, tol=_LANCZOS_TOLERANCE)
    return float(values[0])
