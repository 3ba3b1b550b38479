import numpy as np
import pytest
import torch
from omegaconf import OmegaConf

import spikegpu
from spikegpu import figures
from spikegpu._codec import responses
from spikegpu._presets.cochlea_settings import ADAPTIVE, PLAIN

from .helpers import RATE, write_clips


def first_clip(root):
    return spikegpu.load_audio(root / "clip0.wav")[0].flatten()


def test_a_grid_over_the_ratio_rule_finds_a_best_setting_that_runs_again(run, tmp_path):
    clips = write_clips(tmp_path / "clips", 2)
    grid = ("threshold.step_db=[3,9]", "threshold.leak=[0.02,0.002]", "threshold.tilt_db=-3")
    run(*clips, "threshold=ratio_rms", *grid, "objective.rate=0.3", "out=out")
    table = spikegpu.load_results("out")
    assert len(table) == 8 and (table["status"] == "ok").all()

    audio, bank = first_clip(tmp_path / "clips"), spikegpu.paper_bank(RATE, 10)
    tilt = 10 ** (-3 / 20 * (torch.tensor(bank.centres, dtype=torch.float64) / 1000).log2())
    threshold = spikegpu.RatioThreshold(0.2 * audio.square().mean().sqrt() * tilt, 9, 0.02)
    spikes = spikegpu.encode(audio, bank, threshold)
    row = table[table["threshold.step_db"].eq(9) & table["threshold.leak"].eq(0.02)].iloc[0]
    assert row["n_spikes"] == len(spikes) > 0
    assert row["snr_db"] == pytest.approx(float(spikegpu.snr_db(audio, spikegpu.decode(spikes))))

    snrs, _, scores, *_ = (a for a in figures.grid_heat_maps(table, rate=0.3).axes if a.texts)
    medians = table.groupby(["threshold.step_db", "threshold.leak"])["snr_db"].median()
    assert [cell.get_text() for cell in snrs.texts] == [f"{snr:.1f}" for snr in medians]
    assert (snrs.get_xlabel(), scores.get_xlabel()) == ("Leak (ms)", "Step (dB)")
    with pytest.raises(spikegpu.InputError, match="both threshold rules"):
        figures.grid_heat_maps(table.assign(refractory=0.01))

    best = OmegaConf.load("out/best.yaml").threshold
    run("--config-dir", "out", "--config-name", "best", *clips, "out=again")
    again = spikegpu.load_results("again")
    assert set(again["threshold"]) == {"ratio_rms"} and set(again["threshold.leak"]) == {best.leak}


def test_a_key_of_the_other_rule_is_refused(run):
    assert "has name, baseline" in run("threshold=ratio", "+threshold.jump=1", status=1).err


def test_cochleas_settings_share_one_convolution_and_match_the_library(run, tmp_path, monkeypatch):
    clips, calls, convolve = write_clips(tmp_path / "clips", 1)[:-1], [], responses.convolve
    monkeypatch.setattr(responses, "convolve", lambda *a: calls.append(convolve(*a)))
    run(*clips, "method=cochlea", f"method.step_db=[{PLAIN.step_db},9]", "out=out")
    assert len(calls) == 1
    run(*clips, "method=cochlea", "method.rate=[0.05,0.2]", "out=out")
    table, audio = spikegpu.load_results("out"), first_clip(tmp_path / "clips")
    codes = [
        *(spikegpu.encode_preset(audio, RATE, preset="cochlea", rate=r) for r in (0.05, 0.2, None)),
        spikegpu.encode(audio, *spikegpu.cochlea(RATE, step_db=9)),
    ]
    table = table.sort_values(["method.rate", "method.step_db"])
    assert table["n_spikes"].tolist() == [len(code) for code in codes]
    snrs = [float(spikegpu.snr_db(audio, spikegpu.decode(code))) for code in codes]
    assert table["snr_db"].tolist() == pytest.approx(snrs)


def test_cochlea_takes_a_target_or_its_own_settings(run):
    ran = run("method=cochlea", "method.rate=0.02", "method.leak=0.05", status=1)
    assert "method.leak is what the search" in ran.err


def test_adapt_replaces_only_the_keys_that_are_not_set(run, tmp_path):
    clips = write_clips(tmp_path / "clips", 1)[:-1]
    run(*clips, "method=cochlea", "method.adapt=[false,true]", "report.sound=false", "out=out")
    table, audio = spikegpu.load_results("out"), first_clip(tmp_path / "clips")
    plain, tuned = table.sort_values("method.adapt").to_dict("records")
    assert [plain[f"method.{key}"] for key in PLAIN._fields[:3]] == list(PLAIN[:3])
    assert [tuned[f"method.{key}"] for key in ADAPTIVE._fields] == list(ADAPTIVE)
    assert tuned["n_spikes"] == len(
        spikegpu.encode_preset(audio, RATE, preset="cochlea", adapt=True)
    )

    # The plain preset's own floor is the one value that a config cannot tell from an untouched key.
    run(*clips, "method=cochlea", "method.adapt=true", "method.floor_db=-80", "out=set")
    run("--config-dir", "set", "--config-name", "best", *clips, "out=best")
    run("--config-path", str(tmp_path / "set"), "--config-name", "config", "out=saved")
    for folder in ("set", "best", "saved"):
        (row,) = spikegpu.load_results(folder).to_dict("records")
        assert (row["method.floor_db"], row["method.leak"]) == (-80, ADAPTIVE.leak)


def test_the_ratio_rule_sweeps_its_slow_load(run, tmp_path):
    clips = write_clips(tmp_path / "clips", 1)
    keys = ("leak=0.02", "slow_share=[0,0.5]", "slow_leak=0.1", "slow_start=2")
    run(*clips, "threshold=ratio", *(f"threshold.{key}" for key in keys), "out=out")
    rules = [spikegpu.RatioThreshold(0.01, 6, 0.02, share, 0.1, 2) for share in (0, 0.5)]
    audio, bank = first_clip(tmp_path / "clips"), spikegpu.paper_bank(RATE, 10)
    table = spikegpu.load_results("out").sort_values("threshold.slow_share")
    assert table["n_spikes"].tolist() == list(map(len, spikegpu.encode_grid(audio, bank, rules)))
    refused = run("threshold=ratio", "threshold.slow_share=2", status=1)
    assert "threshold.slow_share must be from 0 to 1" in refused.err


@pytest.mark.parametrize("slow", [(), (0.3, 0.05, 1.0)])
def test_the_trace_of_a_ratio_threshold_meets_the_response_at_each_spike(slow):
    audio = torch.randn(800, generator=torch.Generator().manual_seed(0), dtype=torch.float64)
    bank = spikegpu.gammatone_bank(3, RATE, low=300)
    spikes = spikegpu.encode(audio, bank, spikegpu.RatioThreshold(0.1, 6, 0.005, *slow))
    figure = figures.threshold_trace(audio, spikes, kernel=1, start=0.03, seconds=1)
    response, threshold, dots = (line.get_xydata() for line in figure.axes[1].lines)
    assert len(dots) > 10
    np.testing.assert_allclose(np.interp(dots[:, 0], *response.T), dots[:, 1], atol=1e-9)
    assert (np.interp(threshold[:, 0], *response.T) <= threshold[:, 1] + 1e-9).all()
