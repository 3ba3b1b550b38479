import re
import shutil
from pathlib import Path

import numpy as np
import pytest
import soundfile

import spikegpu
from spikegpu._sweep.results.csv_file import write_table

nbclient = pytest.importorskip("nbclient")
nbformat = pytest.importorskip("nbformat")

ROOT = Path(__file__).resolve().parents[2]


def execute(name):
    """The number of pictures and of audio players that it shows, and all that it prints."""
    notebook = nbformat.read(ROOT / "notebooks" / f"{name}.ipynb", as_version=4)
    assert not any(cell.get("outputs") for cell in notebook.cells), "commit it without outputs"
    resources = {"metadata": {"path": str(ROOT / "notebooks")}}
    nbclient.NotebookClient(notebook, timeout=600, resources=resources).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    shown = [output.get("data", {}) for output in outputs]
    pictures = sum("image/png" in data for data in shown)
    players = sum("<audio" in data.get("text/html", "") for data in shown)
    return pictures, players, "".join(output.get("text", "") for output in outputs)


def test_tour():
    pictures, players, text = execute("tour")
    assert (pictures, players) == (2, 2)
    assert float(text.split("SNR ")[1].split()[0]) > 10


def test_tour_of_a_users_stereo_clip(tmp_path, monkeypatch):
    soundfile.write(tmp_path / "own.wav", np.random.default_rng(0).uniform(-1, 1, (800, 2)), 8000)
    monkeypatch.setenv("SPIKEGPU_CLIP", str(tmp_path / "own.wav"))
    assert execute("tour")[:2] == (2, 2)


def test_analysis_of_the_committed_table():
    pictures, _, text = execute("analysis")
    assert pictures == 1 and "spikes" in text and "mdct" in text


def test_analysis_finds_the_best_setting_in_a_users_table(tmp_path, monkeypatch):
    table = spikegpu.load_results(ROOT / "experiments/results/paper_grid")
    table["label"] = ""
    table.loc[(table["jump"] == 0.35) & (table["refractory"] == 0.045), "snr_db"] = 321.0
    write_table(table, tmp_path / "results.csv")
    monkeypatch.setenv("SPIKEGPU_RESULTS", str(tmp_path))
    best = execute("analysis")[2].splitlines()[-1].split()
    assert {"0.35", "0.045", "321.0"} <= set(best)


def test_own_encoder():
    pictures, _, text = execute("own_encoder")
    chosen = dict(re.findall(r"chosen (\w+): ([\d.]+)%", text))
    assert pictures == 2 and "7 computed, 0 reused, 0 failed" in text
    assert chosen.keys() == {"onsets", "cochlea", "logmel"}
    assert min(map(float, chosen.values())) > 40, "chance is 25%"


@pytest.mark.skipif(not shutil.which("espeak-ng"), reason="espeak-ng is absent")
def test_cochlea_trains_a_network_and_plays_its_input(monkeypatch):
    pytest.importorskip("snntorch")
    monkeypatch.setenv("SPIKEGPU_EPOCHS", "12")
    pictures, players, text = execute("cochlea")
    assert pictures == 1 and players in (3, 5) and "synthetic" in text
    assert float(text.split("Test accuracy ")[1].split("%")[0]) > 60
