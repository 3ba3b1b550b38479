import importlib
import re
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import spikegpu

ROOT = Path(__file__).resolve().parents[2]
COMMITTED = ROOT / "experiments" / "results"


@pytest.fixture
def script(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "experiments")
    return importlib.import_module


def test_the_committed_tables_give_the_readmes_headline(script, monkeypatch, tmp_path, capsys):
    arguments = ["--redraw", "--tables", str(COMMITTED), "--figures", str(tmp_path)]
    monkeypatch.setattr(sys, "argv", ["lean.py", *arguments])
    script("lean").main()
    headline, readme = capsys.readouterr().out.split("==")[2], (ROOT / "README.md").read_text()
    for method in ("lean", "paper", "mdct"):
        median = re.search(rf"^{method} +124 +(\S+)", headline, re.MULTILINE)[1]
        assert f"| {median} |" in readme.replace("**", "")
    drawn = {path.name for path in tmp_path.iterdir()}
    assert drawn == {path.name for path in (ROOT / "docs" / "figures").glob("lean_*")}


def test_a_clip_that_never_gets_there_counts_as_a_miss(script):
    rows = [("a", 0.1, 20.05), ("b", 0.2, 19.0), ("c", 0.3, 12.0)]
    table = pd.DataFrame(rows, columns=["clip", "spike_rate", "snr_db"])
    report = script("lean_report")
    summary = report.summary(report.needed(table.assign(method="lean", status="ok"))).loc["lean"]
    assert (summary["median"], summary["misses"]) == (np.inf, 2)


def test_the_benchmarks_peer_solves_the_same_system(script):
    from scipy.linalg import solveh_banded

    speed, audio = script("benchmark_speed"), script("benchmark_tools").bundled()[4][:6000]
    spikes = spikegpu.encode_preset(audio, 44_100, preset="paper", rate=0.1)
    values = speed.spike_thresholds(spikes)
    theirs = solveh_banded(speed._banded(spikes), values.numpy(), lower=True)
    ours = speed.coefficients(spikes, values, speed.RIDGE).numpy()
    assert np.abs(theirs - ours).max() < 1e-2 * np.abs(ours).max()
