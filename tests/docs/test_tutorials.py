"""The tutorials run, and show what their text says."""

import os
import re
from itertools import dropwhile
from pathlib import Path

import numpy as np
import pytest
import soundfile
from matplotlib import pyplot

import spikegpu
from spikegpu._sweep.results.csv_file import write_table

from .pages import ROOT

nbclient = pytest.importorskip("nbclient")
nbformat = pytest.importorskip("nbformat")


def read(name, folder=ROOT / "notebooks"):
    return nbformat.read(Path(folder, f"{name}.ipynb"), as_version=4)


@pytest.fixture
def outputs_of(tmp_path):
    """A notebook's number of pictures, its number of audio players, and all that it prints."""

    def outputs_of(name):
        notebook = read(name)
        assert not any(cell.get("outputs") for cell in notebook.cells), "commit it without outputs"
        if built := os.environ.get("SPIKEGPU_EXECUTED_NOTEBOOKS"):
            notebook = read(name, built)
        else:
            resources = {"metadata": {"path": str(tmp_path)}}
            nbclient.NotebookClient(notebook, timeout=600, resources=resources).execute()
        outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
        shown = [output.get("data", {}) for output in outputs]
        pictures = sum("image/png" in data for data in shown)
        players = sum("<audio" in data.get("text/html", "") for data in shown)
        text = "".join(output.get("text", "") for output in outputs)
        assert not re.search(r"[wW]arning: .*", text)
        return pictures, players, text

    return outputs_of


@pytest.fixture
def run_cells(tmp_path, monkeypatch):
    """Run a notebook's first cell, and the others from the one that has `start`, with no kernel."""
    monkeypatch.chdir(tmp_path)

    def run_cells(name, start=""):
        first, *rest = (cell.source for cell in read(name).cells if cell.cell_type == "code")
        names = {}
        for source in (first, *dropwhile(lambda source: start not in source, rest)):
            exec(re.sub(r"^%.*", "", source, flags=re.MULTILINE), names)
        return names

    monkeypatch.setattr("matplotlib.pyplot.show", lambda: None)
    yield run_cells
    pyplot.close("all")


def test_first_spikes(outputs_of):
    pictures, players, text = outputs_of("tour")
    assert (pictures, players) == (2, 3)
    assert float(text.split("SNR ")[1].split()[0]) > 10
    spent = dict(re.findall(r"(\w+): (\d+) spikes for 20", text))
    assert int(spent["lean"]) < int(spent["paper"])


def test_first_spikes_of_a_users_stereo_clip(run_cells, monkeypatch):
    soundfile.write("own.wav", np.random.default_rng(0).uniform(-1, 1, (800, 2)), 8000)
    monkeypatch.setenv("SPIKEGPU_CLIP", "own.wav")
    assert run_cells("tour")["rebuilt"].shape == (800,)


def test_the_grid_search(outputs_of):
    pictures, players, text = outputs_of("analysis")
    assert (pictures, players) == (2, 1)
    assert "144 computed, 0 reused, 0 failed" in text and "6 computed, 0 reused, 0 failed" in text


def test_the_analysis_finds_the_best_setting_in_a_users_table(run_cells, monkeypatch):
    table = spikegpu.load_results(ROOT / "experiments/results/paper_grid")
    table["label"] = ""
    table.loc[(table["jump"] == 0.35) & (table["refractory"] == 0.045), "snr_db"] = 321.0
    write_table(table, Path("results.csv"))
    monkeypatch.setenv("SPIKEGPU_RESULTS", "results.csv")
    best = run_cells("analysis", start="SPIKEGPU_RESULTS")["affordable"].iloc[0]
    assert best[["jump", "refractory", "snr_db"]].tolist() == [0.35, 0.045, 321.0]


def test_your_own_encoder_and_decoder(outputs_of):
    pictures, players, text = outputs_of("own_encoder")
    chosen = dict(re.findall(r"chosen (\w+): ([\d.]+)%", text))
    assert (pictures, players) == (2, 2) and "7 computed, 0 reused, 0 failed" in text
    assert chosen.keys() == {"onsets", "cochlea", "logmel"}
    assert min(map(float, chosen.values())) > 40, "chance is 25%"
    snrs = dict(re.findall(r"(\w+), at ([\d.]+) dB", text))
    assert float(snrs["sparse_spectrum"]) > float(snrs["decode"]) + 1
    assert "12 computed, 0 reused, 0 failed" in text


def test_the_network_learns_words_and_its_encoder_learns_to_spend_less(outputs_of):
    pytest.importorskip("snntorch")
    pictures, players, text = outputs_of("cochlea")
    assert (pictures, players) == (1, 2) and "on synthetic words" in text
    assert float(text.split("Test accuracy ")[1].split("%")[0]) > 80, "chance is 25%"
    spent = [int(count) for count in re.findall(r"loss [\d.]+, (\d+) spikes", text)]
    assert abs(spent[-1] - 100) < abs(spent[0] - 100) / 2


def test_the_network_takes_a_speech_commands_folder(run_cells, inputs, monkeypatch, capsys):
    pytest.importorskip("snntorch")
    monkeypatch.setenv("SPIKEGPU_WORDS", str(inputs / "words"))
    monkeypatch.setenv("SPIKEGPU_EPOCHS", "1")
    run_cells("cochlea")
    assert "12 recorded words to train on, and 4 to test on" in capsys.readouterr().out


def test_the_report_on_a_gpu_says_what_ran(outputs_of):
    text = outputs_of("gpu")[2]
    assert "exit code 0" in text and "cpu: 16 rows, 0 failed" in text
    assert ("cuda: 16 rows, 0 failed" in text) != ("torch finds no GPU" in text)
