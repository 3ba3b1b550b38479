"""`cochlea` with `adapt`: its settings, and the state in which a lone clip starts."""

import numpy as np
import pytest
import soundfile
import torch
from torch.nn.functional import pad

import spikegpu
from spikegpu._codec.thresholds import spike_thresholds
from spikegpu._presets import recording
from spikegpu._presets.background import background_peaks, starting_load
from spikegpu._presets.cochlea_settings import ADAPTIVE

from ..reference import assert_same_spikes, responses_at
from .test_cochlea import RATE, cochlea, vowel

pytestmark = pytest.mark.filterwarnings("error::spikegpu.SpikeGPUWarning")
BANK, THRESHOLD = spikegpu.cochlea(RATE, adapt=True)


def noise(seconds, db=-50, seed=0):
    samples = np.random.default_rng(seed).standard_normal(round(seconds * RATE))
    return torch.from_numpy(samples * 10 ** (db / 20))


def word(db=-50):
    return pad(vowel(), (4000, 4000)) + noise(1, db)


def slow_peaks(clip):
    """Try every stretch, and convolve the whole clip."""
    clip = clip.double().numpy()[: 3 * RATE]
    sound = np.flatnonzero(clip) // 160
    if not len(sound) or sound[-1] - sound[0] < 9:
        return np.zeros(len(BANK))
    starts = 160 * np.arange(sound[0], sound[-1] - 8)
    start = 2000 + min(starts, key=lambda start: np.square(clip[start : start + 1600]).sum())
    held = np.concatenate([np.full(2000, clip[0]), clip, np.zeros(160)])
    peaks = np.array([np.convolve(held, taps)[start : start + 1600].max() for taps in BANK.kernels])
    is_short = sound[-1] - sound[0] + 1 < 70
    return peaks.clip(None, abs(clip).max() * 10 ** (-45 / 20)) if is_short else peaks


def test_a_word_that_is_trimmed_is_not_taken_for_its_own_background():
    whole, trimmed = (
        spikegpu.encode_preset(clip, RATE, preset="cochlea", adapt=True)
        for clip in (word(), word()[4000:-4000])
    )
    during = ((whole.times > 0.25) & (whole.times < 0.75)).sum()
    assert len(trimmed) > 0.7 * during


@pytest.mark.parametrize("kind", [torch.float64, torch.float16])
def test_the_background_is_that_of_a_plain_search(kind, device):
    late_quiet = torch.cat([noise(3, -30), noise(0.2, -70)])
    offset = 0.1 + noise(0.3) * torch.linspace(1, 9, 4800)
    clips = [word(), word()[:9001], pad(word(), (777, 0)), late_quiet, offset, noise(0.05)]
    clips = [clip.to(kind) for clip in (*clips, torch.zeros(4000))]
    batch = torch.nn.utils.rnn.pad_sequence(clips, batch_first=True, padding_value=1e-4)
    peaks = background_peaks(batch.to(device), BANK, [len(clip) for clip in clips])
    np.testing.assert_allclose(peaks.cpu(), [slow_peaks(clip) for clip in clips], atol=1e-12)


def test_the_starting_load_is_near_the_one_at_which_a_stream_settles():
    hiss = noise(15)
    spikes = spikegpu.encode(hiss, BANK, THRESHOLD)
    loads = ADAPTIVE.slow_share * ((spikes.times - 15) / ADAPTIVE.slow_leak).exp()
    settled = spikes.kernels.bincount(loads)
    (guessed,) = cochlea(hiss[:RATE], adapt=True).threshold.slow_start
    guessed_db, settled_db = ADAPTIVE.step_db * guessed, ADAPTIVE.step_db * settled
    assert settled_db.min() > 24 and (guessed_db - settled_db).abs().mean() < 3.6


def test_the_starting_load_has_finite_gradients_in_silence_too():
    values = ([[0.0, 1e-4, 0.5]], 1e-3, 6.0, 0.1, 0.25, 3.0)
    tensors = [torch.tensor(value, dtype=torch.float64, requires_grad=True) for value in values]
    assert torch.autograd.gradcheck(starting_load, tensors, eps=1e-8)


def test_noise_costs_no_more_spikes_and_the_level_hardly_matters(device):
    clips = [clip.to(device) for clip in (word(-70), word(-35), word(-35) / 10)]
    clean, noisy, quiet = cochlea(clips, adapt=True).counts.tolist()
    assert noisy < clean and noisy < 0.7 * len(cochlea(word(-35)))
    assert quiet > 0.7 * noisy


@pytest.mark.parametrize("compact", [False, True])
def test_neither_padding_nor_other_clips_change_a_clips_spikes(compact):
    clip = word()[:12_345]
    alone = cochlea(clip, adapt=True, compact=compact)
    batch = cochlea([word(-30), clip, pad(clip, (0, 5000))], adapt=True, compact=compact)
    assert torch.equal(batch.row(1).times, alone.times)
    assert_same_spikes(batch.row(2), alone)


def test_a_clip_without_a_background_starts_from_rest():
    clips = [torch.zeros(RATE), pad(noise(0.02), (3000, 3000)), torch.ones(1)]
    spikes = cochlea(clips, adapt=True)
    assert spikes.counts[0] == 0 and not spikes.threshold.slow_start.any()
    assert_same_spikes(spikes, spikegpu.encode(clips, BANK, THRESHOLD))


def test_a_saved_clip_still_tells_the_response_at_each_spike(tmp_path):
    spikegpu.save_spikes(cochlea(word(), adapt=True), tmp_path / "a.spikes")
    spikes = spikegpu.load_spikes(tmp_path / "a.spikes")
    np.testing.assert_allclose(spike_thresholds(spikes), responses_at(spikes, word()), rtol=1e-7)


def test_a_long_recording_is_coded_and_decoded_as_if_it_were_whole(monkeypatch):
    monkeypatch.setattr(recording, "SHORT", RATE)
    audio = torch.cat([word(-40)] * 4)[None]
    pieces = recording.encode_recording(
        lambda: audio.split(5000, 1), RATE, 1, 4 * RATE, preset="cochlea", adapt=True
    )
    pieces, whole = list(pieces), cochlea(audio, adapt=True)
    assert_same_spikes(spikegpu.Spikes.join(pieces), whole, 1e-6)
    rebuilt = torch.cat(list(recording.decode_recording(pieces)), 1)
    assert spikegpu.snr_db(spikegpu.decode(whole), rebuilt) > 60


def test_a_data_set_gives_each_file_its_own_start(tmp_path):
    (folder := tmp_path / "words" / "yes").mkdir(parents=True)
    for db in (-30, -60):
        soundfile.write(folder / f"{-db}.wav", word(db), RATE, "DOUBLE")
    (folder.parent / "no").mkdir()
    soundfile.write(folder.parent / "no" / "a.wav", word(-45), RATE, "DOUBLE")
    words = spikegpu.export.AudioDataset(
        folder.parent, "cochlea", adapt=True, leak=0.2, cache=tmp_path / "cache", quiet=True
    )
    expected = cochlea([word(db) for db in (-45, -30, -60)], adapt=True, leak=0.2)
    assert [int(counts.sum()) for counts, _ in words] == expected.counts.tolist()


def test_a_value_that_is_given_replaces_the_tuned_one_even_if_it_is_the_plain_default():
    given = {"floor_db": -80.0, "step_db": 8.0, "leak": 0.25}
    plain, mixed = spikegpu.cochlea(RATE), spikegpu.cochlea(RATE, adapt=True, **given)
    for threshold in (mixed.threshold, cochlea(word(), adapt=True, **given).threshold):
        assert torch.equal(threshold.baseline, plain.threshold.baseline)
        assert (threshold.step_db, threshold.leak) == (8, 0.25)
        assert threshold.slow_share == ADAPTIVE.slow_share
    assert (THRESHOLD.baseline < plain.threshold.baseline).all() and THRESHOLD.slow_start == 0


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"adapt": True, "rate": 0.02}, "adapt has settings of its own"),
        ({"adapt": True, "level": True}, "level is not for adapt"),
        ({"adapt": True, "slow_share": 0}, "slow_share must be above 0"),
        ({"adapt": "no"}, "adapt must be True or False"),
        ({"slow_share": 2}, "slow_share must be from 0 to 1"),
        ({"slow_leak": 9}, "slow_leak has no effect"),
        ({"slow_share": 0.2, "snr": 9}, "slow_share is what the search"),
        ({"adapt": True, "preset": "lean"}, "lean has no option adapt"),
    ],
)
def test_senseless_options_are_named(options, cause):
    with pytest.raises(spikegpu.InputError, match=cause):
        spikegpu.encode_preset(word(), RATE, **{"preset": "cochlea"} | options)
