"""How steeply a response is likely to have risen through its threshold.

A response that makes a spike is on its way up, and the steeper it is, the likelier it was to cross
at that instant. The signal of least energy puts a lone spike on a flat peak.
"""

import math
from typing import NamedTuple

import torch
from torch import Tensor

from ..._model.atoms import Atoms
from ..measurements import Measurements

_CYCLES = 0.125  # A slope is read this far on either side of its spike.
_LEAST_OPEN = 0.02  # A slope that its neighbours fix more firmly than this is left alone.
_FLAT = 0.3  # Slopes count in thresholds for each radian of the kernel's cycle.
_TINY = 1e-9


class Rises(NamedTuple):
    """The places just before some spikes, and how far the response should drop at each."""

    atoms: Atoms
    drops: Tensor
    is_flat: Tensor


def likely_rises(
    system: Measurements, audio: Tensor, unseen: Tensor, periods: Tensor, spread: Tensor
) -> Rises:
    """Those for the spikes whose slopes the other spikes leave open.

    Args:
        unseen: [probes, rows, samples], the part of white noise that no spike sees.
        periods: the samples in a cycle of each kernel.
        spread: for each spike, how uncertain its slope would be if nothing fixed it.
    """
    early, late = (_moved(system._atoms, cycles * periods) for cycles in (-_CYCLES, _CYCLES))
    # An early atom is half its spike, which is known, and half the slope.
    openness = 2 * system._measure(unseen, early).square().mean(0)
    index = (openness > _LEAST_OPEN).nonzero()[:, 0]
    early, late, values = early[index], late[index], system._values[index]
    slope = (system._measure(audio, late) - system._measure(audio, early)) / (math.sqrt(2) * values)
    own_spread = spread[index] / values * openness[index].sqrt() + _TINY
    # About the mean change of a normal slope, once each value is weighted by how steep it is.
    rise = own_spread * torch.exp(-slope.relu() / (2 * own_spread)) + 0.7 * (-slope).relu()
    return Rises(early, rise * values / math.sqrt(2), slope < _FLAT)


def _moved(atoms: Atoms, samples: Tensor) -> Atoms:
    """The atoms, later by so many samples for each kernel."""
    fraction = atoms.fraction + samples[atoms.kernel]
    whole = fraction.floor()
    return Atoms(atoms.sample + whole.long(), fraction - whole, atoms.kernel, atoms.row)
