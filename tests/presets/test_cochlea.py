import math

import pytest
import torch

import spikegpu
from spikegpu._codec.thresholds import spike_thresholds

from ..reference import assert_same_spikes

pytestmark = pytest.mark.filterwarnings("error::spikegpu.SpikeGPUWarning")
RATE = 16_000


def tone(hertz, db, sample_rate=RATE, seconds=0.6):
    time = torch.arange(round(seconds * sample_rate), dtype=torch.float64) / sample_rate
    swell = (time / 0.2).clamp(max=1) * (time.flip(0) / 0.2).clamp(max=1)
    return 10 ** (db / 20) * swell * torch.sin(2 * math.pi * hertz * time)


def vowel(sample_rate=RATE):
    """Harmonics of a gliding pitch, which swell and fade."""
    time = torch.arange(sample_rate // 2, dtype=torch.float64) / sample_rate
    phase = 2 * math.pi * (150 * time + 60 * time**2)
    harmonics = sum(torch.sin(k * phase + k * k) / k for k in range(1, 15))
    return 0.1 * torch.sin(2 * math.pi * time) ** 2 * harmonics


def cochlea(audio, sample_rate=RATE, **options):
    return spikegpu.encode_preset(audio, sample_rate, preset="cochlea", **options)


def test_units_rise_and_mean_the_same_at_every_sample_rate():
    centres = spikegpu.cochlea(RATE).bank.centres
    assert centres == pytest.approx([125 * 2 ** ((k - 1) / 4) for k in range(25)])
    for sample_rate, units in {360: 3, 8000: 21, 11_025: 22, 44_100: 25}.items():
        assert spikegpu.cochlea(sample_rate).bank.centres == pytest.approx(centres[:units])
    wider = spikegpu.cochlea(44_100, top=16_000).bank.centres
    assert len(wider) == 29 and wider[:25] == pytest.approx(centres)


@pytest.mark.parametrize("sample_rate", [8000, 44_100])
def test_one_sound_gives_the_same_counts_at_every_sample_rate(sample_rate):
    counts = [cochlea(vowel(r), r).kernels.bincount(minlength=25) for r in (RATE, sample_rate)]
    assert counts[0].sum() > 100 and (counts[0] - counts[1]).abs().max() <= 1


@pytest.mark.parametrize("sample_rate", [8000, 48_000])
@pytest.mark.parametrize("unit", [5, 12, 18])
def test_the_floor_is_the_quietest_tone_that_fires(unit, sample_rate):
    bank, threshold = spikegpu.cochlea(sample_rate, floor_db=-50)
    tones = [tone(bank.centres[unit], db, sample_rate) for db in (-51, -49)]
    spikes = spikegpu.encode(tones, bank, threshold)
    assert set(spikes.rows.tolist()) == {1} and set(spikes.kernels.tolist()) == {unit}


def test_counts_follow_the_level_in_db():
    spikes = cochlea([tone(1000, db) for db in (-45, -25, -5)])
    quiet, middle, loud = spikes._take(spikes.kernels == 13).counts.tolist()
    assert middle - quiet >= 4 and abs((loud - middle) - (middle - quiet)) <= 2


def test_a_stream_and_a_file_give_the_same_spikes(device):
    audio = vowel().to(device)
    encoder = spikegpu.StreamEncoder(*spikegpu.cochlea(RATE))
    pieces = [*map(encoder.push, audio.split(1777)), encoder.flush()]
    assert_same_spikes(spikegpu.Spikes.join(pieces), cochlea(audio), 1e-6)


@pytest.mark.parametrize("compact", [False, True])
def test_what_comes_later_changes_no_spike(compact):
    audio = vowel() / 10
    alone, followed = (
        cochlea(sound, compact=compact) for sound in (audio, torch.cat([audio, tone(700, 0)]))
    )
    before = [spikes._take(spikes.times < 0.49) for spikes in (alone, followed)]
    assert len(before[0]) > 30
    assert_same_spikes(*before, 1e-6)


def test_levelling_gives_a_quiet_recording_the_spikes_of_a_loud_one():
    clips = [vowel(), vowel() / 1e4, torch.zeros(100)]
    with pytest.raises(spikegpu.InputError, match="paper has no option level"):
        spikegpu.encode_preset(clips, RATE, preset="paper", level=True)
    assert cochlea(clips).counts[1:].tolist() == [0, 0]
    spikes = cochlea(clips, level=True)
    assert spikes.counts[0] > 100 and spikes.counts[2] == 0
    assert_same_spikes(spikes.row(0), spikes.row(1), 1e-6)
    snrs = spikegpu.snr_db(clips[:2], spikegpu.decode(spikes)[:2]).tolist()
    assert snrs[0] == pytest.approx(snrs[1], abs=1e-3)


def test_the_decoded_sound_meets_every_threshold():
    audio = torch.nn.functional.pad(vowel(), (4000, 4000))
    spikes = cochlea(audio)
    rebuilt, position = spikegpu.decode(spikes), spikes.times * RATE
    for at, kernel, level in zip(position, spikes.kernels, spike_thresholds(spikes), strict=True):
        taps, sample = spikes.bank.kernels[kernel], int(at)
        window = torch.nn.functional.pad(rebuilt, (len(taps), len(taps)))[sample + 1 :]
        ends = [window[n : n + len(taps)] @ taps.flip(0) for n in (0, 1)]
        assert float(torch.lerp(*ends, at - sample) / level) == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("rate", [0.003, 0.02, 0.06, 0.4])
def test_a_rate_is_met_at_any_level_by_the_same_units(rate):
    spikes = cochlea([vowel(), vowel() / 1000], rate=rate)
    assert spikes.bank.centres == spikegpu.cochlea(RATE).bank.centres
    assert (spikes.bank.lengths == spikegpu.cochlea(RATE).bank.lengths) == (rate * RATE < 600)
    assert spikes.rates.tolist() == pytest.approx([rate, rate], rel=0.03)


@pytest.mark.parametrize("compact", [False, True])
def test_an_snr_is_met_after_saving(compact, tmp_path):
    clips = [vowel(), torch.zeros(8000)]
    spikegpu.save_spikes(cochlea(clips, snr=15, compact=compact), tmp_path / "a.spikes")
    spikes = spikegpu.load_spikes(tmp_path / "a.spikes")
    assert 15 <= spikegpu.snr_db(clips[0], spikegpu.decode(spikes)[0]) <= 16
    assert spikes.counts[1] == 0


@pytest.mark.parametrize(
    ("sample_rate", "options", "cause"),
    [
        (200, {}, "lowest band ends at 125 Hz, above all that 200 Hz audio holds"),
        (RATE, {"top": 8}, "above top=8"),
        (RATE, {"floor_db": 1e4}, "floor_db is in dB"),
        (RATE, {"step_db": 0}, "step_db must be positive"),
        (0.5, {}, "sample_rate must be a whole number"),
    ],
)
def test_bad_settings_are_named(sample_rate, options, cause):
    with pytest.raises(spikegpu.InputError, match=cause):
        spikegpu.cochlea(sample_rate, **options)


def test_a_clips_spikes_do_not_depend_on_those_that_share_its_tile():
    clips = [vowel()[: 8000 - 150 * n] * 0.97**n for n in range(45)]
    together = cochlea(clips)
    for row in (0, 20, 44):
        alone = cochlea(clips[row])
        assert len(alone) > 0 and torch.equal(together.row(row).times, alone.times)
