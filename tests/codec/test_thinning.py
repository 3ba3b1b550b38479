from fractions import Fraction
from math import ceil

import numpy as np
import pytest
import torch

import spikegpu
from spikegpu._codec import thinning
from spikegpu._codec.decoder import decode_rows
from spikegpu._codec.solving import decoding_flops
from spikegpu._codec.thresholds import spike_thresholds

from .. import reference
from ..reference import RATE, clip, small_bank

DENSE = spikegpu.Threshold(0.01, 0.1, 0.0004)


def coded(*lengths):
    clips = [clip("drum_cymbal_open", 200 + n, n) for n in lengths]
    return spikegpu.encode(clips, small_bank(), DENSE, max_rate=20)


def capped(spikes, cap):
    """The spikes of one row that a cap keeps, lane by lane."""
    kept = np.zeros(len(spikes), bool)
    for kernel, length in enumerate(spikes.bank.lengths):
        own, total = np.flatnonzero(spikes.kernels == kernel), 0
        samples = np.floor(spikes.times[own].numpy() * RATE)
        for index, sample in zip(own, samples, strict=True):
            crowd = int((abs(samples - sample) <= length // 2).sum())
            share = min(1, Fraction(cap * thinning._WHOLE // crowd, thinning._WHOLE))
            kept[index], total = ceil(total + share) > ceil(total), total + share
    return torch.from_numpy(kept)


def test_the_largest_cap_within_the_budget_is_taken(device):
    spikes = coded(500)
    masks = [capped(spikes, cap) for cap in (7, 8)]
    costs = [decoding_flops(spikes._take(mask))[0] for mask in masks]
    assert costs[0] < costs[1] < decoding_flops(spikes)[0] / 2
    assert torch.equal(thinning.affordable(spikes.to(device), costs[1] - 1).cpu(), masks[0])
    assert torch.equal(thinning.affordable(spikes.to(device), costs[1]).cpu(), masks[1])
    assert torch.equal(thinning.affordable(spikes.to(device), 1).cpu(), capped(spikes, 1))


def test_each_row_is_thinned_as_if_alone_and_a_cheap_one_not_at_all():
    spikes = coded(900, 40, 600)
    budget = min(decoding_flops(spikes)[::2]) / 3
    kept = thinning.affordable(spikes, budget).split(spikes.counts.tolist())
    assert [bool(mask.all()) for mask in kept] == [False, True, False]
    for row, mask in enumerate(kept):
        assert torch.equal(mask, thinning.affordable(spikes.row(row), budget))


@pytest.mark.parametrize("share", [0.1, 1])
def test_kept_spikes_are_decoded_at_the_thresholds_of_the_whole_code(share):
    spikes = coded(500)
    budget = share * decoding_flops(spikes)[0]
    kept, decoded = (
        thinning.affordable(spikes, budget),
        decode_rows(spikes, budget=budget, ridge=1e-6),
    )
    assert decoded.counts == [kept.sum()] and kept.all() == (share == 1)
    atoms, margin = reference.atoms(spikes._take(kept))
    gram = atoms @ atoms.T + 1e-6 * np.eye(len(atoms))
    expected = atoms.T @ np.linalg.solve(gram, spike_thresholds(spikes)[kept].numpy())
    np.testing.assert_allclose(decoded.audio[0], expected[margin : margin + 500], atol=1e-7)
