import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import soundfile

import spikegpu
from spikegpu._sweep.results.cached_codes import using_codes
from spikegpu._sweep.results.report.confusion import confusion

from .tones import classify, pitch

STORED = Path(__file__).parents[2] / "released/stored"


def deaf(audio, sample_rate):
    return pitch(audio, sample_rate, deaf=True)


def test_recalls_and_predictions_outlive_the_cache():
    Path("in/low_test_0.wav").rename("in/high_test_9.wav")
    row = classify({"task.seeds": 2}).iloc[0]
    assert json.loads(row["recalls"]) == {"high": 0.75, "low": 1, "middle": 1}
    assert (row["accuracy"], row["balanced_accuracy"]) == pytest.approx((8 / 9, 2.75 / 3))
    shutil.rmtree("out/cache")
    found = spikegpu.load_predictions("out", row)
    wrong = found.loc[~found["correct"], ["clip", "label", "predicted", "seed"]]
    assert wrong.values.tolist() == [["high_test_9", "high", "low", seed] for seed in (0, 1)]
    assert "commonest mistake is to take high for low" in spikegpu.report("out").path.read_text()


def test_a_failed_clip_is_wrong_and_an_unreadable_one_is_absent():
    def fussy(audio, sample_rate):
        assert audio.any()
        return pitch(audio, sample_rate)

    soundfile.write("in/low_test_0.wav", np.zeros(800), 8000)
    Path("in/low_test_1.wav").write_bytes(b"not audio")
    with pytest.warns(spikegpu.SpikeGPUWarning, match="left out a clip"):
        classify({"task.max_failures": 1}, fussy)
    found = spikegpu.load_predictions("out").set_index("clip")
    assert len(found) == 8 and found["predicted"][~found["correct"]].to_dict() == {"low_test_0": ""}
    assert confusion("", found.reset_index()).columns[-1] == "(no code)"


def test_the_summary_and_report_compare_codes_by_the_groups_now_known(work, capsys):
    classify({"task.seeds": 2}, [pitch, deaf])
    assert "over 9 clips and 2 seeds" in capsys.readouterr().out
    grouped = {"task.seeds": 2, "data.pattern": "{label}_{split}_{group}"}
    table = classify(grouped, [pitch, deaf])
    deafs, pitches = (spikegpu.load_predictions("out", row) for _, row in table.iterrows())
    lead = str(spikegpu.compare_codes(pitches, deafs))
    assert lead.startswith("+66.7 points") and "over 3 groups" in lead and len(work["trained"]) == 4
    assert lead in capsys.readouterr().out and lead in spikegpu.report("out").path.read_text()


def test_lost_predictions_are_named_and_then_made_again_without_training(work):
    classify()
    next(Path("out/accuracy/predictions").iterdir()).write_text("{")
    with pytest.raises(spikegpu.InputError, match="missing or damaged"):
        spikegpu.load_predictions("out")
    classify()
    assert len(spikegpu.load_predictions("out")) == 9 and work["trained"] == [0]


def test_released_rows_say_that_they_have_no_predictions():
    shutil.copytree(STORED / "accuracy_a884471", "old")
    with pytest.raises(spikegpu.InputError, match="a release that kept none"):
        spikegpu.load_predictions("old")
    assert "There are no predictions" in spikegpu.report("old").path.read_text()


def test_version_1_opens_and_a_later_one_is_refused():
    shutil.copytree(STORED / "predictions_v1", "old")
    found = spikegpu.load_predictions("old")
    assert found[["clip", "label", "predicted"]].values.tolist()[0] == [
        "high_test_0",
        "high",
        "high",
    ]
    assert (len(found), found["correct"].sum()) == (18, 16)
    path = next(Path("old/accuracy/predictions").iterdir())
    path.write_text(json.dumps(json.loads(path.read_text()) | {"version": 2}))
    with pytest.raises(spikegpu.InputError, match="upgrade spikegpu"):
        spikegpu.load_predictions("old")


def test_a_matrix_of_many_classes_shows_the_worst():
    labels = [f"bird{number}" for number in range(100)] * 2
    lines = pd.DataFrame({"clip": range(200), "label": labels, "predicted": labels})
    lines.loc[99, "predicted"] = "bird98"
    matrix = confusion("", lines.assign(correct=lines["label"] == lines["predicted"]))
    assert len(matrix.rows) == 60 and matrix.rows[-1][:3] == ("bird99", 2, "50.0")
    assert [text for text, _ in matrix.rows[-1].cells[-3:]] == ["", "50", "50"]


def test_turning_sound_off_leaves_the_codes_to_a_running_command_until_it_ends(capsys):
    with using_codes(Path("out/cache")):
        classify({"report.sound": False})
        assert list(Path("out/cache/codes").iterdir())
    assert not Path("out/cache/codes").exists() and "another command" in capsys.readouterr().err
