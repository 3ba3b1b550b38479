import math

import pandas as pd
import pytest

from spikegpu import InputError
from spikegpu.figures import accuracy_vs_spikes

SHARED = {"dataset": "a", "split": "test", "classifier": "cnn", "bin_ms": 10.0, "epochs": 30}
SHARED |= {"batch": 64, "condition": "clean", "status": "ok", "validation_accuracy": 0.5}


def row(method, spikes, accuracy, on_front=True, **more):
    ends = {"accuracy_low": accuracy - 0.01, "accuracy_high": accuracy + 0.01}
    values = {"method": method, "spikes_per_second": spikes, "accuracy": accuracy}
    return SHARED | values | ends | {"on_front": on_front, "chosen": on_front} | more


def test_a_curve_joins_the_validation_front_and_a_dense_code_is_level():
    rows = [row("a", 400, 0.75), row("a", 100, 0.5), row("a", 200, 0.875, on_front=False)]
    rows += [row("dense", math.nan, 0.625), row("a", 9, 0.1, split="validation")]
    rows += [row("a", 50, 0.25, classifier="snn"), row("a", 9, 0.1, condition="noise 0 dB")]
    figure = accuracy_vs_spikes(pd.DataFrame(rows))
    cnn, snn = figure.axes
    legend = [text.get_text() for text in figure.legends[0].texts]
    assert legend == ["a", "dense (not spikes)", "beaten on validation"]
    lines = {line.get_linestyle(): line.get_xydata().tolist() for line in cnn.lines}
    assert lines["-"] == [[100, 50], [400, 75]] and lines["None"] == [[200, 87.5]]
    assert lines["--"][0][1] == 62.5 and snn.get_title() == "snn, 10 ms bins"


def test_the_best_on_validation_is_ringed_and_on_top():
    rows = [row("a", 100, 0.5, validation_accuracy=0.75), row("b", 200, 0.875)]
    axes = accuracy_vs_spikes(pd.DataFrame(rows)).axes[0]
    assert axes.collections[-1].get_offsets().tolist() == [[100, 50]]
    assert axes.lines[0].get_zorder() > axes.lines[1].get_zorder()


def test_failed_rows_and_unknown_conditions():
    table = pd.DataFrame([row("a", math.nan, math.nan, status="error")])
    assert accuracy_vs_spikes(table).get_suptitle() == "No row succeeded"
    with pytest.raises(InputError, match="it has clean"):
        accuracy_vs_spikes(table, condition="noise")


def test_names_are_text_and_never_formulas(tmp_path):
    names = ["$x^$", "_hidden", r"$\nonsense$"]
    rows = [row(name, 100, 0.5, classifier="$_$") for name in names]
    figure = accuracy_vs_spikes(pd.DataFrame(rows), tmp_path / "figure")
    assert [text.get_text() for text in figure.legends[0].texts] == sorted(names)
