import numpy as np
import pytest
import torch

import spikegpu
from spikegpu._backends.primitives import LONGEST_HOP
from spikegpu._codec import responses
from spikegpu._codec.synthesis import synthesise
from spikegpu._model.atoms import atoms_of
from spikegpu._model.rounding import fineness_of
from spikegpu._presets import learning, recording, signals

from .. import reference
from ..reference import RATE, assert_same_spikes, clip

pytestmark = pytest.mark.filterwarnings("error::spikegpu.SpikeGPUWarning")
PRESETS = ["lean", "paper"]


@pytest.fixture
def clips():
    return [clip("ambi_choir", 9000, 12_000), clip("misc_crow", 3000, 8000) / 300]


def snr_of(audio, spikes):
    return spikegpu.snr_db(audio, spikegpu.decode(spikes))


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.too_large_for_the_stand_in
def test_a_rate_is_met_with_one_convolution_at_most(preset, clips, device, monkeypatch):
    calls = []
    convolve = responses.convolve
    monkeypatch.setattr(responses, "convolve", lambda *a: calls.append(convolve(*a)))
    spikes = spikegpu.encode_preset(clips, RATE, preset=preset, rate=0.08, device=device)
    assert spikes.rates.tolist() == pytest.approx([0.08, 0.08], rel=0.03)
    assert len(calls) <= len(clips) and bool(calls) == (preset == "paper")


@pytest.mark.parametrize("compact", [False, True])
@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.too_large_for_the_stand_in
def test_an_snr_is_met_after_saving(preset, compact, clips, device, tmp_path):
    spikes = spikegpu.encode_preset(
        clips, RATE, preset=preset, snr=15, compact=compact, device=device
    )
    spikegpu.save_spikes(spikes, tmp_path / "a.spikes")
    snrs = snr_of(clips, spikegpu.load_spikes(tmp_path / "a.spikes"))
    assert (snrs >= 15).all() and (snrs <= 16).all()
    if compact:
        assert fineness_of(spikes.bank, spikes.time_steps) is not None
        bits = 8 * (tmp_path / "a.spikes").stat().st_size
        assert bits < {"lean": 16, "paper": 26}[preset] * len(spikes)


@pytest.mark.parametrize("offset", [0.0, 0.1, -0.1])
def test_every_lean_spike_is_a_true_crossing(offset, clips):
    audio = clips[0] + offset
    spikes = spikegpu.encode_preset(audio, RATE)
    true = reference.responses_at(spikes, audio)
    np.testing.assert_allclose(reference.thresholds(spikes), true, atol=1e-9 * true.max())
    assert snr_of(audio, spikes) >= 20 and spikes.rates < 0.03


@pytest.mark.parametrize(
    ("samples", "offset", "bank"), [(RATE, 0.1, None), (12_000, -0.1, "lean1")]
)
def test_an_offset_under_a_tonal_clip_is_coded_with_few_spikes(samples, offset, bank):
    audio = clip("ambi_choir", 9000, samples) + offset
    spikes = spikegpu.encode_preset(audio, RATE, bank=bank)
    assert snr_of(audio, spikes) >= 20 and spikes.rates < 0.04


def test_lean_needs_under_half_the_papers_spikes(clips):
    lean, paper = (spikegpu.encode_preset(clips, RATE, preset=p, snr=20).counts for p in PRESETS)
    assert (lean < paper / 2).all()


@pytest.mark.parametrize("compact", [False, True])
def test_lean_ignores_the_level(compact, clips):
    loud, quiet = (spikegpu.encode_preset(clips[0] * g, RATE, compact=compact) for g in (1, 0.01))
    assert_same_spikes(quiet, loud)


@pytest.mark.parametrize("preset", PRESETS)
def test_a_row_does_not_depend_on_its_batch(preset, clips):
    batch = spikegpu.encode_preset(clips, RATE, preset=preset, snr=12)
    assert_same_spikes(batch.row(1), spikegpu.encode_preset(clips[1], RATE, preset=preset, snr=12))


def test_the_released_bank_can_be_named_and_needs_more_spikes_for_a_tone():
    audio = clip("ambi_glass_rub", 20_000, 30_000)
    old, new = (spikegpu.encode_preset(audio, RATE, bank=bank) for bank in ("lean1", None))
    assert (len(old.bank), old.bank._recipe) == (226, {"kind": "lean"})
    assert len(new) < 0.85 * len(old)
    with pytest.raises(spikegpu.InputError, match="--bank lean1"):
        spikegpu.export.SpikeDataset([old, new], bin_seconds=1)


def test_lean_codes_white_noise_in_under_a_spike_a_sample():
    noise = torch.randn(5000, generator=torch.Generator().manual_seed(0))
    assert spikegpu.encode_preset(noise, RATE).rates < 0.75


@pytest.mark.parametrize("preset", PRESETS)
def test_an_unreachable_snr_says_why_and_what_was_reached(preset):
    time = torch.arange(1500) / RATE
    audio = (2000 * torch.pi * time).sin() + (38_000 * torch.pi * time).sin()
    bank = spikegpu.gammatone_bank(3, RATE, low=700, high=2000)
    with pytest.warns(spikegpu.TargetWarning, match=r"reached \d\.\d dB.*kernels do not reach"):
        spikes = spikegpu.encode_preset(audio, RATE, preset=preset, snr=20, bank=bank)
    assert 1 < snr_of(audio, spikes) < 6


@pytest.mark.parametrize("compact", [False, True])
@pytest.mark.parametrize("preset", PRESETS)
def test_silence(preset, compact):
    spikes = spikegpu.encode_preset(torch.zeros(99), RATE, preset=preset, snr=20, compact=compact)
    assert len(spikes) == 0 and not spikegpu.decode(spikes).any()
    with pytest.warns(spikegpu.TargetWarning, match="silence"):
        spikegpu.encode_preset(torch.zeros(99), RATE, preset=preset, rate=0.1, compact=compact)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"rate": 0.1, "snr": 20}, "not both"),
        ({"rate": 8820}, "spikes per sample"),
        ({"rate": 0}, "rate must be positive"),
        ({"snr": float("nan")}, "snr must be a finite"),
        ({"preset": "best"}, "one of lean, paper"),
        ({"bank": spikegpu.KernelBank([[1.0]], 8000)}, "is for 8000 Hz"),
    ],
)
def test_bad_targets_are_named(arguments, message):
    with pytest.raises(spikegpu.InputError, match=message):
        spikegpu.encode_preset(torch.ones(9), RATE, **arguments)


@pytest.mark.parametrize(
    "arguments",
    [
        {"preset": "lean", "snr": 15},
        {"preset": "lean", "snr": 15, "compact": True},
        {"preset": "lean", "rate": 0.03},
        {"preset": "paper", "snr": 10},
        {"preset": "paper", "rate": 0.1},
    ],
    ids=str,
)
def test_long_recordings_meet_their_targets_in_segments(arguments, monkeypatch):
    monkeypatch.setattr(signals, "SEGMENT", LONGEST_HOP)
    monkeypatch.setattr(recording, "SHORT", 1000)
    sound = torch.cat([clip("ambi_choir"), clip("guit_harmonics")])[::2]
    audio = torch.stack([sound, torch.cat([0 * sound[:50_000], sound[:-50_000] / 50])])
    read = lambda: audio.split(7001, 1)  # noqa: E731
    pieces = list(recording.encode_recording(read, 8000, *audio.shape, **arguments))
    spikes = spikegpu.Spikes.join(pieces)
    assert len(pieces) >= 3 and spikes.lengths == (len(sound),) * 2
    if "rate" in arguments:
        assert spikes.rates.tolist() == pytest.approx([arguments["rate"]] * 2, rel=0.03)
    else:
        snrs = spikegpu.snr_db(audio, torch.cat(list(recording.decode_recording(pieces)), 1))
        assert (snrs >= arguments["snr"]).all() and (snrs <= arguments["snr"] + 1).all()
    if "compact" not in arguments:
        true = reference.responses_at(spikes.row(0), audio[0])
        np.testing.assert_allclose(
            reference.thresholds(spikes.row(0)), true, atol=1e-8 * true.max()
        )


def test_a_long_clip_in_memory_is_ranked_in_segments(monkeypatch):
    monkeypatch.setattr(signals, "SEGMENT", LONGEST_HOP)
    clips = [clip("guit_harmonics").repeat(2)[:140_000], clip("ambi_choir", 0, 40_000)]
    spikes = spikegpu.encode_preset(clips, 8000, snr=12)
    assert spikes.lengths == (140_000, 40_000)
    assert snr_of(clips, spikes).tolist() == pytest.approx([12.5, 12.5], abs=0.5)


def test_the_learning_gradient_matches_finite_differences():
    bank = reference.small_bank()
    audio, spikes = learning.lean_code([clip("misc_crow", 3000, 900)], bank, 0.05)
    weights = torch.linspace(-0.1, 0.1, len(spikes), dtype=torch.float64)
    kernel, tap = int(spikes.kernels[0]), 20

    def error(change):
        moved = reference.small_bank()
        moved.kernels[kernel][tap] += change
        return float((audio - synthesise(moved, atoms_of(spikes), weights, 1, 900)).square().sum())

    slope = (error(-1e-4) - error(1e-4)) / 4e-4
    residual = audio - synthesise(bank, atoms_of(spikes), weights, 1, 900)
    assert float(learning.descent(residual, spikes, weights)[kernel, tap]) == pytest.approx(slope)
