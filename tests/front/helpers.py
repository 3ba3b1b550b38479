import torch

import spikegpu
from spikegpu.export import to_binned

RATE = 8000


def words(rows=3, samples=2400, seed=0, dtype=torch.float32):
    """Swelling chirps over faint noise, each at its own level."""
    random = torch.Generator().manual_seed(seed)
    time = torch.arange(samples, dtype=torch.float64) / RATE
    pitch, gain, middle = torch.rand(3, rows, 1, generator=random, dtype=torch.float64)
    tone = torch.sin(2 * torch.pi * (150 + 900 * pitch) * time * (1 + 2 * time))
    swell = torch.exp(-(((time / time[-1] - 0.5 - 0.4 * middle) / 0.15) ** 2))
    noise = torch.randn(rows, samples, generator=random, dtype=torch.float64)
    return (10 ** (-2 * gain) * (swell * (0.5 * tone + 0.1 * noise) + 0.003 * noise)).to(dtype)


def binned(spikes, bins, bin_seconds=0.01):
    """[rows, units, bins], with the units by frequency."""
    return to_binned(spikes, bin_seconds, n_bins=bins, unit_order="frequency").permute(1, 2, 0)


def own_bank():
    """Kernels that no formula names, out of frequency order."""
    taps = spikegpu.gammatone_bank(5, RATE, low=300).kernels
    return spikegpu.KernelBank([taps[k] for k in (3, 0, 4, 1, 2)], RATE)


def shaken(front, seed=0):
    """As if it had learned."""
    random = torch.Generator().manual_seed(seed)
    with torch.no_grad():
        for parameter in front.parameters():
            parameter += 0.3 * torch.randn(parameter.shape, generator=random)
    return front
