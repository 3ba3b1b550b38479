"""Text stays text."""

import csv

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from spikegpu import InputError, load_results
from spikegpu._sweep.results.csv_file import write_table

from .helpers import SMALL, write_clip

RISKY = ["00353774", "1e5", "=1+1", "+x", "-x", "@SUM(A1)", "\t=x", "TRUE", "1-2", "Mar 3", "12:30"]
RISKY += ["5%", "$3", "1,5", "(4)", "'quoted", "nan", "inf", "2024-01-02T03:04", "#N/A"]
PLAIN = ["Oboe", "0091fc7f", "NA", "None", "null", "naïve 鳥", 'a,"b"', "x=1", "may", "take 2"]


def test_spreadsheets_see_text_and_we_get_it_back(tmp_path):
    table = pd.DataFrame({"clip": RISKY + PLAIN, "method.note": RISKY + PLAIN, "snr_db": -1.5})
    write_table(table, tmp_path / "t.csv")
    assert (tmp_path / "t.csv").read_bytes().startswith(b"\xef\xbb\xbf")
    with open(tmp_path / "t.csv", newline="", encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert [row["clip"] for row in rows] == [f"'{text}" for text in RISKY] + PLAIN
    assert {row["snr_db"] for row in rows} == {"-1.5"}
    assert load_results(tmp_path / "t.csv").equals(table)


@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(st.lists(st.tuples(st.text(st.characters(codec="utf-8")), st.floats()), min_size=1))
def test_any_text_and_number_round_trip(tmp_path_factory, rows):
    path = tmp_path_factory.getbasetemp() / "round_trip.csv"
    write_table(pd.DataFrame(rows, columns=["label", "snr_db"]), path)
    table = load_results(path)
    assert list(table["label"]) == [text for text, _ in rows]
    np.testing.assert_array_equal(table["snr_db"], [number for _, number in rows])


def test_numeric_looking_names_survive_a_sweep(run, tmp_path):
    for name in ("007/00353774.wav", "00353774.wav", "1e5.wav"):
        write_clip(tmp_path / "in" / name)
    run("data=folder", "data.root=in", *SMALL, "threshold.refractory=0.02", "out=out")
    table = load_results("out/results.csv")
    assert list(table["clip"]) == ["00353774", "007/00353774", "1e5"]
    assert list(table["label"]) == ["", "007", ""]
    assert table.equals(load_results("out"))


def test_what_is_not_a_table_is_refused(tmp_path):
    (tmp_path / "binary.csv").write_bytes(b"\xff\xfe\x80")
    cases = {
        "": "holds no results",
        "absent": "does not exist",
        "binary.csv": "not a results table",
    }
    for name, words in cases.items():
        with pytest.raises(InputError, match=words):
            load_results(tmp_path / name)


def test_every_rows_decoder_has_a_name_also_in_a_table_stored_without_it(run, tmp_path):
    write_clip(tmp_path / "in" / "a.wav")
    common = ("data=folder", "data.root=in", *SMALL, "out=out")
    for decoder in (["windowed", "decoder.window=[50,null]"], ["paper"], ["thinned"]):
        run(*common, "threshold.refractory=0.02", f"decoder={decoder[0]}", *decoder[1:])
    run("data=folder", "data.root=in", "method=mdct", "method.rate=0.1", "out=out")
    table = load_results("out")
    names = ["built in", "exact", "paper's window rule", "thinned", "window 50"]
    assert table.groupby("decoding").size().to_dict() == dict.fromkeys(names, 1)
    assert table["window"].count() == 1 and table.columns[-1] == "decoding"
    write_table(table.drop(columns="decoding"), tmp_path / "old.csv")
    assert table.equals(load_results("old.csv")) and table.equals(load_results("out/results.csv"))
