"""A user's function or class as the method."""

import sys
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import torch

import spikegpu
from spikegpu import Coded, InputError
from spikegpu._sweep.plugins.locate import PassedObjects
from spikegpu._sweep.plugins.user_method import UserMethod

from .helpers import run_process

MODULE = """
import pathlib
import spikegpu

pathlib.Path("imported").touch()

def quantise(audio, sample_rate, bits=8):
    steps = 2 ** (bits - 1)
    return spikegpu.Coded(n_events=len(audio) * bits // 16, audio=(audio * steps).round() / steps)
"""
# What a notebook's cell makes cannot be imported by a worker, and `helper` only by our path.
SCRIPT = """
import sys
import spikegpu

sys.path.append("elsewhere")
from helper import quantise

class Halved(spikegpu.Method):
    gain: float = 0.5

    def code(self, batch):
        return [spikegpu.Coded(audio=row * self.gain) for row in batch.unpad(batch.audio)]

def peak(original, rebuilt, sample_rate):
    return (original - rebuilt).abs().max()

settings = {"data": "folder", "data.root": "in", "data.sample_rate": 8000, "method.bits": 4}
for launcher in ({"hydra/launcher": sys.argv[1]}, {}):
    spikegpu.sweep(settings | launcher, method=[Halved, quantise], metrics=peak, out="out")
"""


@pytest.fixture
def module(tmp_path, monkeypatch):
    """mine.py in the working folder."""
    monkeypatch.setattr(sys, "path", sys.path[:])
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    (tmp_path / "mine.py").write_text(MODULE)
    yield tmp_path / "mine.py"
    sys.modules.pop("mine", None)


def quantise(audio, sample_rate, bits=8):
    audio *= 2 ** (bits - 1)  # In place, which must spoil nothing.
    return Coded(n_events=len(audio), audio=audio.round() / 2 ** (bits - 1))


class Quantise(spikegpu.Method):
    bits: int = 8

    def code(self, batch):
        return [quantise(clip, batch.sample_rate, self.bits) for clip in batch.unpad(batch.audio)]


@pytest.mark.parametrize("method", [quantise, Quantise])
def test_arguments_are_a_grid_and_rows_are_measured(sweep, method, capsys):
    table = sweep({"method.bits": [4, 8]}, method=method)
    assert set(table["method"]) == {method.__name__} and len(table) == 4
    for row in table.to_dict("records"):
        audio = spikegpu.load_audio(f"in/{row['clip']}.wav")[0][0]
        rebuilt = quantise(audio.clone(), 8000, row["method.bits"]).audio
        assert row["snr_db"] == pytest.approx(float(spikegpu.snr_db(audio, rebuilt)))
        assert row["spike_rate"] == 1 and row["encode_s"] > 0
    sweep(method=method)
    assert "0 computed, 2 reused" in capsys.readouterr().out


def test_a_class_works_on_the_jobs_gpu_and_a_function_on_the_host(sweep, cuda):
    def where(original, rebuilt, sample_rate):
        return (original.numpy() - rebuilt.numpy()).std()

    table = sweep({"device": "cuda"}, method=[Quantise, quantise], metrics=[where, "segmental_snr"])
    on_gpu, on_host = (table[table["method"] == name] for name in ("Quantise", "quantise"))
    assert on_gpu["device"].str.startswith("cuda").all() and set(on_host["device"]) == {"cpu"}
    values = ["snr_db", "where", "segmental_snr"]
    np.testing.assert_allclose(on_gpu[values], on_host[values], equal_nan=False)


def test_spikes_alone_make_a_row_without_an_snr(sweep):
    def crossings(audio, sample_rate, level=0, kind="up", **more):
        (where,) = np.nonzero(np.diff(audio.numpy() > level))
        columns = {"seen": f"{kind} {more}"}
        return Coded(times=where / sample_rate, units=where % 2, n_units=2, columns=columns)

    table = sweep({"method.level": [0.1, 9], "method.extra": 3}, method=crossings, figure=True)
    assert set(table["status"]) == {"ok"} and table["snr_db"].isna().all()
    assert list(table["n_spikes"] > 0) == list(table["method.level"] < 9)
    assert set(table["seen"]) == {"up {'extra': 3}"}


def test_nonsense_makes_failed_rows_that_name_the_cause(sweep):
    def spikes(**changes):
        return Coded(**{"times": [0.01], "units": [0], "n_units": 2} | changes)

    cases = {
        "ZeroDivisionError": lambda audio: 1 / 0,
        "sys.exit(3)": lambda audio: sys.exit(3),
        "returned None": lambda audio: None,
        "returned a Tensor": lambda audio: audio,
        "no audio, no spikes": lambda audio: Coded(),
        "wrong length: 799": lambda audio: Coded(audio=audio[1:]),
        "must be 1-D": lambda audio: Coded(audio=audio[None]),
        "holds NaN or infinite samples": lambda audio: Coded(audio=audio * torch.nan),
        "too large": lambda audio: Coded(audio=audio * 1e200),
        "array of numbers": lambda audio: Coded(audio="loud"),
        "n_events must be": lambda audio: Coded(audio=audio, n_events=-1),
        "cannot be called snr_db": lambda audio: Coded(audio=audio, columns={"snr_db": 99}),
        "number or text": lambda audio: Coded(audio=audio, columns={"all": audio}),
        "unit 2 is out of range": lambda audio: spikes(units=[2]),
        "unit -1 is out of range": lambda audio: spikes(units=[-1]),
        "whole numbers": lambda audio: spikes(units=[0.5]),
        "differ in length": lambda audio: spikes(units=[0, 1]),
        "n_units is missing": lambda audio: spikes(n_units=None),
        "times holds NaN": lambda audio: spikes(times=[np.nan]),
        "out of range: 400": lambda audio: spikes(times=[400]),
        "out of range: -0.1": lambda audio: spikes(times=[-0.1]),
        "frame_period": lambda audio: Coded(features=torch.ones(3, 2)),
        "": lambda audio: spikes(times=[], units=[]),
    }

    def broken(audio, sample_rate, case):
        return list(cases.values())[case](audio)

    table = sweep({"data.limit": 1, "method.case": range(len(cases))}, method=broken)
    for words, row in zip(cases, table.sort_values("method.case").itertuples(), strict=True):
        assert words in row.error and (row.status == "ok") == (words == "")


def typed(audio, sample_rate, bits: int, gain: float = 1.0): ...


class Unrelated: ...


class Idle(spikegpu.Method): ...


@pytest.mark.parametrize(
    ("method", "settings", "words"),
    [
        (typed, {}, "method.bits must be set"),
        (typed, {"bits": 2.5}, "method.bits must be of type int"),
        (typed, {"bits": 2, "gian": 1}, "no key method.gian; method has .*gain"),
        (lambda audio: None, {}, r"must take \(audio, sample_rate\)"),
        (Unrelated, {}, "subclass of spikegpu.Method"),
        (Idle, {}, "needs a method code"),
        ("absent.f", {}, "No module named 'absent'"),
        ("math.pi", {}, "not a function"),
    ],
)
def test_a_method_that_cannot_run_is_refused(method, settings, words):
    passed = PassedObjects()
    with passed.in_use(), pytest.raises(InputError, match=words):
        UserMethod(passed.add(method) if callable(method) else method, settings).expand(settings)


def test_two_methods_cannot_share_a_name(sweep):
    with pytest.raises(InputError, match="rename one"):
        sweep(method=[quantise, partial(quantise, bits=2)])


def test_the_command_takes_an_import_path_and_an_edit_redoes_the_rows(run, sweep, module):
    data = ("data=folder", "data.root=in", "data.sample_rate=8000", "out=out")
    run(*data, "method=mine.quantise", "method.bits=[2,4]")
    before = spikegpu.load_results("out")
    assert sweep({"method.bits": 4}, method=sys.modules["mine"].quantise).equals(before)
    assert "2 reused" in run("--config-dir", "out", "--config-name", "best", *data).out

    def after_edit(old, new):
        module.write_text(MODULE.replace(old, new))
        del sys.modules["mine"]
        return run(*data, "+method._target_=mine.quantise", "+method.bits=4").out

    assert "2 computed" in after_edit("round", "floor")
    table = spikegpu.load_results("out")
    assert list(table["method.bits"]) == [4, 4] and table["snr_db"].max() < before["snr_db"].max()
    assert "2 reused" in run("--config-path", Path("out").absolute()).out


def test_reading_or_widening_a_folder_imports_nothing_that_it_names(sweep, module):
    sweep(method="mine.quantise")
    Path("imported").unlink()
    del sys.modules["mine"]
    assert len(spikegpu.load_results("out")) == len(spikegpu.load_results("out/results.csv")) == 2
    assert len(sweep({"method.rate": 0.1}, method="mdct")) == 4
    assert not Path("imported").exists()


def test_a_method_that_changes_its_own_state_is_not_edited(sweep):
    calls = []

    def counting(audio, sample_rate):
        calls.append(len(audio))
        return Coded(audio=audio / 2)

    for _ in range(2):
        sweep(method=counting)
    assert calls == [800, 800]


@pytest.mark.parametrize(
    ("launcher", "plugin"), [("local", "joblib"), ("submitit_local", "submitit")]
)
def test_launchers_run_what_a_script_defines(sweep, tmp_path, launcher, plugin):
    pytest.importorskip(f"hydra_plugins.hydra_{plugin}_launcher")
    Path("elsewhere").mkdir()
    Path("elsewhere/helper.py").write_text(MODULE)
    done = run_process(launcher, cwd=tmp_path, command=(sys.executable, "-c", SCRIPT))
    assert "4 computed, 0 reused" in done.stdout and "0 computed, 4 reused" in done.stdout
    table = spikegpu.load_results("out").set_index("method")
    assert table.loc["Halved", "snr_db"].tolist() == pytest.approx([6.0206] * 2, abs=1e-3)
    assert table.loc["quantise", "peak"].between(0.05, 1 / 16).all()
