import numpy as np
import pytest

import spikegpu
from spikegpu._io.audio.band import Spectrum
from spikegpu._io.spikes.bank_rate import bank_at_rate

from .helpers import assert_same_bank

TIME = np.arange(32_000) / 16_000
BANK = spikegpu.gammatone_bank(20, 16_000, low=500, high=3000)


def sine(hertz):
    return np.sqrt(2) * np.sin(2 * np.pi * hertz * TIME)


def outside(audio, bank, block=5000):
    audio = np.atleast_2d(audio)
    spectrum = Spectrum(16_000, len(audio))
    for start in range(0, audio.shape[1], block):
        spectrum.add(audio[:, start : start + block])
    return spectrum.outside(bank)


def test_a_saved_bank_loads_bit_for_bit(tmp_path):
    random = np.random.default_rng(0)
    for bank in (BANK, spikegpu.KernelBank([random.normal(size=n) for n in (1, 7, 900)], 96_000)):
        spikegpu.save_bank(bank, tmp_path / "a.bank")
        assert_same_bank(spikegpu.load_bank(tmp_path / "a.bank"), bank)


@pytest.mark.parametrize(
    ("other", "place"),
    [(1.0, "in a DC offset"), (sine(50), "below"), (sine(7000), "above")],
)
def test_energy_outside_the_band_is_measured_and_placed(other, place):
    found = outside(sine(1000) + other, BANK)
    assert found.share == pytest.approx(0.5, abs=0.01)
    assert place in found.description and found.description.count("%") == 1


def test_the_band_comes_from_the_taps_and_not_from_the_centres():
    low, high = BANK.kernels[0], BANK.kernels[-1]
    gapped = spikegpu.KernelBank([low, high], 16_000, centres=[1300, 1300])
    assert outside(sine(1300), gapped).description == "100% between kernels"
    assert outside(sine(500), gapped).share < 0.01
    smoothing = spikegpu.KernelBank([np.hanning(900)], 16_000)
    assert outside(np.ones(32_000), smoothing).share < 0.05


def test_every_sample_counts_once_whatever_the_blocks():
    burst = np.zeros((2, 32_000))
    burst[0, :400] = (sine(1000)[:400]) * np.hanning(400)
    burst[1, -400:] = (sine(7000)[:400]) * np.hanning(400)
    for block in (333, 32_000):
        assert outside(burst, BANK, block).share == pytest.approx(0.5, abs=1e-3)
    assert outside(np.zeros(3), BANK).share == 0


@pytest.mark.parametrize("sample_rate", [11_025, 48_000])
def test_a_resampled_bank_matches_one_designed_at_that_rate(sample_rate):
    designed = spikegpu.gammatone_bank(20, sample_rate, low=500, high=3000)
    resampled = bank_at_rate(BANK, sample_rate)
    assert (resampled.sample_rate, resampled.centres) == (sample_rate, BANK.centres)
    for got, expected in zip(resampled.kernels, designed.kernels, strict=True):
        assert np.correlate(got.numpy(), expected.numpy(), "full").max() > 0.999


def test_kernels_above_the_nyquist_frequency_are_left_out():
    with pytest.warns(spikegpu.SpikeGPUWarning, match="left out 4 of the bank's 20"):
        assert bank_at_rate(BANK, 4100).centres == BANK.centres[:16]
    with pytest.raises(spikegpu.InputError, match="every kernel"):
        bank_at_rate(BANK, 500)
