"""The command's main job, and its refusals."""

import json
import warnings
from dataclasses import fields
from pathlib import Path

import numpy as np
import pytest
import soundfile
import torch
from omegaconf import OmegaConf

import spikegpu
from spikegpu import SpikeGPUWarning, load_results
from spikegpu._sweep.methods import _spikes
from spikegpu._sweep.methods import spikes as spike_method

from .helpers import RATE, SMALL, TWO, assert_same_table, write_clip, write_clips

PINNED = (
    "clip label method n_kernels baseline jump refractory decoder window ridge seconds n_spikes "
    "spike_rate snr_db encode_s decode_s device status error"
)


def test_default_run_leaves_table_figure_config_and_versions(run):
    ran = run("data.seconds=0.02", "device=cpu", figure=True)
    (out,) = Path("outputs").iterdir()
    table = load_results(out)
    assert set(PINNED.split()) <= set(table.columns)
    assert table["clip"].nunique() == 12 and len(table) == 12 * table["refractory"].nunique()
    assert set(table["status"]) == {"ok"} and set(table["n_kernels"]) == {45}
    assert set(table.loc[table["clip"] == "misc_crow", "label"]) == {"bird"}
    assert (out / "snr_vs_rate.png").read_bytes().startswith(b"\x89PNG")
    assert (out / "snr_vs_rate.pdf").read_bytes().startswith(b"%PDF")
    assert OmegaConf.load(out / "config.yaml").data.seconds == 0.02
    assert json.loads((out / "versions.json").read_text())["torch"] in torch.__version__
    for words in (str(out), "cpu", "numba scan", "skyline"):
        assert words in ran.out
    assert "100%" in ran.err


@pytest.mark.parametrize("rule", ["paper", "rms", "absolute"])
def test_rows_equal_the_python_interface(run, tmp_path, device, rule):
    audio = {}
    for seed, (samples, gain) in enumerate([(800, 1), (500, 1e-3), (650, 1)]):
        path = write_clip(tmp_path / "in" / f"{seed}.wav", seed, samples)
        soundfile.write(path, gain * soundfile.read(path)[0], RATE, subtype="DOUBLE")
        audio[str(seed)] = spikegpu.load_audio(path)[0][0]
    grid = ("threshold.baseline=0.002", "threshold.jump=0.3", TWO, "decoder=windowed")
    grid += ("decoder.window=[7,null]", "decoder.block=2", f"device={device.type}")
    run("data=folder", "data.root=in", *SMALL, f"threshold={rule}", *grid, "out=out")
    table, bank = load_results("out"), spikegpu.paper_bank(RATE, 10)
    assert len(table) == 12 and set(table["decoder"]) == {"exact", "windowed"}
    assert set(table["baseline"]) == {0.002} and set(table["jump"]) == {0.3}
    for row in table.itertuples():
        clip = audio[row.clip]
        scale = float(clip.square().mean().sqrt()) if rule == "rms" else 1.0
        threshold = spikegpu.Threshold(0.002 * scale, 0.3 * scale, row.refractory)
        if rule == "paper":
            threshold = spikegpu.paper_threshold(
                clip, bank, row.refractory, baseline=0.002, jump_ratio=150
            )
        spikes = spikegpu.encode(clip, bank, threshold)
        options = {"window": 7, "block": 2} if row.decoder == "windowed" else {}
        snr = float(spikegpu.snr_db(clip, spikegpu.decode(spikes, **options)))
        assert (row.n_spikes, row.spike_rate) == (len(spikes), len(spikes) / len(clip))
        assert row.snr_db == pytest.approx(snr, abs=1e-3)
        assert row.baseline_used == pytest.approx(float(threshold.baseline))
        assert row.jump_used == pytest.approx(float(threshold.jump))


def test_lists_and_multirun_give_one_table(run, tmp_path):
    data = (*write_clips(tmp_path / "in", 2), "decoder=windowed")
    run(*data, TWO, "decoder.window=[5,50]", "out=list")
    run("-m", *data, "threshold.refractory=0.02,0.005", "decoder.window=5,50", "out=jobs")
    assert len(load_results("list")) == 8
    assert_same_table(load_results("jobs/results.csv"), load_results("list"))


def test_a_key_applies_to_the_swept_choices_that_have_it(run, tmp_path):
    data = (*write_clips(tmp_path / "in", 1), "threshold.refractory=0.02", "task=null")
    run("-m", *data, "method=mdct,paper,spikes", "method.rate=0.03", "method.hop=32", "out=out")
    table = load_results("out").fillna(0)
    found = table[["method", "method.rate", "method.hop"]].to_numpy().tolist()
    assert found == [["mdct", 0.03, 32], ["paper", 0.03, 0], ["spikes", 0, 0]]


def test_a_list_convolves_once_and_scans_once_a_threshold(run, tmp_path, monkeypatch):
    scans, scan = [], spike_method.scan_responses

    def counting(responses, thresholds, **options):
        scans.append((len(responses.lengths), len(thresholds)))
        return scan(responses, thresholds, **options)

    monkeypatch.setattr(spike_method, "scan_responses", counting)
    run(*write_clips(tmp_path / "in", 3), TWO, "decoder=windowed", "decoder.window=[5,9,20]")
    assert scans == [(3, 2)]


def test_papers_window_rule(run, tmp_path):
    data = write_clips(tmp_path / "in", 1)
    run(*data, "threshold.refractory=[0.01,0.125]", "decoder=paper", "out=out")
    table = load_results("out")
    assert list(table["window_used"]) == [15_000, 5000] and set(table["decoder.block"]) == {500}


def test_every_swept_key_is_a_column(run, tmp_path):
    data = (*write_clips(tmp_path / "in", 1), "threshold.refractory=0.01", "data.random_start=true")
    write_clip(tmp_path / "in" / "clip0.wav", samples=4000)
    sweeps = ("data.seed=1,2", "kernels.n_centres=5,10", "device.scan=numba,torch")
    ran = run("-m", "device=cpu", *data, *sweeps, "data.samples=[50,80]", "out=out")
    keys = ["data.seed", "kernels.n_centres", "device.scan", "data.samples"]
    table = load_results("out")
    assert len(table) == len(table.drop_duplicates(keys)) == 16 and "16 computed" in ran.out
    assert (table["scan"] == table["device.scan"]).all() and table["start"].nunique() == 4


def test_hard_clips_become_rows_and_the_rest_goes_on(run, tmp_path):
    data = write_clips(tmp_path / "in", 1)
    soundfile.write("in/silent.wav", np.zeros(400), RATE)
    soundfile.write("in/tiny.wav", [0.5, -0.5, 0.2], RATE)
    soundfile.write("in/nan.wav", [0.1, np.nan], RATE, subtype="FLOAT")
    Path("in/text.wav").write_text("not audio")
    ran = run(
        *data, "threshold=absolute", "threshold.baseline=[0.001,99]", TWO, "out=out", figure=True
    )
    rows = dict(list(load_results("out").groupby("clip")))
    assert "20 rows: 12 computed, 0 reused, 8 failed" in ran.out and "8 unreadable" in ran.out
    assert rows["nan"]["error"].str.contains("NaN").all()
    assert rows["text"]["error"].str.startswith("text.wav is not audio").all()
    assert set(rows["silent"]["snr_db"]) == {np.inf} and set(rows["silent"]["n_spikes"]) == {0}
    assert set(rows["tiny"]["samples"]) == {3}
    no_spikes = rows["clip0"].query("baseline == 99")
    assert set(no_spikes["n_spikes"]) == {0} and set(no_spikes["snr_db"]) == {0}


def test_only_rows_past_a_cost_limit_fail_and_a_higher_limit_redoes_them(run, tmp_path):
    data = (*write_clips(tmp_path / "in", 2), "threshold.refractory=[0.02,0.0005]")
    soundfile.write("in/silent.wav", np.zeros(800), RATE)
    ran = run(*data, "threshold.max_rate=0.5", "threshold.jump=0.2", "out=out")
    failed = load_results("out").query("status != 'ok'")
    assert list(failed["clip"]) == ["clip0", "clip1"] and set(failed["refractory"]) == {0.0005}
    assert "2 cost_limit" in ran.out
    ran = run(*data, "threshold.max_rate=50", "threshold.jump=0.2", "out=out")
    assert "6 rows: 2 computed, 4 reused, 0 failed" in ran.out and len(load_results("out")) == 6


def test_the_thinned_decoder_is_exact_within_its_budget_and_says_what_it_left_out(run, tmp_path):
    data = (*write_clips(tmp_path / "in", 1), "threshold.refractory=0.002", "out=out")
    run(*data)
    assert "thinned decoder" in run(*data, "decoder=thinned", "decoder.budget=[1e5,1e12]").out
    exact, thinned, whole = (row for _, row in load_results("out").iterrows())
    assert (exact["decoder"], thinned["decoder.budget"]) == ("exact", 1e5)
    assert whole["spikes_used"] == exact["n_spikes"] and whole["snr_db"] == exact["snr_db"]
    assert 0 < thinned["spikes_used"] < thinned["n_spikes"] == exact["n_spikes"]
    assert 0 < thinned["snr_db"] < exact["snr_db"]
    for bad in (["+decoder.budget=1e9"], ["decoder=thinned", "decoder.budget=null"]):
        assert "decoder.budget goes with decoder=thinned" in run(*data, *bad, status=1).err


def test_a_slip_that_would_take_minutes_says_so_before_it_starts(run, monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(_spikes, "decode_rows", interrupt)
    with pytest.warns(SpikeGPUWarning, match="flops, which may take minutes"):
        run("data.limit=1", "threshold.refractory=0.0005", status=130)
    with warnings.catch_warnings(action="error", category=SpikeGPUWarning):
        run("data.limit=1", "threshold.refractory=0.005", status=130)


@pytest.mark.filterwarnings("error::spikegpu.SpikeGPUWarning")
@pytest.mark.parametrize("setting", ["comp method.rate=0.1", "cbpdn method.penalty=0.1"])
def test_slow_baselines_say_so_too(run, setting):
    if "cbpdn" in setting:
        pytest.importorskip("sporco")
    assert "may take minutes" in run("data.limit=1", *f"method={setting}".split(), status=1).out


def test_exit_status_is_about_this_commands_rows(run, tmp_path):
    data = write_clips(tmp_path / "in", 1)
    run(*data, TWO, "out=out")
    ran = run(*data, "threshold.refractory=0.01", "decoder.max_flops=1", "out=out", status=1)
    assert "no row succeeded" in ran.err and "1 cost_limit" in ran.out
    assert load_results("out")["n_spikes"].notna().all()


def test_every_failed_job_is_reported_and_the_others_are_gathered(run, tmp_path):
    write_clips(tmp_path / "full", 1)
    Path("empty1").mkdir(), Path("empty2").mkdir()
    ran = run("-m", "data=folder", "data.root=empty1,full,empty2", *SMALL, TWO, "out=o", status=1)
    assert "no audio files in empty1" in ran.err and "no audio files in empty2" in ran.err
    assert list(load_results("o/results.csv")["data.root"]) == ["full", "full"]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("threshold.refactory=1", "refactory"),
        ("+threshold.refactory=1", "no key threshold.refactory"),
        ("+outt=x", "no key outt"),
        ("outt=x", "outt"),
        ("objective.rat=1", "no key objective.rat"),
        ("--resolve", "goes with --cfg"),
        ("--config-dir absent", "no folder"),
        ("threshold.refractory=-1", "threshold.refractory must be positive"),
        ("threshold.refractory=[0.01,0]", "threshold.refractory must be positive"),
        ("-m threshold.refractory=0.01,-1", "threshold.refractory must be positive"),
        ("threshold.refractory=[]", "empty list"),
        ("threshold.jump=nan", "threshold.jump must be a finite number"),
        ("threshold.baseline=low", "threshold.baseline: Value 'low'"),
        ("-m method=mdct,paper method.rat=0.03", "no key method.rat"),
        ("method=mdct method.snr=20", "no key method.snr"),
        ("data.limit=2.5", "data.limit"),
        ("data.shard=1", "data.shard must be below"),
        ("data=folder", "data.root must be set"),
        ("data=folder data.root=absent", "no folder 'absent'"),
        ("kernels=gammatone kernels.spacing=mel", "kernels.spacing must be one of"),
        (f"kernels=file kernels.path={Path(__file__).name}", "kernels.path"),
        ("method.name=wavelets", "not a known method"),
        ("device=cuda:99", "absent"),
        ("device=mps", "float64"),
        ("-m out=${data.seed} data.seed=1,2", "out must be the same"),
    ],
)
def test_bad_config_is_refused_before_any_work(run, tmp_path, arguments, words):
    assert words in run(*arguments.split(), status=1).err
    assert not list(tmp_path.iterdir())


def test_a_folder_with_someone_elses_results_is_left_alone(run):
    Path("results.csv").write_text("mine")
    assert "choose another out" in run("out=.", status=1).err
    assert Path("results.csv").read_text() == "mine"


@pytest.mark.parametrize("name", ["a b,c=é (1)", "007", "it's [x]"])
def test_paths_need_no_hydra_quoting(run, tmp_path, name):
    write_clip(tmp_path / name / "a.wav")
    run("-m", "data=folder", f"data.root={name}", *SMALL, TWO, f"out={name}/{name}")
    assert len(load_results(tmp_path / name / name)) == 2


def test_the_saved_config_runs_again(run, tmp_path):
    run(*write_clips(tmp_path / "in", 1), TWO, "out=first")
    run("--config-path", "first", "out=second")
    assert_same_table(load_results("second"), load_results("first"))


def test_every_schema_key_can_be_set_from_its_config(run):
    from spikegpu._sweep.config.data import DATA
    from spikegpu._sweep.config.groups import KERNELS

    for group, schemas in {"data": DATA, "kernels": KERNELS}.items():
        for name, schema in schemas.items():
            config = OmegaConf.create(run(f"{group}={name}", "--cfg", "job").out)
            assert set(config[group].keys()) == {field.name for field in fields(schema)}


def test_snr_rises_through_20_db_on_real_clips(run, shared):
    data = ("data=fsdkaggle2018", f"data.root={shared / 'fsdkaggle2018'}", "data.limit=5")
    run(*data, "data.seconds=0.25", "out=out")
    medians = load_results("out").groupby("refractory")[["spike_rate", "snr_db"]].median()
    snrs = medians.sort_values("spike_rate")["snr_db"]
    assert snrs.is_monotonic_increasing and snrs.iloc[0] < 20 < snrs.iloc[-1]


def test_the_command_line_overrides_a_configs_jobs(run, tmp_path):
    Path("mine/experiment").mkdir(parents=True)
    params = "{method: 'mdct,spikes', method.rate: '0.02,0.1', data.seed: '1,2'}"
    Path("mine/experiment/jobs.yaml").write_text(
        f"# @package _global_\nhydra: {{mode: MULTIRUN, sweeper: {{params: {params}}}}}\n"
    )
    keys = ("method.rate=0.05", "data.seed=3", "threshold.refractory=0.02", "out=out")
    run("--config-dir", "mine", "experiment=jobs", *write_clips(tmp_path / "in", 1), *keys)
    assert len(list(Path("out/runs").glob("*/[0-9]"))) == 2
    assert list(load_results("out")["method.rate"].fillna(0)) == [0.05, 0]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("--help", "Groups: choose with group=option"),
        ("--hydra-help", "--config-dir"),
        ("--info searchpath", "pkg://spikegpu.conf"),
        ("--cfg job -p method method=mine.f method.bits=2", "_target_: mine.f\nbits: 2"),
        ("--cfg job -p objective ~objective.rate ++objective.metric=stoi", "e\nmetric: stoi"),
    ],
)
def test_flags_that_only_print(run, tmp_path, arguments, words):
    assert words in run(*arguments.split()).out
    assert not list(tmp_path.iterdir())
