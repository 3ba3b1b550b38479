import re
from pathlib import Path

import lean
import numpy as np
import pandas as pd
from studies.lean import report

import spikegpu

ROOT = Path(__file__).resolve().parents[2]
COMMITTED = ROOT / "experiments" / "results"


def test_the_committed_tables_give_the_readmes_headline(run, tmp_path):
    text = run(lean, "--redraw", "--tables", COMMITTED, "--figures", tmp_path)
    headline, readme = text.split("==")[2], (ROOT / "README.md").read_text()
    for method in ("lean", "paper", "mdct"):
        median = re.search(rf"^{method} +124 +(\S+)", headline, re.MULTILINE)[1]
        assert f"| {median} |" in readme.replace("**", "")
    drawn = {path.name for path in tmp_path.iterdir()}
    assert drawn == {path.name for path in (ROOT / "docs" / "figures").glob("lean_*")}


def test_a_clip_that_never_gets_there_counts_as_a_miss():
    rows = [("a", 0.1, 20.05), ("b", 0.2, 19.0), ("c", 0.3, 12.0)]
    table = pd.DataFrame(rows, columns=["clip", "spike_rate", "snr_db"])
    rates = report.rates_needed(table.assign(method="lean", status="ok"))
    summary = report.summary(rates).loc["lean"]
    assert (summary["median"], summary["misses"]) == (np.inf, 2)


def test_only_lean_runs_lean_and_keeps_the_other_methods_rows(
    run, no_sweep_figures, monkeypatch, tmp_path
):
    sweep, short = spikegpu.sweep, {"data.seconds": 0.05, "data.sample_rate": 8000, "data.limit": 1}
    monkeypatch.setattr(spikegpu, "sweep", lambda settings, out: sweep(settings | short, out=out))
    arguments = ("--stages", "headline", "--tables", tmp_path / "tables")
    tables = []
    for more in (["--out", tmp_path / "all"], ["--out", tmp_path / "lean", "--only-lean"]):
        run(lean, *arguments, *more)
        table = spikegpu.load_results(tmp_path / "tables" / "lean_headline")
        tables.append(table.groupby("method")["snr_db"].apply(list).to_dict())
    assert tables[0] == tables[1] and set(tables[0]) == {"lean", "paper", "mdct"}
    assert set(spikegpu.load_results(tmp_path / "lean/sweeps/headline")["method"]) == {"lean"}
