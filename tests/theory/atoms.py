"""Atoms written out in full, for checking the theory by plain linear algebra."""

import numpy as np
import torch

import spikegpu
from spikegpu._codec.decoder import project

RATE = 1024  # a power of two, so that times in samples are exact in seconds


def bank_of(shapes):
    """A bank whose atoms look like `shapes`."""
    return spikegpu.KernelBank([np.array(shape)[::-1].copy() for shape in shapes], RATE)


def spikes_at(bank, kernels, positions, samples, threshold=None):
    order = np.argsort(positions, kind="stable")
    return spikegpu.Spikes(
        times=torch.tensor(np.array(positions, dtype=float)[order] / RATE),
        kernels=torch.tensor(np.array(kernels)[order]),
        rows=torch.zeros(len(order), dtype=torch.int64),
        bank=bank,
        threshold=threshold or spikegpu.Threshold(1.0, 1.0, 1.0),
        lengths=(samples,),
        batched=False,
    )


def explicit(spikes, margin=0):
    """[spikes, margin + samples + margin]"""
    grid = np.arange(-margin, spikes.lengths[0] + margin)
    atoms = []
    for time, kernel in zip(spikes.times.tolist(), spikes.kernels.tolist(), strict=True):
        taps = spikes.bank.kernels[kernel].numpy()
        atoms.append(np.interp(time * spikes.sample_rate - grid, np.arange(len(taps)), taps))
    return np.array(atoms)


def rebuild(signal, spikes, **decoder):
    """What the decoder makes of these spikes, had the thresholds been met exactly there."""
    values = torch.from_numpy(explicit(spikes) @ signal)
    decoded = project(spikes, values, **decoder)
    assert decoded.errors == [None]
    return decoded.audio[0].numpy()


def relative_error(signal, rebuilt):
    return np.sum((signal - rebuilt) ** 2) / np.sum(signal**2)


def chain(shape, count, step):
    """One kernel firing every `step` samples, with every atom inside the audio."""
    bank = bank_of([shape])
    positions = bank.lengths[0] + step * np.arange(count)
    return spikes_at(bank, [0] * count, positions, int(positions[-1]) + 2)


def sine_cycle(half=8, cycles=1):
    return np.sin(np.pi * cycles * np.arange(2 * half + 1) / half).round(15) / np.sqrt(half)
