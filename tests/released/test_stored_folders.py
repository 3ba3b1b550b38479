"""Folders that earlier releases wrote open whole, keep their columns, and resume."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

import spikegpu

from ..sweep.helpers import TWO
from . import sweeps

STORED = Path(__file__).parent / "stored"
FOLDERS = {
    "results_a884471": (sweeps.RECONSTRUCTION, "results.csv"),
    "accuracy_a884471": (sweeps.ACCURACY, "accuracy.csv"),
}


@pytest.fixture(autouse=True)
def words(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sweeps.write_words()


def assert_holds(table, released, **options):
    pd.testing.assert_frame_equal(table[list(released)], released, **options)


def test_a_folder_of_5f7b69b_loads_and_resumes(run):
    shutil.copytree(STORED / "results_v1", "out")
    table = spikegpu.load_results("out")
    assert list(table["clip"]) == ["ambi_piano"] * 2 and list(table["n_spikes"]) == [857, 286]
    assert table.equals(spikegpu.load_results("out/results.csv"))
    ran = run("data.limit=1", "data.seconds=0.05", TWO, "out=out")
    assert "0 computed, 2 reused" in ran.out


@pytest.mark.parametrize("name", FOLDERS)
def test_a_folder_of_a884471_loads_and_resumes(name, capsys):
    settings, file = FOLDERS[name]
    released = spikegpu.load_results(STORED / name / file)
    shutil.copytree(STORED / name, "out")
    assert_holds(spikegpu.load_results("out"), released)
    assert_holds(spikegpu.sweep(settings, out="out"), released)
    assert "0 computed, 4 reused" in capsys.readouterr().out


@pytest.mark.parametrize("name", FOLDERS)
def test_a_new_sweep_has_the_columns_and_spikes_of_a884471(name):
    settings, file = FOLDERS[name]
    released, table = spikegpu.load_results(STORED / name / file), spikegpu.sweep(settings, out="o")
    always = list(released)[: list(released).index("setting") + 1]
    assert list(table)[: len(always)] == always and set(released) <= set(table)
    # Times and the training of a network differ between machines.
    same = ["method", "setting", "n_spikes", "snr_db", "si_snr", "dataset", "spikes_per_clip"]
    assert_holds(table, released.filter(same), rtol=1e-3)


def test_an_audio_dataset_has_the_attributes_of_a884471():
    dataset = spikegpu.export.AudioDataset("words", "cochlea", cache="cache", quiet=True)
    assert (dataset.classes, dataset.targets) == (["high", "low"], [0] * 4 + [1] * 4)
    assert dataset.files[0] == Path("words/high/0.wav").absolute() and dataset.groups == [""] * 8
    assert dataset.sample_rate == 8000 and dataset.cache.parent == Path("cache").absolute()
    assert dataset.sensor_size == (dataset.n_kernels, 1, 1) == (len(dataset.centres), 1, 1)
    assert dataset.transform is None and dataset.target_transform is None
