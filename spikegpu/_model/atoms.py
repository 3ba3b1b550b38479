"""What a spike says about the signal: <x, atom> = threshold."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor

from .kernels import KernelBank
from .spikes import Spikes


@dataclass(frozen=True)
class Atoms:
    """The waveforms that spikes stand for.

    Atom i is `a[k] = (1 - s) h[n - k] + s h[n + 1 - k]`: kernel h, reversed, ending at n + s.
    """

    sample: Tensor  # n, int64
    fraction: Tensor  # s, float64 in [0, 1]
    kernel: Tensor
    row: Tensor

    def __getitem__(self, index: Any) -> "Atoms":
        return Atoms(self.sample[index], self.fraction[index], self.kernel[index], self.row[index])

    def __len__(self) -> int:
        return len(self.sample)

    def first_sample(self, bank: KernelBank) -> Tensor:
        """Each atom is zero before this sample, and after `sample`."""
        return self.sample + 2 - bank._lengths(self.sample.device).take(self.kernel)


def atoms_of(spikes: Spikes) -> Atoms:
    position = spikes.times * spikes.sample_rate
    sample = position.floor()
    return Atoms(sample.long(), position - sample, spikes.kernels, spikes.rows)


def joined(parts: Sequence[Atoms]) -> Atoms:
    """The atoms of all the parts, one part after another."""
    return Atoms(*map(torch.cat, zip(*(vars(part).values() for part in parts), strict=True)))
