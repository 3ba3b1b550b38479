"""Theorems 1 and 2 and Lemma 2: how good the reconstruction must be."""

import numpy as np
import pytest
import torch

import spikegpu

from .atoms import (
    RATE,
    bank_of,
    chain,
    explicit,
    rebuild,
    relative_error,
    sine_cycle,
    spikes_at,
)


@pytest.fixture(scope="module")
def bank():
    return spikegpu.gammatone_bank(4, RATE, low=120, high=400, time_constants=12)


@pytest.mark.parametrize("seed", range(3))
def test_a_sum_of_kernels_is_rebuilt_perfectly_from_spikes_at_their_places(bank, seed):
    rng = np.random.default_rng(seed)
    kernels, places = rng.integers(4, size=60), rng.uniform(60, 590, 60)
    signal = rng.normal(size=20) @ explicit(spikes_at(bank, kernels[:20], places[:20], 600))
    assert relative_error(signal, rebuild(signal, spikes_at(bank, kernels, places, 600))) < 1e-16
    missing = spikes_at(bank, kernels[1:], places[1:], 600)
    assert relative_error(signal, rebuild(signal, missing)) > 1e-6


def test_perfect_reconstruction_through_the_real_encoder():
    """Each kernel's baseline is the response at its place, which it meets there on the way up."""
    bank = bank_of([[0, 1, 0], [0, 1, 1, 1, 0]])
    placed = spikes_at(bank, [0, 1], [11, 13], 30)
    atoms = explicit(placed)
    signal = np.array([1.0, 2.0]) @ atoms
    # A hair under the peak, so that rounding cannot make the response miss it.
    baselines = torch.from_numpy(atoms @ signal) * (1 - 1e-12)
    spikes = spikegpu.encode(torch.from_numpy(signal), bank, spikegpu.Threshold(baselines, 99, 1))
    torch.testing.assert_close(spikes.times, placed.times)
    assert relative_error(signal, spikegpu.decode(spikes).numpy()) < 1e-18


@pytest.mark.parametrize("seed", range(3))
def test_more_kernels_are_never_worse(bank, seed):
    audio = torch.from_numpy(np.pad(np.random.default_rng(seed).normal(size=400), 80))
    threshold = spikegpu.Threshold(0.1, 5.0, 0.02)
    banks = [spikegpu.KernelBank(bank.kernels[:count], RATE) for count in range(1, 5)]
    rebuilt = [spikegpu.decode(spikegpu.encode(audio, some, threshold)) for some in banks]
    assert np.diff([float(spikegpu.snr_db(audio, each)) for each in rebuilt]).min() > 0


def test_each_further_spike_is_never_worse(bank):
    rng = np.random.default_rng(0)
    signal, kernels, places = (
        rng.normal(size=150),
        rng.integers(4, size=50),
        rng.uniform(60, 140, 50),
    )
    codes = [spikes_at(bank, kernels[:n], places[:n], 150) for n in range(1, 51)]
    errors = [relative_error(signal, rebuild(signal, spikes)) for spikes in codes]
    assert np.diff(errors).max() < 1e-12 and errors[-1] < errors[0] - 0.1


@pytest.mark.parametrize(("mismatch", "delay"), [(0.05, 0.0), (0.0, 0.05), (0.02, 0.03)])
def test_approximate_reconstruction_bound(bank, mismatch, delay):
    rng = np.random.default_rng(1)
    shapes = []
    for taps in bank.kernels:
        noise = np.pad(rng.normal(size=len(taps) - 2), 1)
        shapes.append(taps + mismatch * torch.from_numpy(noise / np.linalg.norm(noise)))
    true_bank = spikegpu.KernelBank(shapes, RATE)
    kernels, places = rng.integers(4, size=20), 60 + 25 * np.arange(20)
    parts = explicit(spikes_at(true_bank, kernels, places, 600))
    spikes = spikes_at(bank, kernels, places + rng.uniform(-delay, delay, 20), 600)
    signal = rng.normal(size=20) @ parts

    delta = max(float((f - h).norm()) for f, h in zip(true_bank.kernels, bank.kernels, strict=True))
    lipschitz = max(float(taps.diff().norm()) for taps in bank.kernels)
    eta = (np.abs(parts @ parts.T).sum(1) - 1).max()
    misfits = parts - explicit(spikes)
    misfits /= np.linalg.norm(misfits, axis=1, keepdims=True)
    overlap = (np.abs(misfits @ misfits.T).sum(1) - 1).max()
    bound = (delta + lipschitz * delay) ** 2 * (overlap + 1) / (1 - eta)
    assert bound / 100 < relative_error(signal, rebuild(signal, spikes)) <= bound < 0.05


def test_that_bound_fails_as_printed_without_absolute_values():
    """In a chain of sines the inner products are negative, so the printed condition holds."""
    count = 100
    parts = explicit(chain(sine_cycle(), count, 8))
    spikes = chain(sine_cycle() + 0.02 * sine_cycle(cycles=2), count, 8)
    signal = parts.sum(0)
    delta = np.linalg.norm(parts - explicit(spikes), axis=1).max()
    assert ((parts @ parts.T).sum(1) - 1).max() < 0  # so η = 0 will do
    printed = delta**2 * (2 + 1)  # each part overlaps two others
    assert printed == pytest.approx(0.0012, rel=0.01)
    assert relative_error(signal, rebuild(signal, spikes)) == pytest.approx(0.037, abs=0.001)
