"""`spikegpu.sweep`."""

import logging
import os
import sys
from pathlib import Path

import numpy as np
import pytest
from hydra import compose, initialize
from hydra.core.config_store import ConfigStore
from omegaconf import OmegaConf

import spikegpu
from spikegpu import InputError
from spikegpu._sweep.overrides import from_python, parsed
from spikegpu._sweep.plugins.locate import PassedObjects

from .helpers import assert_same_table, run_process

MDCT = {"method": "mdct", "method.rate": [0.02, 0.1], "method.hop": 64}


def test_it_shares_its_rows_with_the_command(sweep, run, capsys):
    table = sweep(MDCT)
    assert len(table) == 4 and table.equals(spikegpu.load_results("out"))
    assert "100%" in capsys.readouterr().err
    data = ("data=folder", "data.root=in", "data.sample_rate=8000")
    ran = run(*data, "method=mdct", "method.rate=[0.02,0.1,0.3]", "method.hop=64", "out=out")
    assert "2 computed, 4 reused" in ran.out
    again = sweep(MDCT | {"method.rate": np.array([0.1, 0.3])})
    assert "0 computed, 4 reused" in capsys.readouterr().out
    assert_same_table(again[again["method.rate"] < 0.3].reset_index(drop=True), table)


def test_figures_are_written_whatever_mplbackend_says(tmp_path):
    script = "import spikegpu; spikegpu.sweep({'method': 'mdct', 'data.limit': 1}, out='out')"
    script += "; spikegpu.figures.method_comparison(spikegpu.load_results('out'), 'bins')"
    environment = os.environ | {"MPLBACKEND": "absent"}
    run_process(cwd=tmp_path, command=(sys.executable, "-c", script), env=environment)
    assert (tmp_path / "out/snr_vs_rate.png").exists() and (tmp_path / "bins.png").exists()


def test_a_hydra_app_keeps_its_own_state(sweep, monkeypatch):
    store = ConfigStore.instance()
    monkeypatch.setattr(store, "repo", dict(store.repo))
    # Names that mean something else to us.
    store.store("config", {"mine": {"method": {"name": "mdct", "rate": [0.1]}}})
    store.store("a", {}, group="metrics")
    before = (sys.argv[:], logging.getLogger().handlers[:], logging.getLogger().level)
    with initialize(version_base="1.3"):
        table = sweep(compose("config").mine, metrics="segmental_snr")
        assert compose("config", ["mine.method.name=other"]).mine.method.name == "other"
    assert list(table["method.rate"]) == [0.1, 0.1] and table["segmental_snr"].notna().all()
    assert before == (sys.argv, logging.getLogger().handlers, logging.getLogger().level)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"threshold.refactory": 1}, "no key threshold.refactory"),
        ({"outt": "x"}, "outt"),
        ({"method": "wavelets"}, "my_file.my_function"),
        ({"method": []}, "empty list"),
        ({"data.limit": {1, 2}}, "data.limit must be a number"),
        ({"--help": True}, "not a key"),
        ({"data": "folder", "data.root": Path("no, such")}, "no folder 'no, such'"),
        ("method=mdct", "must be a dict"),
    ],
)
def test_bad_settings_raise_before_any_work(settings, words, tmp_path):
    with pytest.raises(InputError, match=words):
        spikegpu.sweep(settings, out=tmp_path / "out")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("value", "expected"),
    [
        (1e-5, 1e-5),
        (None, None),
        (True, True),
        (np.float32(0.5), 0.5),
        (range(2), [0, 1]),
        (OmegaConf.create([1, None]), [1, None]),
        ("[0.02,0.1]", [0.02, 0.1]),
        (["a,b", "it's", "007"], ["a,b", "it's", "007"]),
        ("é (1)", "é (1)"),
        (Path("a,b\\"), "a,b\\"),
    ],
)
def test_values_reach_hydra_as_they_are(value, expected):
    (argument,) = from_python([{"method.key": value}], PassedObjects())
    assert parsed(argument).value() == expected


@pytest.mark.parametrize("settings", [{"data.shard": "range(2)"}, {"threshold": ["rms", "paper"]}])
def test_a_sweep_of_jobs_needs_no_flag(settings):
    assert from_python([settings], PassedObjects())[0] == "--multirun"
