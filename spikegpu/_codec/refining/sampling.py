"""Choices that look random, but depend on no generator and on no other row."""

import torch
from torch import Tensor

from ..measurements import Measurements

# Spikes are held out in runs of this many lengths of their kernel. Short runs test a prior on gaps
# like the code's own. A periodic code fills those from its other periods, so there are long ones.
_RUNS = (0.25, 16.0)
_SHARES = 14  # Each kind of run takes one of so many shares of the spikes.
PROBES = 8


def is_held_out(system: Measurements) -> Tensor:
    """For each spike. A burst stays together, since its spikes would predict one another."""
    atoms = system._atoms
    length = system._bank._lengths(atoms.sample.device).take(atoms.kernel).double()
    is_held = torch.zeros_like(atoms.sample, dtype=torch.bool)
    for share, run in enumerate(_RUNS):
        place = (atoms.sample // (run * length)).long() + 1_000_003 * (atoms.kernel + 1)
        is_held |= _hashed(place) % _SHARES == share
    return is_held


def white_noise(system: Measurements) -> Tensor:
    """[PROBES, rows, samples] of ±1, and zero after each row's end."""
    rows, samples = system._shape
    hashes = _hashed(1 + torch.arange(samples, device=system._device))
    bits = (hashes >> torch.arange(PROBES, device=system._device)[:, None, None]) & 1
    return system._inside((2 * bits - 1).double().expand(-1, rows, -1))


def _hashed(numbers: Tensor) -> Tensor:
    for _ in range(3):
        numbers = numbers % 2**32 * 73_244_475 % 2**32
        numbers = numbers ^ (numbers >> 16)
    return numbers
