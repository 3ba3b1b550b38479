"""Every route counts spikes by one rule."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
import torch

import spikegpu
from spikegpu._data.clip_code import ClipCode
from spikegpu.export import SpikeDataset, to_binned

from ..metrics.test_inputs import CPU, labelled

SILENCE = spikegpu.encode(torch.zeros(8000), *spikegpu.cochlea(8000))


def spikes_at(times):
    zeros = torch.zeros(len(times), dtype=torch.long)
    return replace(SILENCE, times=torch.as_tensor(times), kernels=zeros, rows=zeros)


@pytest.mark.parametrize("width", [0.01, 0.001, 0.003, 1e-6, 1 / 16_000, 256 / 44_100, 1e-7])
def test_a_spike_on_each_edge_gives_one_in_each_bin(width, device):
    steps = np.arange(150.0)
    for times in (steps * width, steps / (1 / width), np.nextafter(steps * width, 0)):
        counts = to_binned(spikes_at(times).to(device), width, n_bins=150)
        assert counts[:, 0, 0].tolist() == [1] * 150


@pytest.mark.parametrize("microseconds", [1, 250, 10_000])
def test_all_routes_count_as_whole_numbers_do(microseconds):
    random, width = np.random.default_rng(microseconds), microseconds / 1e6
    edges = random.integers(0, 110, 300) * width
    times = np.sort(edges + random.choice([-1e-6, -6e-7, -4e-7, 0, 4e-7, width / 3], 300))
    expected = torch.zeros(100)
    for time in times:
        if (place := max(0, round(Fraction(time) * 10**6)) // microseconds) < 100:
            expected[place] += 1
    spikes = spikes_at(times)
    codes = labelled([ClipCode.of(spikes)._replace(seconds=100 * width)])
    routes = [
        to_binned(spikes, width, n_bins=100)[:, 0],
        SpikeDataset(spikes, width, n_bins=100)[0][0],
        SpikeDataset(spikes, width, n_bins=100, transform=lambda events: events)[0][0],
        codes.bins(np.array([0]), codes.input_format(width), CPU)[:, 0],
    ]
    assert all(torch.equal(counts[:, 0], expected) for counts in routes)
