import re
from pathlib import Path

import numpy as np
import pandas as pd
import refined
from studies.refined.report import gains

import spikegpu

ROOT = Path(__file__).resolve().parents[2]


def test_the_committed_tables_give_the_pages_figures(run, tmp_path):
    tables = ROOT / "experiments" / "results"
    text = run(refined, "--redraw", "--tables", tables, "--figures", tmp_path)
    page = (ROOT / "docs" / "results" / "refined.md").read_text(encoding="utf-8")
    for measure, digits in (("rate 0.08, plain: mean gain, dB", 1), ("mean eSTOI, gain", 3)):
        value = float(re.search(rf"{measure} +(\S+)", text)[1])
        assert f"+{value:.{digits}f} [" in page
    drawn = {path.name for path in tmp_path.iterdir()}
    assert drawn == {path.name for path in (ROOT / "docs" / "figures").glob("refined_*")}


def test_a_gain_pairs_the_decoders_and_leaves_out_silent_clips():
    rows = [("a", "exact", 10), ("b", "exact", np.inf), ("b", "refined", np.inf)]
    table = pd.DataFrame([*rows, ("a", "refined", 13)], columns=["clip", "decoder", "snr_db"])
    assert gains(table.assign(status="ok")).set_index("clip")["gain"].to_dict() == {"a": 3}


def test_a_stage_runs_both_decoders(run, no_sweep_figures, no_report, monkeypatch, tmp_path):
    sweep, short = spikegpu.sweep, {"data.seconds": 0.1, "data.limit": 1, "method.rate": 0.08}
    monkeypatch.setattr(spikegpu, "sweep", lambda settings, out: sweep(settings | short, out=out))
    assert "0 of 2 rows failed" in run(refined, "--stages", "compact", "--out", tmp_path)
