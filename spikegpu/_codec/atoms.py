"""What a spike says about the signal: <x, atom> = threshold."""

from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor

from .kernels import KernelBank
from .spikes import Spikes

_FRACTION_BITS = 40


@dataclass(frozen=True)
class Atoms:
    """Atom i is `a[k] = (1 - s) h[n - k] + s h[n + 1 - k]`: kernel h, reversed, ending at n + s."""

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
        return self.sample - bank._lengths(self.sample.device)[self.kernel] + 2


def atoms_of(spikes: Spikes) -> Atoms:
    position = spikes.times * spikes.sample_rate
    sample = position.floor()
    return Atoms(sample.long(), position - sample, spikes.kernels, spikes.rows)


def spike_thresholds(spikes: Spikes) -> Tensor:
    """The threshold that each spike met, worked out from the earlier spikes of its kernel."""
    return threshold_lines(spikes)[0]


def threshold_lines(spikes: Spikes) -> tuple[Tensor, Tensor]:
    """The threshold just before each spike, and how far it was falling per sample."""
    if len(spikes) == 0:
        return spikes.times.clone(), spikes.times.clone()
    n_kernels, device = len(spikes.bank), spikes.times.device
    # Spikes are in time order, so a stable sort leaves each lane in time order.
    lane, order = (spikes.rows * n_kernels + spikes.kernels).sort(stable=True)
    atoms = atoms_of(spikes)
    sample, fraction = atoms.sample[order], atoms.fraction[order]
    table = spikes.threshold._table(len(spikes.lengths), n_kernels, device)
    baseline, jump, refractory = table.flatten(1)[:, lane]
    refractory = refractory * spikes.sample_rate

    time = (sample - sample.min()) + fraction
    origin = lane * (time.max() + 2)
    oldest = torch.searchsorted(origin + time, origin + (time - refractory).clamp(min=-1))
    active = torch.arange(len(lane), device=device) - oldest

    def total_age(ticks: Tensor) -> Tensor:
        # In integers: running sums in float64 would cancel away the digits that matter, while an
        # overflow here wraps around and drops out of the difference.
        before = ticks.cumsum(0) - ticks
        return (active * ticks - (before - before[oldest])).double()

    unit = 2.0**_FRACTION_BITS
    age = total_age(sample) + total_age((fraction * unit).round().long()) / unit
    lines = torch.stack([baseline + jump * (active - age / refractory), jump * active / refractory])
    level, fall = torch.empty_like(lines).index_copy_(1, order, lines)
    return level, fall
