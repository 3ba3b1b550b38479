import os
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
import torch
from matplotlib.image import imread

import spikegpu
from spikegpu._cli import picture
from spikegpu.export import SpikeDataset, collate, to_events
from tests.io.helpers import random_spikes, tones


@pytest.fixture
def figures(monkeypatch):
    drawn, draw = [], picture.draw

    def keep(excerpt):
        drawn.append(draw(excerpt))
        return drawn[-1]

    monkeypatch.setattr(picture, "draw", keep)
    return drawn


def titles(figure):
    return [title for axes in figure.axes if (title := axes.get_title("left"))]


def test_the_picture_shows_the_chosen_excerpt(cli, record, figures):
    audio = record("$a_^$.wav", channels=2)
    cli("encode $a_^$.wav -o a.spikes")
    report = cli(
        "plot a.spikes --audio $a_^$.wav --channel 1 --start 0.1 --seconds 0.1 --json"
    ).json
    spikes = spikegpu.load_spikes("a.spikes").row(1)
    times = spikes.times[(spikes.times >= 0.1) & (spikes.times < 0.2)]
    snr = spikegpu.snr_db(torch.from_numpy(audio[1, 800:1600]), spikegpu.decode(spikes)[800:1600])
    assert report["snr_db"] == pytest.approx(float(snr), abs=0.01)
    assert titles(figures[0]) == ["Spikes", "Original", "Decoded"]
    assert figures[0].axes[1].lines[0].get_xdata().tolist() == times.tolist()
    assert imread("a.png").std() > 0.1


def test_a_picture_of_audio_or_of_spikes_alone(cli, record, figures):
    record("$a_^$ 声.wav")
    assert cli("plot -o a.pdf --json", "$a_^$ 声.wav").json["snr_db"] > 10
    assert Path("a.pdf").read_bytes().startswith(b"%PDF")
    cli("encode -o a.spikes", "$a_^$ 声.wav")
    assert cli("plot a.spikes --json").json["snr_db"] is None
    assert [len(titles(figure)) for figure in figures] == [3, 2]


def test_a_folder_of_pictures_with_silent_and_tiny_clips(cli, record, figures):
    record("in/a/silent.wav", np.zeros((1, 300)))
    record("in/tiny.flac", tones(3))
    cli("encode in -o spikes")
    assert cli("plot spikes --audio in -o pictures")[::2] == (0, "")
    assert Path("pictures/a/silent.png").exists() and Path("pictures/tiny.png").exists()
    assert all("Original" in titles(figure) for figure in figures)


@pytest.fixture
def clips(cli):
    clips = {"no/a.spikes": random_spikes(40, (4000,)), "yes/b.spikes": random_spikes(70, seed=1)}
    for name, spikes in clips.items():
        spikegpu.save_spikes(spikes, Path("in", name))
    return clips


def test_export_shd(cli, clips):
    report = cli("export in -o set.h5 --json").json
    assert (report["n_items"], report["n_spikes"], report["classes"]) == (2, 110, ["no", "yes"])
    with h5py.File("set.h5") as file:
        assert file["extra/files"].asstr()[:].tolist() == list(clips)
        assert file["spikes/times"][1].tolist() == clips["yes/b.spikes"].times.tolist()


def test_export_events_and_bins(cli, clips):
    assert "rounded" in cli("export in -o events.npz --format events").out
    with np.load("events.npz") as file:
        assert np.array_equal(file["events_1"], to_events(clips["yes/b.spikes"]))
        assert file["keys"][file["labels"]].tolist() == ["no", "yes"]
    assert "rounded" in cli("export in -o bins.npz --format binned --bin-seconds 0.1").out
    with np.load("bins.npz") as file:
        assert np.array_equal(file["spikes"], collate(list(SpikeDataset("in", 0.1)))[0].numpy())
        assert file["bins"].tolist() == [5, 10]


def test_export_nir(cli, clips):
    nir = pytest.importorskip("nir")
    assert cli("export in -o set.nir --format nir --bin-seconds 0.003 --json").json["n_items"] == 2
    grid = nir.read_data("set.nir").nodes["input"].observables["spikes"].to_time_gridded(0.003)
    counts = collate(list(SpikeDataset("in", 0.003)))[0]
    assert np.array_equal(grid.data, counts.transpose(0, 1) > 0)
    assert "--overwrite" in cli("export in -o set.nir --format nir").err
    assert "writes a .nir file" in cli("export in -o set.npz --format nir").err


def test_one_damaged_file_stops_an_export(cli, clips):
    Path("in/no/a.spikes").write_bytes(Path("in/no/a.spikes").read_bytes()[:-1])
    result = cli("export in -o set.h5")
    assert result.code == 1 and "a.spikes is damaged" in result.err and not Path("set.h5").exists()


def test_matplotlibs_first_start_logs_nothing(tmp_path):
    program = "import logging; logging.basicConfig(level='INFO'); import spikegpu.figures"
    environment = {**os.environ, "MPLCONFIGDIR": str(tmp_path)}
    environment["NUMEXPR_NUM_THREADS"] = "1"  # Or NumExpr, which pandas loads, logs its choice.
    done = subprocess.run([sys.executable, "-c", program], env=environment, capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"") and list(tmp_path.glob("fontlist*"))
