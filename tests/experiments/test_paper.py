import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import paper
import pytest
import soundfile
from studies.paper import stages
from studies.paper.claims import claims
from studies.paper.estimates import estimate
from studies.paper.report import main_figure

import spikegpu

ROOT = Path(__file__).resolve().parents[2]
COMMITTED = ROOT / "experiments" / "results"


def test_the_committed_tables_give_the_committed_claims_and_figures(run, tmp_path):
    for stage in paper.STAGES:
        shutil.copytree(COMMITTED / f"paper_{stage}", tmp_path / "tables" / f"paper_{stage}")
    run(paper, "--redraw", "--out", tmp_path)
    new, old = (
        pd.read_csv(folder / "paper_claims.csv") for folder in (tmp_path / "tables", COMMITTED)
    )
    pd.testing.assert_frame_equal(new, old, rtol=2e-3)
    drawn = {path.name for path in (tmp_path / "figures").iterdir()}
    assert drawn == {path.name for path in (ROOT / "docs" / "figures").glob("paper_*")}


def test_no_committed_measurement_uses_a_grid_search_snippet():
    clips = {s: set(spikegpu.load_results(COMMITTED / f"paper_{s}")["clip"]) for s in paper.STAGES}
    searched = clips.pop("grid")
    assert clips.pop("window") == searched and len(searched) == 20
    assert clips.pop("regrid") <= searched
    assert clips["rule"] | clips["refined"] <= clips["main"]
    assert not searched & set().union(*clips.values())


def test_the_main_run_fills_up_past_the_grid_searchs_clips(no_sweep_figures, monkeypatch, tmp_path):
    data, rng = tmp_path / "my data, é", np.random.default_rng(0)
    for split, count in (("train", 23), ("test", 1)):
        folder = data / f"FSDKaggle2018.audio_{split}"
        folder.mkdir(parents=True)
        for index in range(count):
            soundfile.write(folder / f"{split}{index}.wav", rng.uniform(-1, 1, 300), 44100)
    tiny = {"data.min_seconds": 0, "kernels.n_centres": 3, "threshold.refractory": 0.02}
    grid = tiny | {"threshold.baseline": 0.001, "threshold.jump": 0.1}
    monkeypatch.setitem(stages.SIZES, "small", {"grid": grid, "main": tiny})
    monkeypatch.setitem(stages.MAIN_CLIPS, "small", 10)
    searched, main = (paper.run_stage(stage, "small", data, tmp_path) for stage in ("grid", "main"))
    assert main.groupby("split")["clip"].nunique().to_dict() == {"test": 1, "train": 3}
    assert searched["clip"].nunique() == 20 and not set(searched["clip"]) & set(main["clip"])


def test_every_baseline_runs_on_the_same_clips_and_resumes(no_sweep_figures, monkeypatch, tmp_path):
    pytest.importorskip("sporco")
    tiny = {"data.limit": 2, "data.samples": 300, "data.sample_rate": 2000, "kernels.n_centres": 3}
    monkeypatch.setitem(stages.SIZES, "bundled", dict.fromkeys(["cbpdn", "comp"], tiny))
    names = ("cbpdn", "comp", "comp")
    *first, again = (paper.run_stage(stage, "bundled", None, tmp_path) for stage in names)
    pd.testing.assert_frame_equal(first[-1], again)
    table = pd.concat(first)
    assert set(table["method"]) == {"spikes", "mdct", "cbpdn", "cbpdn_paper", "comp"}
    assert set(table["status"]) == {"ok"} and table["audio"].nunique() == 2
    for _, runs in table.sort_values("spike_rate").groupby(["method", "clip"]):
        assert runs["snr_db"].iloc[-1] > runs["snr_db"].iloc[0]


def test_the_main_figure_needs_no_other_stage():
    main = spikegpu.load_results(COMMITTED / "paper_main")
    assert len(main_figure({"main": main[main["split"] == "test"]}).axes) == 1


def test_redrawing_nothing_is_an_error(run, tmp_path):
    with pytest.raises(spikegpu.InputError, match="none of the tables paper_grid"):
        run(paper, "--redraw", "--out", tmp_path)


def test_the_two_readings_differ_by_the_clips_that_never_get_there():
    rows = [("easy", 0.1, 19.0), ("easy", 0.2, 25.0)]
    rows += [(clip, rate, 30 * rate) for clip in "ab" for rate in (0.1, 0.2)]
    table = pd.DataFrame(rows, columns=["clip", "spike_rate", "snr_db"])
    table = table.assign(method="spikes", status="ok", refractory=0.01, split="test")
    found = claims({"main": table}).set_index("measure")["value"]
    assert found["spikes: mean rate of the runs at 18–21 dB"] == pytest.approx(0.1)
    assert found["spikes: median SNR at rate 0.2, dB"] == pytest.approx(6)
    assert found["spikes: median rate for 20 dB"] == np.inf
    line = np.polyfit(table["snr_db"], table["spike_rate"], 1)
    assert found["spikes: regression line's rate at 20 dB"] == pytest.approx(np.polyval(line, 20))


def test_the_window_rule_is_compared_only_on_runs_that_both_measured():
    rows = [(clip, period, 0.002 / period) for clip in "ab" for period in (0.02, 0.01, 0.005)]
    main = pd.DataFrame(rows, columns=["clip", "refractory", "spike_rate"])
    main = main.assign(method="spikes", status="ok", split="test", audio="", n_spikes=9)
    main = main.assign(snr_db=100 * main["spike_rate"], spikes_used=[9, 9, 8] * 2)
    rule = main[main["clip"] == "a"].assign(snr_db=[10, 18, 33])
    found = claims({"main": main, "rule": rule}).set_index("measure")
    assert found.loc["exact, the same runs: median SNR at rate 0.2, dB", "clips"] == 1
    assert found.loc["paper's window rule: median SNR at rate 0.2, dB", "value"] == 18
    # The densest run's twin was thinned, so its difference of 7 dB is no measure of the window.
    assert found.loc["the rule's loss: worst, dB", "value"] == pytest.approx(2)


def test_the_bootstrap_interval_of_a_mean_is_the_normal_one():
    values = pd.Series(np.random.default_rng(0).normal(size=400))
    claim = estimate("mean", values, np.mean)
    assert claim["high"] - claim["low"] == pytest.approx(2 * 1.96 * values.sem(), rel=0.1)
