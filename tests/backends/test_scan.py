"""One suite for the three scans."""

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

import spikegpu
from spikegpu._backends import scan_name
from spikegpu._codec import scanner
from spikegpu._codec.encoder import scan_responses
from spikegpu._codec.responses import Responses

from .. import reference

CASES = {
    "sparse": (0.02, 2.0, 0.002),
    "bursts": (0.01, 0.12, 0.001),
    "refractory under a sample": (0.1, 0.5, 1.5e-5),
}


def assert_matches(spikes, expected):
    assert len(spikes) == len(expected)
    assert spikes.kernels.tolist() == expected[:, 1].tolist()
    np.testing.assert_allclose(spikes.times.cpu() * spikes.sample_rate, expected[:, 0], atol=1e-8)


@pytest.fixture
def audio():
    samples = reference.clip("drum_cymbal_open", 300, 110)
    return 0.2 * samples / samples.std()


@pytest.mark.parametrize("case", CASES)
def test_matches_a_plain_loop(case, audio, scan, device):
    bank = reference.small_bank()
    assert scan_name(device, scan) == scan
    spikes = spikegpu.encode(audio.to(device), bank, spikegpu.Threshold(*CASES[case]), scan=scan)
    expected = reference.encode(audio, bank, *CASES[case])
    assert len(expected) > 10
    assert_matches(spikes, expected)


def test_several_spikes_in_one_sample_with_a_full_buffer(scan, device, monkeypatch):
    monkeypatch.setattr(scanner, "_CAPACITY", 3)
    bank, audio = spikegpu.KernelBank([[1.0, 0.5]], 100), torch.tensor([0.3, 1, -1, 0, 0.9, 0.2, 1])
    spikes = spikegpu.encode(
        audio.to(device), bank, spikegpu.Threshold(0.1, 0.15, 0.023), scan=scan, max_rate=10
    )
    assert (spikes.times * 100).long().bincount().max() >= 3
    assert_matches(spikes, reference.encode(audio.double(), bank, 0.1, 0.15, 0.023))


@pytest.mark.parametrize("name", ["torch", "numba"])
def test_a_lane_with_a_full_buffer_goes_on_where_it_stopped(name, monkeypatch):
    monkeypatch.setattr(scanner, "_CAPACITY", 16)
    audio, bank = reference.clip("ambi_choir", 9000, 9000), reference.small_bank()
    spikes = spikegpu.encode(audio, bank, spikegpu.Threshold(1e-3, 0.5, 0.004), scan=name)
    assert spikes.kernels.bincount().max() > 3 * 16
    assert_matches(spikes, reference.encode(audio, bank, 1e-3, 0.5, 0.004))


def test_rounding_inside_the_loop(audio, scan, device):
    bank, threshold = reference.small_bank(), spikegpu.Threshold(*CASES["bursts"])
    responses = Responses(audio.to(device), bank)
    (spikes,) = scan_responses(responses, [threshold], scan=scan, time_steps=(0.375,) * len(bank))
    assert_matches(spikes, reference.encode(audio, bank, *CASES["bursts"], step=0.375))


def test_lanes_differ_by_setting_row_and_kernel(audio, scan, device):
    bank = spikegpu.KernelBank(reference.small_bank().kernels[3:], reference.RATE)
    rows, baselines = (
        torch.stack([audio, -audio]),
        torch.tensor([[0.02, 0.1], [0.2, 0.05]]).double(),
    )
    thresholds = [spikegpu.Threshold(baselines, 1.0, period) for period in (0.001, 0.002)]
    grid = spikegpu.encode_grid(rows.to(device), bank, thresholds, scan=scan)
    for spikes, threshold in zip(grid, thresholds, strict=True):
        for row, kernel in np.ndindex(2, 2):
            response = np.convolve(rows[row], bank.kernels[kernel])
            period = threshold.refractory * reference.RATE
            expected = reference.crossings(response, float(baselines[row, kernel]), 1.0, period)
            times = spikes.times[(spikes.rows == row) & (spikes.kernels == kernel)].cpu()
            assert expected
            np.testing.assert_allclose(times * reference.RATE, expected, atol=1e-8)


@pytest.mark.parametrize("name", ["torch", "numba"])
@settings(max_examples=25, deadline=None, derandomize=True, database=None)
@given(
    seed=st.integers(0, 2**31),
    baseline=st.floats(0.01, 2),
    jump=st.floats(0.1, 5),
    refractory=st.floats(0.3, 60),
)
def test_random_signals_and_kernels(name, seed, baseline, jump, refractory):
    random = np.random.default_rng(seed)
    bank = spikegpu.KernelBank([random.normal(size=n) for n in random.integers(1, 30, 2)], 1)
    audio = torch.from_numpy(random.normal(size=random.integers(1, 80)))
    threshold = spikegpu.Threshold(baseline, jump, refractory)
    spikes = spikegpu.encode(audio, bank, threshold, scan=name, max_rate=1e3)
    assert_matches(spikes, reference.encode(audio, bank, baseline, jump, refractory))
