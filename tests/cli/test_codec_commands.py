import csv
from pathlib import Path

import numpy as np
import pytest
import soundfile
import torch

import spikegpu
from spikegpu._presets.recording import SHORT
from tests.io.helpers import tones, write_with_ffmpeg


def snr_of(audio, path):
    rebuilt, _ = spikegpu.load_audio(path)
    assert rebuilt.shape == audio.shape
    return spikegpu.snr_db(torch.as_tensor(audio), rebuilt)


def test_refine_writes_what_the_library_gives(cli, record):
    record(channels=2)
    cli("encode clip.wav -o a.spikes --preset paper --rate 0.05")
    assert cli("decode a.spikes -o a.wav --refine").code == 0
    spikes = spikegpu.load_spikes("a.spikes")
    assert snr_of(spikegpu.decode(spikes, refine=True), "a.wav").min() > 120
    assert snr_of(spikegpu.decode(spikes), "a.wav").min() < 60


@pytest.mark.parametrize("options", ["", "--preset paper", "--compact", "--preset paper --compact"])
def test_there_and_back(cli, record, device, options):
    audio = record(channels=2)
    assert cli(f"encode clip.wav -o a.spikes --snr 20 --device {device} {options}").code == 0
    assert cli(f"decode a.spikes -o a.wav --device {device}").code == 0
    assert soundfile.info("a.wav").samplerate == 8000
    assert snr_of(audio, "a.wav").min() >= 19.999
    info, spikes = cli("info a.spikes --json").json, spikegpu.load_spikes("a.spikes")
    assert (info["sample_rate"], info["channels"], info["samples"]) == (8000, 2, 2400)
    assert (info["n_spikes"], info["spike_rate"]) == (len(spikes), len(spikes) / 4800)
    assert info["compact"] == ("compact" in options) == (info["bits_per_spike"] < 40)
    assert info["bytes"] == Path("a.spikes").stat().st_size
    assert f"{len(spikes):,}" in cli("info a.spikes").out


def test_a_phone_recording_with_the_defaults(cli):
    write_with_ffmpeg("Memo 1.M4A", tones(14_400, 48_000), 48_000, "ipod", "aac")
    assert cli("encode --json", "Memo 1.M4A").json["preset"] == "lean"
    assert cli("decode", "Memo 1.spikes").code == 0
    assert snr_of(spikegpu.load_audio("Memo 1.M4A")[0], "Memo 1.decoded.wav") > 15


@pytest.mark.parametrize(
    ("audio", "sample_rate"),
    [
        (1e-7 * tones(2400), 8000),
        (np.clip(10 * tones(2400), -1, 1), 8000),
        (tones(1200, channels=9), 8000),
        (tones(19_200, 192_000), 192_000),
    ],
    ids=["quiet", "clipped", "nine channels", "192 kHz"],
)
def test_audio_as_it_comes(cli, record, audio, sample_rate):
    audio = record(audio=audio, sample_rate=sample_rate, subtype="FLOAT")
    assert cli("encode clip.wav --snr 15").code == 0
    assert cli("decode clip.spikes -o out.wav").code == 0
    assert snr_of(audio, "out.wav").min() >= 14.999


def test_silence(cli, record):
    record(audio=np.zeros((2, 500)))
    result = cli("encode clip.wav --json")
    assert (result.code, result.json["n_spikes"]) == (0, 0) and "silent" in result.err
    assert cli("decode clip.spikes -o out.flac").code == 0
    assert np.array_equal(soundfile.read("out.flac")[0], np.zeros((500, 2)))


def test_a_requested_rate(cli, record):
    record()
    report = cli("encode clip.wav --rate 0.1 --json").json
    assert report["spike_rate"] == pytest.approx(0.1, rel=0.03)


def test_a_target_out_of_reach_keeps_the_file_and_says_so(cli, record):
    record(audio=tones(400))
    result = cli("encode clip.wav --snr 199 --json")
    assert (result.code, result.json["status"]) == (3, "target_missed")
    assert "199" in result.err and result.json["warnings"][0] in result.err
    assert len(spikegpu.load_spikes("clip.spikes")) > 0


def test_missing_the_default_aim_is_only_a_warning(cli, record):
    spikegpu.save_bank(spikegpu.gammatone_bank(3, 8000, low=300, high=600), "narrow.bank")
    record(audio=np.random.default_rng(0).uniform(-0.5, 0.5, (1, 400)))
    result = cli("encode clip.wav --bank narrow.bank")
    assert result.code == 0 and "out of reach" in result.err


def test_a_long_recording_is_streamed_both_ways(cli, record):
    spikegpu.save_bank(spikegpu.gammatone_bank(6, 8000, low=300, high=1400), "small.bank")
    audio = np.zeros((1, SHORT + 5000))
    audio[:, :2400] = audio[:, -2400:] = tones(2400)
    audio = record(audio=audio)
    assert cli("encode clip.wav --bank small.bank --snr 10").code == 0
    assert cli("decode clip.spikes -o out.wav").code == 0
    assert snr_of(audio, "out.wav") >= 9.999


def test_energy_outside_the_band_is_reported(cli, record):
    record()
    record("offset.wav", tones(2400) + 0.3)
    assert cli("encode clip.wav --preset paper").err == ""
    result = cli("encode offset.wav --preset paper --json")
    assert result.code == 0 and "DC offset" in result.err
    share = 0.09 / np.mean((tones(2400) + 0.3) ** 2)
    assert result.json["out_of_band"] == pytest.approx(share, abs=0.02)


def test_decode_never_clips_in_silence(cli, record):
    record(audio=4 * tones(2400), subtype="FLOAT")
    cli("encode clip.wav")
    kept = cli("decode clip.spikes -o float.wav --json")
    assert kept.err == "" and kept.json["clipped"] == 0
    assert np.abs(soundfile.read("float.wav")[0]).max() == pytest.approx(kept.json["peak"])
    clipped = cli("decode clip.spikes -o whole.wav --bits 16 --json")
    assert clipped.json["clipped"] > 0 and "clipped" in clipped.err and kept.json["peak"] > 2


@pytest.mark.parametrize("sample_rate", [8000, 11_025])
def test_a_saved_bank_at_any_rate(cli, record, sample_rate):
    bank = spikegpu.gammatone_bank(17, 8000, low=200, high=3000)
    spikegpu.save_bank(bank, "mine.bank")
    audio = record(sample_rate=sample_rate)
    assert cli("encode clip.wav --bank mine.bank --snr 15").code == 0
    Path("mine.bank").unlink()
    assert spikegpu.load_spikes("clip.spikes").bank.centres == bank.centres
    assert cli("decode clip.spikes -o out.wav --json").json["sample_rate"] == sample_rate
    assert snr_of(audio, "out.wav") >= 14.999


def test_the_shared_formats_encode_or_are_refused(cli, shared):
    folder = shared / "audio-formats"
    rows = csv.DictReader((folder / "expected.csv").read_text().splitlines())
    expected = {row["file"]: row for row in rows}
    reports = cli("encode -o out --preset paper --json", folder).json["files"]
    assert len(reports) == len(expected)
    for report in reports:
        row = expected[Path(report["input"]).name]
        if report["status"] == "error":
            assert "refused" in row["expected"], report
            continue
        assert row["expected"].startswith("read") and report["status"] == "ok", report
        assert report["sample_rate"] == int(row["sample_rate"])
        assert report["channels"] == int(row["channels"])
        assert "silent" not in row["expected"] or report["n_spikes"] == 0
        if report["samples"] < 5000:
            decoded = cli("decode --json", report["output"]).json
            assert soundfile.info(decoded["output"]).frames == int(row["frames"])
