"""Which steps of the windowed decoder are, as near as matters, those of an endless window.

One factorisation in time order holds every step of the endless window. A step's coefficients die
away back in time, and where they have died before a window's end, that window takes the same step.
"""

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from .._backends.system import Probes, Solution, Spans
from .._model.arrays import Floats
from .._model.atoms import atoms_of
from .._model.spikes import Spikes
from .solving import pose, solve_once

# Sharing may change a row's audio by this share of its energy, as the probes estimate it,
TOLERANCE = 1e-8
# and by this share of the energy of the finest detail that its spikes resolve.
_TOLERANCE_OF_DETAIL = 1e-5
# So many random right-hand sides estimate how large each atom's coefficient tends to be.
DRAWS = 4
# Shorter blocks are probed together.
_SHORTEST_PROBE = 128
_HEAVIEST = 1e100


def _probe_length(block: int) -> int:
    return -(-_SHORTEST_PROBE // block) * block


def probing_flops(whole: Spans, window: int, block: int) -> Floats:
    """About what it costs to probe each of these rows' factors, at two flops an entry a pass."""
    return 2 * whole.memory / 8 * (window / _probe_length(block) + DRAWS + 2)


def back(solution: Solution, values: Tensor) -> Tensor:
    """L⁻ᵀ `values` [sides, atoms], through the factors that `solution` kept."""
    found = torch.zeros_like(values)
    for factor in solution.factors:
        factor.back(values, found)
    return found


def plan_probes(
    solution: Solution,
    atom_rows: Tensor,
    counts: list[int],
    rows: NDArray[np.bool_],
    windows: list[int],
    block: int,
) -> Probes:
    """Probes over these `rows`, each with a cut where each window of its last block begins."""
    sizes, length = np.array(counts), min(_probe_length(block), max(counts))
    origins, numbers = sizes.cumsum() - sizes, np.where(rows, -(-sizes // length), 0)
    row = np.repeat(np.arange(len(counts)), numbers)
    start = (np.arange(len(row)) - (numbers.cumsum() - numbers)[row]) * length
    stop, origin = np.minimum(start + length, sizes[row]), origins[row]
    last_block = (stop - 1) // block * block
    cuts = np.maximum(last_block[:, None] - windows, 0) + origin[:, None]
    values, weights = _values_and_weights(solution, atom_rows, counts)
    return Probes(values, weights, origin + start, origin + stop, origin, cuts)


def _values_and_weights(
    solution: Solution, atom_rows: Tensor, counts: list[int]
) -> tuple[Tensor, Tensor]:
    """Scaled so that a probe's tail estimates the energy by which its steps err, in tolerances.

    Random signs stir every direction of a block, and not only the one that this signal takes.
    Coefficients of atoms that are much alike are huge and cancel, so each is weighed against its
    usual size, the diagonal of P⁻¹. Both ends count for more where the signal is strong.
    """
    innovations = solution.innovations
    sizes = innovations.new_tensor(counts)[atom_rows]

    def row_mean(terms: Tensor) -> Tensor:
        return terms.new_zeros(len(counts)).scatter_add_(0, atom_rows, terms)[atom_rows] / sizes

    # Every row draws the same signs, so that it decodes as it would alone.
    drawn = np.random.default_rng(0).random((max(counts), 1 + DRAWS)) < 0.5
    by_atom = np.concatenate([drawn[:count] for count in counts]).T.copy()
    signs = 2 * torch.as_tensor(by_atom, device=sizes.device).double() - 1
    usual = back(solution, signs[1:]).square().mean(0)
    power = row_mean(innovations.square())
    # What a typical spike says that all the others do not.
    detail = row_mean((solution.coefficients.square() / usual).log()).exp() / power
    tolerance = (_TOLERANCE_OF_DETAIL * detail).clamp(max=TOLERANCE)
    strength = 1 + innovations.square() / power
    weights = strength / (usual * sizes * tolerance)
    # Where a scale is zero or lost, no tail may pass for a dead one.
    weights = weights.nan_to_num(_HEAVIEST).clamp(max=_HEAVIEST)
    return signs[0] * strength.nan_to_num(1.0).sqrt(), weights


def warm_up(spikes: Spikes) -> None:
    """Probe a few sorted spikes, so that the code which does so is loaded before it is timed."""
    atoms, counts = atoms_of(spikes), spikes.counts.tolist()
    system, spans = pose(spikes.bank, atoms, torch.ones_like(spikes.times), counts)
    solution = solve_once(system._replace(ridge=system.ridge + 1), spans, True, True)
    for factor in solution.factors:
        factor.tails(plan_probes(solution, atoms.row, counts, np.array(counts) > 0, [1], 1))


def shared_steps(probes: Probes, tails: Floats, steps: Spans) -> NDArray[np.bool_]:
    """Whether each of these `steps`, all of probed rows, is the endless window's.

    `tails` has each probe's at their window. A row shares the smallest, up to a sum of 1.
    """
    is_dead = np.zeros(len(tails), bool)
    for own in np.split(np.arange(len(tails)), np.flatnonzero(np.diff(probes.origin)) + 1):
        order = own[np.argsort(tails[own], kind="stable")]
        is_dead[order] = tails[order].cumsum() < 1
    probe = probes.start.searchsorted(steps.new, side="right") - 1
    return is_dead[probe] | (steps.first == probes.origin[probe])
