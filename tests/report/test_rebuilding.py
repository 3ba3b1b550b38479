"""`spikegpu.report` and `spikegpu report`, on every kind of folder."""

import html
import json
import re
import shlex
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

import spikegpu
from spikegpu._cli.main import main
from spikegpu._sweep.results import drawing

from ..sweep.helpers import write_clips
from .helpers import grid_table, page_text

ROOT = Path(__file__).parents[2]
STORED = ROOT / "tests" / "released" / "stored"
MINE = """
import pathlib, spikegpu
pathlib.Path("imported").touch()
def halve(audio, sample_rate, gain=0.5):
    return spikegpu.Coded(audio=audio * gain, n_events=80)
def energy(original, rebuilt, sample_rate):
    return float(rebuilt.square().sum())
"""

pytestmark = pytest.mark.usefixtures("no_figures")


@pytest.mark.parametrize(
    ("folder", "words"),
    [
        (STORED / "results_v1", "does not record its objective"),
        (STORED / "results_a884471", "4 settings on 1 clip"),
        (STORED / "accuracy_v1", "accurate"),
        (STORED / "accuracy_a884471", "--config-path"),
        (ROOT / "experiments/results/paper_window", "The winner"),
        (ROOT / "experiments/results/keywords_cnn/results.csv", "over 3 seeds"),
    ],
    ids=lambda value: getattr(value, "name", ""),
)
def test_a_stored_folder_is_only_read(folder, words, tmp_path):
    before = sorted(folder.rglob("*"))
    assert words in page_text(spikegpu.report(folder, tmp_path / "page.html"))
    assert sorted(folder.rglob("*")) == before


def test_the_sweeps_objective_is_used_and_its_code_is_not_imported(run, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", sys.path[:])
    Path("reported.py").write_text(MINE)
    objective = ("objective.metric=reported.energy", "objective.direction=minimize")
    arguments = (*write_clips(tmp_path / "in put", 2)[:4], "method=reported.halve", *objective)
    arguments += ("method.gain=[0.1,0.9]", "objective.rate=0.1", "out=out")
    run(*arguments)
    first = page_text()
    assert "The winner: method.gain=0.1 At 0.1 spikes a sample, the median energy" in first
    assert shlex.join(["spikegpu-run", *arguments]) in first and "Measured on cpu (" in first
    del sys.modules["reported"]
    Path("imported").unlink()
    # As a killed sweep leaves it.
    for name in ("results.csv", "report.html"):
        Path("out", name).unlink()
    assert page_text(spikegpu.report("out")) == first
    shutil.rmtree("out/runs")
    assert page_text(spikegpu.report("out")).startswith(first[: first.index("To repeat it")])
    assert not Path("imported").exists()


def test_the_command_and_its_errors(tmp_path, capsys):
    out = shutil.copytree(STORED / "results_v1", tmp_path / "out")
    assert main(["report", str(out), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["output"] == str(out / "report.html")
    (tmp_path / "other.csv").write_text("a,b\n1,2\n")
    for arguments, words in (
        ([tmp_path / "absent"], "does not exist"),
        ([tmp_path], "holds no results"),
        ([tmp_path / "other.csv"], "is not a sweep's table"),
        ([out, "-o", out / "results.csv"], "must end in .html"),
    ):
        assert main(["report", *map(str, arguments)]) == 1 and words in capsys.readouterr().err


def test_a_figure_that_fails_is_named_on_the_page(tmp_path, monkeypatch):
    monkeypatch.setattr(drawing, "draw_reconstruction", lambda *_: 1 / 0)
    with pytest.warns(spikegpu.SpikeGPUWarning, match="could not be drawn"):
        page = spikegpu.report(STORED / "results_v1", tmp_path / "page.html")
    assert "could not be drawn: ZeroDivisionError" in page_text(page)


def test_a_notebook_gets_the_page_in_a_frame_of_its_own(tmp_path):
    page = spikegpu.report(STORED / "results_v1", tmp_path / "page.html")
    frame = r'<iframe [^<>]*sandbox="allow-scripts" srcdoc="([^"<>]*)"[^<>]*></iframe>'
    assert html.unescape(re.fullmatch(frame, page._repr_html_())[1]) == page.path.read_text("utf-8")


def test_many_settings_and_long_errors_make_a_small_page(tmp_path):
    settings = [{"jump": 1.0 + number} for number in range(25)]
    values = np.random.default_rng(0).normal(20, 1, (25, 2))
    table = grid_table(settings, values, rates=np.geomspace(0.01, 1, 20))
    table.loc[::5, ["status", "error"]] = "error", "x" * 20_000
    table.to_csv(tmp_path / "results.csv", index=False)
    page = spikegpu.report(tmp_path)
    assert "500 settings on 2 clips" in page_text(page) and page.path.stat().st_size < 300_000
