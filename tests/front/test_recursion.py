"""The loop that filters and scans at once gives the spikes of a convolution and a scan."""

import pytest
import torch

import spikegpu
from spikegpu import RatioThreshold
from spikegpu._backends import backend
from spikegpu._codec import audio_scan, scanner
from spikegpu.transforms import SpikeEncoder

from .helpers import RATE, words

BANKS = {
    "cochlea": lambda: spikegpu.cochlea(44100).bank,
    "paper": lambda: spikegpu.paper_bank(RATE, 10),
    "wide": lambda: spikegpu.gammatone_bank(4, RATE, low=500, bandwidth_scale=4),
}
THRESHOLDS = [
    RatioThreshold(1e-4, 8, 0.25),
    RatioThreshold(1e-3, 30, 0.002),
    RatioThreshold(1e-4, 3, 0.01, 0.5, 0.02, 9),
]


@pytest.mark.parametrize("threshold", THRESHOLDS, ids=["slow", "quick", "two loads"])
@pytest.mark.parametrize("name", BANKS)
def test_it_agrees_with_the_convolution(name, threshold):
    bank, audio = BANKS[name](), words(9, 3000)
    audio[0, 900:], audio[1], audio[2, 1500] = 0, 0.5, 1  # Silence, an offset and a click.
    assert not backend(audio.device).stores_responses(bank, "ratio")
    got = spikegpu.encode(audio, bank, threshold)
    expected = spikegpu.encode_grid(audio, bank, [threshold] * 2)[0]
    assert got.kernels.equal(expected.kernels) and got.counts.min() > 0
    torch.testing.assert_close(got.times, expected.times, rtol=0, atol=1e-9)
    assert spikegpu.encode(audio[8], bank, threshold).times.equal(got.row(8).times)


@pytest.mark.parametrize("options", [{"order": 3}, {"time_constants": 2}, {"bandwidth_scale": 30}])
def test_other_gammatones_are_convolved(options):
    bank = spikegpu.gammatone_bank(4, RATE, **options)
    assert backend(torch.device("cpu")).stores_responses(bank, "ratio")


@pytest.mark.parametrize("preset", ["cochlea", "paper"])
def test_spans_parts_and_full_lanes_change_nothing(preset, monkeypatch):
    front, audio = SpikeEncoder(RATE, preset), words(10, dtype=torch.float64).requires_grad_()

    def run():
        counts = front(audio)
        return counts, torch.autograd.grad(counts.square().sum(), audio)

    expected = run()
    monkeypatch.setattr(audio_scan, "LONGEST_HOP", 700)
    monkeypatch.setattr(audio_scan, "_LANES_AT_ONCE", 100)
    monkeypatch.setattr(scanner, "_CAPACITY", 3)
    torch.testing.assert_close(run(), expected)
