import numpy as np
import pytest
import torch

import spikegpu
from spikegpu._codec.responses import Responses
from spikegpu._codec.thresholds import spike_thresholds

from ..reference import RATE, assert_same_spikes, clip, responses_at, small_bank

THRESHOLD = spikegpu.Threshold(1e-3, 0.1, 0.009)


@pytest.mark.parametrize("samples", [1, 1000, 32_768 - 700, 70_001])
def test_responses_are_the_full_convolution(samples, device, backend):
    random = np.random.default_rng(samples)
    bank = spikegpu.KernelBank([random.normal(size=n) for n in (3, 698, 1, 40, 41)], RATE)
    audio = random.normal(size=samples)
    responses = Responses(audio, bank, device=device, memory_budget=10**7)
    got = torch.cat([tile[0, :, 1:].clone() for _, tile in responses.tiles(slice(0, 1))], 1).cpu()
    for row, taps in zip(got, bank.kernels, strict=True):
        expected = np.convolve(audio, taps)
        np.testing.assert_allclose(row, np.pad(expected, (0, len(row) - len(expected))), atol=1e-12)


@pytest.mark.parametrize("name", ["ambi_piano", "loop_tabla", "drum_cymbal_open"])
def test_inferred_thresholds_are_the_true_responses(name, device):
    audio, bank = clip(name).to(device), spikegpu.paper_bank(RATE)
    spikes = spikegpu.encode(audio, bank, spikegpu.paper_threshold(audio, bank))
    true = responses_at(spikes, audio)
    assert len(spikes) > 5000
    assert np.abs(spike_thresholds(spikes).cpu().numpy() - true).max() <= 1e-9 * true.max()


def test_a_clip_in_a_batch_gives_the_same_spikes_as_alone(device):
    bank = spikegpu.paper_bank(RATE)
    clips = [clip("ambi_choir"), clip("perc_till", 0, 5), clip("loop_safari", 0, 40_000) / 1000]
    batch = spikegpu.encode(clips, bank, spikegpu.paper_threshold(clips, bank), device=device)
    assert batch.lengths == tuple(map(len, clips))
    for row, audio in enumerate(clips):
        alone = spikegpu.encode(audio, bank, spikegpu.paper_threshold(audio, bank), device=device)
        assert_same_spikes(batch.row(row), alone, 0 if device.type == "cpu" else 1e-8)


@pytest.mark.parametrize("budget", [1, 10**7, 10**9])
def test_grid_and_memory_budget_change_nothing(budget, device, backend):
    audio = clip("perc_bell", 0, 33_000).repeat(2, 1)
    audio[1] *= -0.5
    thresholds = [spikegpu.Threshold(0.01, 3.0, period) for period in (0.02, 0.05)]
    grid = spikegpu.encode_grid(
        audio, small_bank(), thresholds, device=device, memory_budget=budget
    )
    for spikes, threshold in zip(grid, thresholds, strict=True):
        assert_same_spikes(spikes, spikegpu.encode(audio, small_bank(), threshold, scan="numba"))


def test_lengths_hide_the_padding():
    audio = clip("ambi_piano", 0, 4000).repeat(2, 1)
    spikes = spikegpu.encode(audio, small_bank(), THRESHOLD, lengths=[4000, 1500])
    assert_same_spikes(spikes.row(1), spikegpu.encode(audio[0, :1500], small_bank(), THRESHOLD))
    assert not spikegpu.decode(spikes)[1, 1500:].any()


def test_the_paper_baseline_falls_by_decades():
    audio, bank = clip("ambi_piano", 0, 8000), spikegpu.paper_bank(RATE)
    peak = float(Responses(audio, bank).peaks())
    rows = torch.stack([audio / peak * level for level in (3.0, 0.11, 0.1, 0.002, 0.0)])
    threshold = spikegpu.paper_threshold(rows, bank)
    expected = [1.05e-3, 1.05e-3, 1.05e-4, 1.05e-5, 1.05e-3]
    np.testing.assert_allclose(threshold.baseline[:, 0], expected)
    np.testing.assert_allclose(threshold.jump, 100 * threshold.baseline)


@pytest.mark.parametrize(
    ("audio", "message"),
    [
        (torch.tensor([[0.0, 1], [0, float("nan")]]), "NaN or infinite.*row 1, sample 1"),
        (torch.tensor([float("inf")]), "NaN or infinite"),
        (torch.zeros(1, 2, 3), r"\[rows, samples\], got shape \(1, 2, 3\)"),
        (torch.zeros(44_100, 2), "looks transposed"),
        (torch.tensor(1.0), r"got shape \(\)"),
        (torch.zeros(2, 0), "no samples"),
        ([], "no samples"),
        ([torch.zeros(2, 2)], "must each be 1-D"),
        ([torch.zeros(2), torch.zeros(0)], "length of row 1"),
        (torch.zeros(4, dtype=torch.complex64), "must be real"),
        (torch.full((4,), 1e200, dtype=torch.float64), "too large"),
        ("clip.wav", "tensor or array"),
    ],
)
def test_bad_audio_is_named(audio, message):
    with pytest.raises(spikegpu.InputError, match=message):
        spikegpu.encode(audio, small_bank(), THRESHOLD)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"lengths": [99]}, "do not fit"),
        ({"scan": "fast"}, "scan must be one of"),
        ({"device": "cuda:99"}, "is absent"),
        ({"device": "mps"}, "no float64"),
        ({"device": "tpu"}, "unknown device"),
        ({"threshold": spikegpu.Threshold(torch.ones(3), 1, 1)}, "does not broadcast"),
        ({"threshold": 0.1}, "expected a Threshold"),
        ({"bank": [[1.0]]}, "must be a KernelBank"),
    ],
)
def test_bad_settings_are_named(arguments, message):
    arguments = {"bank": small_bank(), "threshold": THRESHOLD, **arguments}
    with pytest.raises(spikegpu.InputError, match=message):
        spikegpu.encode(torch.ones(10), **arguments)


@pytest.mark.parametrize("value", [0, -1, float("nan"), float("inf"), "a", torch.tensor([1, -1])])
def test_bad_thresholds_are_named(value):
    with pytest.raises(spikegpu.InputError, match="refractory"):
        spikegpu.Threshold(1e-3, 0.1, value)


@pytest.mark.parametrize("settings", [(1e-9, 1e-9, 0.01), (1e-3, 1e-300, 0.01), (1e-3, 0.1, 1e-30)])
def test_a_runaway_threshold_is_refused(settings):
    with pytest.raises(spikegpu.CostLimitError, match="max_rate"):
        spikegpu.encode(clip("ambi_piano", 0, 5000), small_bank(), spikegpu.Threshold(*settings))


@pytest.mark.parametrize("jump", [1e-320, 1.0, 1e308])
@pytest.mark.parametrize("refractory", [1e-320, 1.0, 1e308])
def test_a_baseline_out_of_reach_gives_no_spikes_at_any_extreme(jump, refractory, backend):
    threshold = spikegpu.Threshold(1e3, jump, refractory)
    assert len(spikegpu.encode(clip("ambi_piano", 0, 300), small_bank(), threshold)) == 0
