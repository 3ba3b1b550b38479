"""Corollaries 1 to 3: when the encoder may and must fire."""

import math

import numpy as np
import pytest
import torch

import spikegpu

from .atoms import RATE, bank_of, explicit

PEAK = 1.0


def problem(seed):
    rng = np.random.default_rng(seed)
    bank = bank_of([rng.normal(size=n) for n in (5, 14, 30)])
    # The signs of a kernel, reversed, drive its response as high as a bounded signal can.
    loudest = np.tile(np.sign(bank.kernels[seed % 3].numpy()[::-1]), 20)
    return PEAK * np.concatenate([rng.uniform(-1, 1, 600), loudest]), bank, rng.uniform(3, 60)


def encode(audio, bank, baseline, jump, period, device="cpu"):
    threshold = spikegpu.Threshold(baseline, jump, period / RATE)
    return spikegpu.encode(torch.from_numpy(audio).to(device), bank, threshold).to("cpu")


def times_of(spikes, kernel):
    return spikes.times[spikes.kernels == kernel].numpy() * RATE


@pytest.mark.parametrize("seed", range(6))
def test_a_large_jump_bounds_the_interval_and_the_rate(seed, device):
    audio, bank, period = problem(seed)
    bound = PEAK * math.sqrt(max(bank.lengths) - 1)
    spikes = encode(audio, bank, 0.01, 2.001 * bound, period, device)
    assert np.abs(explicit(spikes) @ audio).max() < bound
    for kernel in range(len(bank)):
        assert np.diff(times_of(spikes, kernel)).min() > period / 2
    span = len(audio) + max(bank.lengths)
    assert len(spikes) <= len(bank) * (2 * span / period + 1)


def test_the_published_jump_is_too_small_for_that_bound():
    bank = spikegpu.paper_bank(8000, 10)
    audio = 0.3 * torch.sin(2 * math.pi * bank.centres[3] / 8000 * torch.arange(2000.0).double())
    spikes = spikegpu.encode(audio, bank, spikegpu.paper_threshold(audio, bank, 0.009))
    assert spikes.times[spikes.kernels == 3].diff().median() < 0.009 / 20


def test_the_printed_overlap_bound_needs_a_term_for_each_kernel():
    bank, period = bank_of([np.hanning(10), np.hanning(10) ** 2]), 100
    spikes = encode(np.ones(50), bank, 0.5, 2.001 * math.sqrt(9), period)
    atoms = explicit(spikes, 10)
    overlaps = np.tril(np.abs(atoms) @ np.abs(atoms).T > 0, -1).sum(1).max()
    printed = 9 * 2 * len(bank) / period
    assert printed < overlaps == 1 <= printed + len(bank)


@pytest.mark.parametrize("jump", [0.05, 20.0])
@pytest.mark.parametrize("seed", range(3))
def test_a_response_above_the_baseline_has_a_spike_within_one_period(seed, jump, device):
    audio, bank, period = problem(seed)
    spikes = encode(audio, bank, 0.8, jump, period, device)
    for kernel, taps in enumerate(bank.kernels):
        above = np.flatnonzero(np.convolve(audio, taps.numpy()) >= 0.8)
        times = np.concatenate([[-np.inf], times_of(spikes, kernel)])
        latest = times[np.searchsorted(times, above, side="right") - 1]
        assert (above - latest).max() <= period
