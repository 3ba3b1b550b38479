"""The refined decoder: what it gains, that it is safe, and that its rows stand alone."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import torch
from scipy.optimize import nnls

import spikegpu
from spikegpu import Spikes, decode, snr_db
from spikegpu._backends import torch_only
from spikegpu._codec.decoder import decode_rows
from spikegpu._codec.refining import bounding, mixing, stretches
from spikegpu._codec.refining.ceilings import Ceilings
from spikegpu._codec.refining.layers import _mean_over_frames
from spikegpu._codec.refining.lean_codes import lean_rows
from spikegpu._codec.refining.sampling import white_noise
from spikegpu._codec.refining.spectrogram import Spectrogram
from spikegpu._codec.refining.trial import try_priors
from spikegpu._codec.thresholds import spike_thresholds
from spikegpu._presets import recording

from ..reference import RATE, clip, small_bank

pytestmark = pytest.mark.filterwarnings("error::spikegpu.SpikeGPUWarning")

STORED = Path(__file__).parents[1] / "released" / "stored"
THRESHOLD = spikegpu.Threshold(0.01, 1.0, 0.004)

RULES = [
    THRESHOLD,
    spikegpu.RatioThreshold(0.01, 4.0, 0.005),
    spikegpu.RatioThreshold(0.01, 4.0, 0.005, slow_share=0.05, slow_leak=0.05, slow_start=0.5),
]


def normal(*shape):
    return torch.from_numpy(np.random.default_rng(0).normal(size=shape))


def gain(audio, spikes):
    return float(snr_db(audio, decode(spikes, refine=True)) - snr_db(audio, decode(spikes)))


def clicks():
    audio = torch.zeros(4000, dtype=torch.float64)
    audio[[700, 1900, 3300]] = audio.new_tensor([0.9, -0.5, 0.7])
    return audio


@pytest.fixture(scope="module")
def ragged():
    """A bell, silence, and a clip shorter than a kernel."""
    clips = [clip("perc_bell", 300, 2500), torch.zeros(900), clip("perc_till", 300, 40)]
    return spikegpu.encode(clips, small_bank(), THRESHOLD)


@pytest.mark.parametrize("compact", [False, True])
@pytest.mark.parametrize(
    ("audio", "least"),
    [(clip("guit_harmonics", 2000, 6000), 1), (clicks(), 0.5), (0.1 * normal(4000), -0.2)],
    ids=["tones", "clicks", "noise"],
)
def test_it_gains_on_tones_and_clicks_and_spares_noise(audio, least, compact):
    spikes = spikegpu.encode_preset(audio, RATE, preset="paper", rate=0.1, compact=compact)
    assert gain(audio, spikes) > least


def test_the_result_meets_every_spike(ragged):
    system = spikegpu.Measurements(ragged)
    assert (system.measure(decode(ragged, refine=True)) - system.values).abs().max() < 1e-6


def two_rows(rule):
    audio = torch.stack([clip("perc_till", 300, 3000), clip("guit_harmonics", 2000, 3000)])
    return audio, spikegpu.encode(audio, small_bank(), rule)._sorted()


@pytest.mark.parametrize("rule", RULES)
def test_the_threshold_between_spikes_is_what_one_more_spike_would_meet(rule):
    spikes, rng = two_rows(rule)[1], np.random.default_rng(0)
    excerpts = [(1, 1200, 1500), (0, 0, 3000)]
    ceilings = Ceilings(spikes, excerpts)
    for number, kernel, sample in rng.integers([2, 5, 1500], size=(40, 3)).tolist():
        row, start, _ = excerpts[number]
        added = {"times": (start + sample) / RATE, "kernels": kernel, "rows": row}
        earlier = spikes._take(spikes.times < added["times"])
        fields = {name: getattr(earlier, name) for name in added}
        fields = {name: torch.cat([v, v.new_tensor([added[name]])]) for name, v in fields.items()}
        lane, at = torch.tensor([[5 * number + kernel], [sample]])
        expected = spike_thresholds(replace(earlier, **fields))[-1:]
        torch.testing.assert_close(ceilings.at(lane, at, at), expected, rtol=1e-7, atol=0)


@pytest.mark.parametrize("rule", RULES)
def test_the_overshoots_are_all_the_peaks_above_the_thresholds(rule):
    audio, spikes = two_rows(rule)
    ceilings = Ceilings(spikes, [(0, 0, 3000), (1, 0, 3000)])
    assert len(ceilings.overshoots(audio).atoms) == 0
    louder = spikegpu.responses(1.5 * audio, spikes.bank)[..., :3000].flatten(0, 1)
    is_peak = (louder[:, 1:-1] >= louder[:, :-2]) & (louder[:, 1:-1] >= louder[:, 2:])
    lane, before = is_peak.nonzero().T
    is_over = louder[lane, before + 1] > ceilings.at(lane, before + 1, before + 1)
    found = ceilings.overshoots(1.5 * audio).atoms
    assert is_over.sum() > 20 and torch.equal(found.sample, before[is_over] + 1)
    assert torch.equal(5 * found.row + found.kernel, lane[is_over])


def test_lowering_the_overshoots_brings_noise_nearer(monkeypatch):
    audio = 0.1 * normal(4000)
    spikes = spikegpu.encode_preset(audio, RATE, preset="paper", rate=0.2)
    lowered = gain(audio, spikes)
    monkeypatch.setattr(bounding, "PEAKS_A_SPIKE", 0)
    assert lowered > gain(audio, spikes) + 0.1


def test_margins_do_not_spoil_a_signal_that_is_nearly_right():
    """A few large overshoots at the onset would otherwise set a wide margin for all the others."""
    time = torch.arange(6000, dtype=torch.float64)
    note = 0.5 * torch.sin(0.12 * time) + 0.1 * torch.sin(0.36 * time)
    audio = note * torch.sigmoid((time - 2500) / 150)
    assert gain(audio, spikegpu.encode_preset(audio, RATE, preset="paper", rate=0.25)) > 10


def test_a_sound_is_heard_from_just_before_its_first_spike_until_it_has_rung_out():
    audio = torch.zeros(1, 30_000, dtype=torch.float64)
    audio[0, 3000] = 1
    spikes = spikegpu.encode(audio, small_bank(), THRESHOLD)._sorted()
    heard = Ceilings(spikes, [(0, 0, 30_000)]).is_heard(30_000)[0].nonzero()[:, 0]
    first, last = int(heard[0]), int(heard[-1])
    assert 2600 < first < 3000 and len(heard) == last + 1 - first
    assert 0.4 < last / RATE - spikes.times[-1] < 0.41


def test_steeper_slopes_at_lone_spikes_bring_noise_nearer(monkeypatch):
    audio = 0.1 * normal(4000)
    spikes = spikegpu.encode_preset(audio, RATE, preset="paper", rate=0.1)
    steepened = gain(audio, spikes)
    monkeypatch.setattr(bounding.Bounds, "steepened", lambda bounds, audio: audio)
    assert steepened > gain(audio, spikes) + 0.02


def test_layers_find_a_tone_and_clicks_together_better_than_one_window_does():
    audio = clicks() + 0.05 * torch.sin(0.4 * torch.arange(4000, dtype=torch.float64))
    system = spikegpu.Measurements(spikegpu.encode_preset([audio], RATE, preset="paper", rate=0.1))
    noise = white_noise(system)
    trial = try_priors(system, noise - system._silenced().project(noise), 0.0)
    signals = trial.descent.steps(system, [trial.doubt] * 9)[:, 0]
    layered, *single = snr_db(audio.expand(4, -1), signals).tolist()
    assert layered > max(single) + 1


def test_the_mean_over_frames_is_the_plain_one():
    power = normal(2, 30, 3).square().float()
    padded = torch.nn.functional.pad(power, (0, 0, 4, 4))
    torch.testing.assert_close(_mean_over_frames(power, 4), padded.unfold(1, 9, 1).mean(-1))


def test_kernels_that_were_taken_out_are_not_held_to_be_silent():
    audio = clip("guit_harmonics", 2000, 4000)
    spikes = spikegpu.encode_preset(audio, RATE, preset="paper", rate=0.1)
    assert gain(audio, spikes._take(spikes.kernels % 3 > 0)) > 0


def test_a_prior_has_no_weight_below_its_lowest_octave():
    guesses = normal(4, 500)
    signals = torch.cat([guesses, guesses.sum(0, keepdim=True)])
    evidence = (signals @ signals.T).expand(1, 4, 3, 5, 5)
    is_used = mixing.trusted_weights(evidence, is_rounded=True)[0, 0] > 0
    assert is_used.tolist() == [[True, True, False, False], [True] * 4, [True] * 4]


def test_a_rounded_code_gives_no_weight_to_priors_that_predict_nothing():
    evidence = torch.eye(5, dtype=torch.float64).expand(1, 4, 3, 5, 5)
    assert not mixing.trusted_weights(evidence, is_rounded=True).any()
    assert mixing.trusted_weights(evidence, is_rounded=False).sum(-1).min() > 0.3


@pytest.mark.parametrize("compact", [False, True])
def test_a_lean_code_gets_the_exact_decoder(compact):
    spikes = spikegpu.encode_preset(clip("guit_harmonics", 2000, 4000), RATE, compact=compact)
    assert torch.equal(decode(spikes, refine=True), decode(spikes))


def test_lean_and_other_rows_may_share_a_batch():
    bank, audio = small_bank(), clip("perc_bell", 300, 1500).repeat(2, 1)
    periods = torch.stack([0.3 / torch.tensor(bank.centres), torch.full((5,), 0.004)])
    spikes = spikegpu.encode(audio, bank, spikegpu.Threshold(0.01, 1.0, periods))
    lean, other = decode(spikes, refine=True)
    torch.testing.assert_close(lean, decode(spikes.row(0)))
    assert torch.equal(other, decode(spikes.row(1), refine=True))


@pytest.mark.parametrize("path", sorted(STORED.glob("*.spikes")), ids=lambda path: path.stem)
def test_stored_lean_codes_are_told_from_the_others(path):
    is_lean = "lean" in path.name or "signal" in path.name
    assert set(lean_rows(spikegpu.load_spikes(path))) == {is_lean}


def test_a_row_has_the_same_bits_alone_and_on_any_number_of_threads(ragged, monkeypatch):
    together = decode(ragged, refine=True)
    monkeypatch.setattr("spikegpu._backends.threads.thread_count", lambda: 3)
    for row, length in enumerate(ragged.lengths):
        assert torch.equal(decode(ragged.row(row), refine=True), together[row, :length])
        assert not together[row, length:].any()
    assert not together[1].any()


def test_the_callers_torch_modes_change_nothing(ragged, monkeypatch):
    expected = decode(ragged.row(0), refine=True)
    monkeypatch.setattr("spikegpu._backends.threads.thread_count", lambda: 3)
    with torch.inference_mode(), torch.autocast("cpu"):
        assert torch.equal(decode(ragged.row(0), refine=True), expected)


def test_the_batched_path_stays_on_the_device_and_agrees(ragged, device):
    expected = decode(ragged, refine=True, ridge=1e-8)
    with torch_only():
        got = decode(ragged.to(device), refine=True, ridge=1e-8)
    assert got.device == device
    torch.testing.assert_close(got.cpu(), expected, rtol=0, atol=1e-4)


@pytest.mark.parametrize("level", [1e-60, 1e40])
def test_the_level_does_not_matter(ragged, level):
    louder = replace(ragged, threshold=spikegpu.Threshold(0.01 * level, level, 0.004))
    got, expected = decode(louder, refine=True) / level, decode(ragged, refine=True)
    torch.testing.assert_close(got, expected, rtol=0, atol=1e-4)


@pytest.mark.parametrize("sample_rate", [1, 360, 192_000])
@pytest.mark.parametrize("samples", [1, 600])
def test_any_rate_length_and_rule_will_do(sample_rate, samples):
    bank = spikegpu.KernelBank([[1.0], np.hanning(40)], sample_rate)
    audio = 1 + torch.sin(0.05 * torch.arange(samples, dtype=torch.float64))
    spikes = spikegpu.encode(audio, bank, spikegpu.RatioThreshold(0.1, 6.0, 30 / sample_rate))
    error = (decode(spikes, refine=True) - audio).norm()
    assert len(spikes) and error <= (decode(spikes) - audio).norm() + 1e-6


def test_a_long_recording_goes_in_stretches_and_streams_to_the_same_audio(monkeypatch):
    audio = 0.1 * torch.sin(0.2 * torch.arange(9000, dtype=torch.float64))
    spikes = spikegpu.encode(audio, small_bank(), THRESHOLD)
    for module in (stretches, recording):
        monkeypatch.setattr(module, "hop_and_margin", lambda bank: (4000, 1500))
    monkeypatch.setattr(recording, "SHORT", 1000)
    expected, encoder = decode(spikes, refine=True), spikegpu.StreamEncoder(small_bank(), THRESHOLD)
    pieces = [*map(encoder.push, audio.split(700)), encoder.flush()]
    blocks = list(recording.decode_recording(pieces, refine=True))
    assert len(blocks) > 1 and snr_db(audio, expected) > snr_db(audio, decode(spikes)) + 9
    torch.testing.assert_close(torch.cat(blocks, 1)[0], expected, rtol=0, atol=1e-4)


def test_spikes_that_contradict_one_another_get_the_usual_warning():
    spikes = spikegpu.encode(clip("perc_till", 300, 1500), small_bank(), THRESHOLD)
    with pytest.warns(spikegpu.SpikeGPUWarning, match="blown up"):
        decode(Spikes.join([spikes, replace(spikes, times=spikes.times + 1e-9)]), refine=True)


def test_a_row_past_the_cost_limit_fails_alone(ragged):
    decoded = decode_rows(ragged, refine=True, max_flops=2e7)
    assert [type(error) for error in decoded.errors] == [spikegpu.CostLimitError, *[type(None)] * 2]
    assert not decoded.audio[0].any() and decoded.audio[2].any()
    with pytest.raises(spikegpu.CostLimitError, match=r"row 0: refining needs .* max_flops"):
        decode(ragged, refine=True, max_flops=2e7)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"window": 0}, "no window"),
        ({"block": 9}, "no block"),
        ({"budget": 1e9}, "no budget"),
        ({"ridge": -1}, "ridge"),
        ({"refine": "no"}, "True or False"),
    ],
)
def test_options_that_do_not_go_with_it_are_refused(ragged, options, message):
    with pytest.raises(spikegpu.InputError, match=message):
        decode_rows(ragged, **{"refine": True} | options)


@pytest.mark.parametrize("window", [16, 2048])
def test_a_spectrogram_gives_its_audio_back(window):
    spectrogram, audio = Spectrogram(window, 16000, torch.device("cpu")), normal(2, 1001).float()
    torch.testing.assert_close(spectrogram.audio(spectrogram.of(audio), 1001), audio)


def test_the_weights_are_non_negative_least_squares():
    guesses = normal(5, 200)[:4] + normal(5, 200)[4]
    truth = guesses.new_tensor([0.4, -0.2, 0.3, 0.1]) @ guesses
    is_allowed = torch.tensor([True, True, True, False])
    weights = mixing._non_negative_solution(guesses @ guesses.T, guesses @ truth, is_allowed)
    np.testing.assert_allclose(weights, [*nnls(guesses[:3].T, truth)[0], 0], atol=1e-9)
