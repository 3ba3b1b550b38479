"""The methods and the task that build on the presets."""

import numpy as np
import pytest

import spikegpu
from spikegpu._baselines.audio_codecs import round_trip
from spikegpu._io.spikes.spike_file import stored_bytes
from spikegpu._sweep.methods import _spikes

from .helpers import RATE, assert_same_table, write_clip


@pytest.fixture
def data(tmp_path):
    for seed in range(5):
        write_clip(tmp_path / "clips" / f"clip{seed}.wav", seed, samples=2400)
    return ("data=folder", f"data.root={tmp_path / 'clips'}", f"data.sample_rate={RATE}")


@pytest.mark.parametrize("preset", ["lean", "paper"])
@pytest.mark.too_large_for_the_stand_in
def test_a_sweep_gives_what_python_gives(preset, run, data, tmp_path, device):
    targets = ("method.snr=[21,24]", "method.compact=[false,true]")
    run(*data, "data.limit=2", f"method={preset}", *targets, f"device={device.type}", "out=out")
    table = spikegpu.load_results("out")
    assert len(table) == 8 and set(table["kernels"]) == {preset}
    assert (table["snr_db"] - table["method.snr"]).between(0, 1).all()
    for row in table[table["clip"] == table["clip"][0]].to_dict("records"):
        audio, _ = spikegpu.load_audio(tmp_path / "clips" / f"{row['clip']}.wav")
        options = {"snr": row["method.snr"], "compact": row["method.compact"]}
        spikes = spikegpu.encode_preset(audio[0], RATE, preset=preset, device=device, **options)
        # On a GPU rounding depends on the batch, so a search may stop at another knob.
        share, decibels = (1e-9, 1e-4) if device.type == "cpu" else (0.03, 0.1)
        assert row["n_spikes"] == pytest.approx(len(spikes), rel=share)
        assert row["bits_per_second"] == pytest.approx(8 * stored_bytes(spikes) / 0.3, rel=share)
        snr = spikegpu.snr_db(audio[0], spikegpu.decode(spikes))
        assert row["snr_db"] == pytest.approx(float(snr), abs=decibels)


@pytest.mark.parametrize(("target", "calls"), [("method.rate=0.1", [3]), ("method.snr=21", [])])
def test_a_batch_is_decoded_at_once_unless_its_search_has(target, calls, run, data, monkeypatch):
    rows, decode = [], _spikes.decode_rows

    def counting(spikes, **options):
        rows.append(len(spikes.lengths))
        return decode(spikes, **options)

    monkeypatch.setattr(_spikes, "decode_rows", counting)
    run(*data, "data.limit=3", "method=paper", target, "out=out")
    assert rows == calls and (spikegpu.load_results("out")["decode_s"] > 0).all()


def test_a_clip_that_runs_out_of_memory_fails_alone(run, data, tmp_path, monkeypatch):
    write_clip(tmp_path / "clips" / "big.wav", samples=2401)
    decode = _spikes.decode_rows

    def cramped(spikes, **options):
        if 2401 in spikes.lengths:
            raise RuntimeError("DefaultCPUAllocator: can't allocate memory")
        return decode(spikes, **options)

    monkeypatch.setattr(_spikes, "decode_rows", cramped)
    run(*data, "method=paper", "method.rate=0.05", "out=out")
    statuses = spikegpu.load_results("out").set_index("clip")["status"]
    assert statuses.pop("big") == "out_of_memory" and list(statuses) == ["ok"] * 5


def test_widening_the_rates_leaves_the_rows_alone_and_the_best_reloads(run, data):
    run(*data, "method=lean", "method.rate=0.05", "out=widened")
    for out in ("widened", "whole"):
        run(*data, "method=lean", "method.rate=[0.05,0.3]", f"out={out}")
    table = spikegpu.load_results("whole")
    assert_same_table(spikegpu.load_results("widened"), table)
    np.testing.assert_allclose(table["spike_rate"], table["method.rate"], rtol=0.03)
    run("--config-dir", "whole", "--config-name", "best", *data, "out=again")
    assert set(spikegpu.load_results("again")["kernels"]) == {"lean"}


@pytest.mark.parametrize(
    ("key", "values"),
    [("input_snr", "[40,10,0]"), ("jitter", "[0,2e-5,2e-4]")],
)
def test_more_damage_gives_less_snr(key, values, run, data):
    run(
        *data, "data.limit=1", "method=lean", "method.rate=0.1", f"method.{key}={values}", "out=out"
    )
    table = spikegpu.load_results("out").sort_values(f"method.{key}", ascending=key != "input_snr")
    assert (table["snr_db"].diff()[1:] < -1).all() and table["snr_db"].min() > -1


def test_losing_a_fifth_of_the_spikes_leaves_a_little_of_the_sound(run, data):
    """Each clip is one tone, which a few long kernels carry, so much rests on a few spikes.

    A pair's second spike is also misread once its first is lost. Forty other draws a clip gave
    anything from -1 to 22 dB, so the values below belong to the sweep's own seeded draws.
    """
    run(*data, "method=lean", "method.rate=0.1", "method.lost=[0,0.2,1]", "out=out")
    snr = spikegpu.load_results("out").pivot(index="clip", columns="method.lost", values="snr_db")
    np.testing.assert_allclose(snr[0], 22.5, atol=0.3)
    np.testing.assert_allclose(snr[0.2], [2.9, 0.59, 2.82, 2.18, 3.21], atol=0.1)
    np.testing.assert_allclose(snr[1], 0, atol=1e-9)


def test_a_miss_is_a_measured_row_that_says_why(run, data):
    bank = ("kernels=gammatone", "kernels.n_kernels=2", "kernels.high=100")
    run(*data, "data.limit=1", "method=lean", *bank, "method.snr=40", "out=out")
    row = spikegpu.load_results("out").iloc[0]
    assert row["status"] == "ok" and row["snr_db"] < 40 and "out of reach" in row["missed"]


@pytest.mark.parametrize(
    "bad", ["method.rate=0.1 method.snr=9", "method.lost=2", "method.jitter=-1"]
)
def test_bad_keys_fail_before_any_work(bad, run, data):
    assert bad.split("=")[0] in run(*data, "method=lean", *bad.split(), status=1).err


@pytest.mark.parametrize("codec", ["opus", "mp3"])
def test_audio_codecs_are_aligned_and_their_bits_counted(codec, run, data):
    time = np.arange(44_100) / 44_100
    audio = 1e-3 * np.hanning(44_100) * np.sin(2 * np.pi * 900 * time * (1 + time))
    rebuilt, bits = round_trip(audio, 44_100, codec, 64_000)
    # Both vary their bit rate, and may spend much less than they are offered on a chirp.
    assert spikegpu.snr_db(audio, rebuilt) > 30 and 20_000 < bits < 110_000
    run(*data, "data.limit=1", f"method={codec}", "method.bit_rate=[8000,64000]", "out=out")
    table = spikegpu.load_results("out").sort_values("method.bit_rate")
    assert table["snr_db"].is_monotonic_increasing and table["spike_rate"].isna().all()


def test_learned_kernels_help_on_unseen_clips_resume_and_load(run, data, tmp_path):
    task = ("experiment=learn_kernels", "kernels.n_kernels=8", "task.batch=2", "task.rate=0.02")
    task += ("device=cpu",)  # A GPU's sums are not repeatable to the bit.
    run(*data, *task, "task.steps=0", "out=out")
    ran = run(*data, *task, "task.steps=2", "out=out")
    run(*data, *task, "task.steps=2", "out=unbroken")
    banks = [(tmp_path / out / "learned.bank").read_bytes() for out in ("out", "unbroken")]
    assert banks[0] == banks[1] and (tmp_path / "out" / "kernels.png").exists()
    assert "Learned from 4 clips. On 1 others" in ran.out and "median gain is +" in ran.out
    assert "other settings" in run(*data, *task, "task.seed=1", "out=out", status=1).err
    run(*data, "method=lean", "kernels=file", "kernels.path=out/learned.bank", "out=used")
    assert set(spikegpu.load_results("used")["n_kernels"]) == {8}
