import shutil

import numpy as np
import pytest
import soundfile
import torch

import spikegpu
from spikegpu._data import noise
from spikegpu._data.clips import Clip
from spikegpu._data.conditions import Condition, Range
from spikegpu._data.noise import NoiseFolder

RATE = 8000


def folder(path, rate=RATE, **recordings):
    path.mkdir(exist_ok=True)
    for name, samples in recordings.items():
        soundfile.write(path / f"{name}.wav", samples, rate, "DOUBLE")
    return NoiseFolder(str(path), "noise")


def hiss(seed, *shape):
    return 0.1 * np.random.default_rng(seed).standard_normal(shape)


def tone(number=0):
    return Clip(None, np.sin(np.arange(2000.0) * (1 + number / 1000)), RATE, RATE, 2000)


def test_white_noise_and_levels():
    clip = tone()
    noisy = Condition(noise_db=10).applied(clip).audio
    assert float(spikegpu.snr_db(clip.audio, noisy)) == pytest.approx(10)
    assert torch.equal(noisy, Condition(noise_db=10).applied(clip).audio)
    torch.testing.assert_close(Condition(level_db=20).applied(clip).audio, 10 * clip.audio)


def test_each_clip_and_copy_draws_its_own_values_within_the_ranges(tmp_path):
    source, clips = folder(tmp_path, a=hiss(0, 9000)), [tone(number) for number in range(50)]
    snrs = [
        float(spikegpu.snr_db(c.audio, Condition(Range(5, 25), 0, source, copy).applied(c).audio))
        for c in clips
        for copy in (1, 2)
    ]
    assert len(set(snrs)) == 100 and 5 < min(snrs) < 7 and 23 < max(snrs) < 25
    quieter = Condition(level_db=Range(-20, 0))
    gains = [float(quieter.applied(clip).audio.norm() / clip.audio.norm()) for clip in clips]
    assert 0.1 < min(gains) < 0.15 and 0.8 < max(gains) < 1


def test_mixtures_depend_on_content_and_not_on_names_copies_or_memory(tmp_path, monkeypatch):
    long, short = hiss(0, 9000), hiss(1, 700)
    first = folder(tmp_path / "one", a=long, b=short)
    assert first.recordings[0].held is not None
    monkeypatch.setattr(noise, "_HELD_SAMPLES", 0)
    second = folder(tmp_path / "two", z=long, y=short, again=short)
    assert first.digest == second.digest and second.recordings[0].held is None
    for clip in map(tone, range(8)):
        mixed = [Condition(10, 0, source).applied(clip).audio for source in (first, second)]
        assert torch.equal(*mixed)
    assert folder(tmp_path / "three", a=long).shared_with(first) == [tmp_path / "three/a.wav"]


@pytest.mark.parametrize("rate", [4000, 8000, 11025, 44100])
@pytest.mark.parametrize("seconds", [0.04, 1])
def test_a_stereo_hum_keeps_its_pitch_and_level_at_any_rate_and_length(tmp_path, rate, seconds):
    hum = np.sin(2 * np.pi * 500 * np.arange(round(rate * seconds)) / rate)
    source = folder(tmp_path, rate, hum=np.stack([hum, 0 * hum], 1))
    stretch = source.stretch(np.random.default_rng(0), 2000, RATE)
    spectrum = np.abs(np.fft.rfft(stretch)) / 1000
    assert len(stretch) == 2000 and spectrum[125] == pytest.approx(0.5, abs=1e-3)
    assert np.delete(spectrum, 125).max() < 1e-3


def test_a_pause_in_the_noise_or_a_silent_clip_gives_no_nan(tmp_path):
    condition = Condition(0, 0, folder(tmp_path, knock=np.pad(hiss(0, 10), 40_000)))
    for clip in map(tone, range(5)):
        snr = spikegpu.snr_db(clip.audio, condition.applied(clip).audio)
        assert float(snr) == pytest.approx(0, abs=1e-9)
    assert not condition.applied(Clip(None, np.zeros(99), RATE, RATE, 99)).audio.any()


def test_useless_files_are_named_and_a_useless_folder_is_refused(tmp_path):
    bad = folder(tmp_path / "bad", silent=np.zeros(99), broken=np.full(99, np.nan))
    (tmp_path / "bad/text.wav").write_text("not audio")
    with pytest.raises(spikegpu.InputError, match="no recording of noise.*silent.wav is silent"):
        _ = bad.recordings
    shutil.copytree(tmp_path / "bad", tmp_path / "mixed")
    with pytest.warns(spikegpu.SpikeGPUWarning, match="left out 3 files"):
        assert len(folder(tmp_path / "mixed", good=hiss(0, 99)).recordings) == 1
