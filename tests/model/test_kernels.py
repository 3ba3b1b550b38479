import pickle

import numpy as np
import pytest
import torch

import spikegpu
from spikegpu._presets.presets import preset_bank


@pytest.mark.parametrize("rate", [1234, 8000, 44_100, 192_000])
def test_banks_are_normal_and_below_nyquist(rate):
    banks = spikegpu.gammatone_bank(50, rate), spikegpu.paper_bank(rate), preset_bank("lean", rate)
    assert (len(banks[0]), len(banks[1])) == (50, 45)
    for bank in banks:
        assert max(bank.centres) < rate / 2
        for taps in bank.kernels:
            assert taps[0] == taps[-1] == 0
            assert float(taps.norm()) == pytest.approx(1)


def test_the_paper_bank_has_the_published_shape():
    bank = spikegpu.paper_bank(44_100)
    assert (round(bank.centres[0]), round(bank.centres[-1], -2)) == (157, 18_300)
    assert len(spikegpu.paper_bank(44_100, 10)) == 9
    centre, taps = bank.centres[10], bank.kernels[10].numpy()[:-1]
    time = np.arange(int(22 / centre * 44_100)) / 44_100
    width = 24.7 * (4.37 * centre + 1) / 1000
    expected = time**3 * np.exp(-2 * np.pi * width * time) * np.cos(2 * np.pi * centre * time)
    np.testing.assert_allclose(taps, expected / np.linalg.norm(expected), atol=1e-12)


@pytest.mark.parametrize(
    ("spacing", "centres"), [("linear", [100, 850]), ("log", [100, 400]), ("erb", [100, 546.57])]
)
def test_spacing(spacing, centres):
    bank = spikegpu.gammatone_bank(2, 8000, low=100, high=1600, spacing=spacing)
    assert bank.centres == pytest.approx(centres, abs=0.1)


def test_user_kernels_get_end_zeros_and_are_copied():
    taps = torch.tensor([3.0, 4.0], dtype=torch.float64)
    bank = spikegpu.KernelBank([taps, np.array([0, 2, 0])], 100)
    assert [h.tolist() for h in bank.kernels] == [pytest.approx([0, 0.6, 0.8, 0]), [0, 1, 0]]
    assert taps.tolist() == [3, 4]
    assert pickle.loads(pickle.dumps(bank)).lengths == (4, 3)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: spikegpu.KernelBank([], 100), "at least one"),
        (lambda: spikegpu.KernelBank([[1.0], [0.0]], 100), "kernel 1 is empty or all zeros"),
        (lambda: spikegpu.KernelBank([[float("nan")]], 100), "NaN"),
        (lambda: spikegpu.KernelBank([torch.ones(2, 2)], 100), "must be 1-D"),
        (lambda: spikegpu.KernelBank([np.ones(2, complex)], 100), "real numbers"),
        (lambda: spikegpu.KernelBank([[1.0]], 0), "sample_rate"),
        (lambda: spikegpu.gammatone_bank(0, 8000), "n_kernels"),
        (lambda: spikegpu.gammatone_bank(5, 8000, low=5000), "Nyquist"),
        (lambda: spikegpu.gammatone_bank(5, 8000, spacing="mel"), "spacing must be one of"),
        (lambda: spikegpu.gammatone_bank(5, 8000, cycles=1e9), "past the limit"),
    ],
)
def test_bad_banks_are_named(make, message):
    with pytest.raises(spikegpu.SpikeGPUError, match=message):
        make()
