"""`metrics=`, and the objective and figures on any measure."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from omegaconf import OmegaConf

from spikegpu import Coded, InputError
from spikegpu._sweep.plugins.locate import PassedObjects
from spikegpu._sweep.plugins.measures import Objective, chosen_measures
from spikegpu._sweep.results.best import Goal, find_best
from spikegpu.figures import snr_vs_rate

from .test_search import table_of


def scaled(audio, sample_rate, gain=0.5, keep=1.0):
    return Coded(audio=gain * audio, n_events=round(keep * len(audio)))


def peak_error(original, rebuilt, sample_rate):
    return (original - rebuilt).abs().max() / original.abs().max()


def test_a_measure_that_does_not_apply_leaves_a_reason_and_keeps_the_row(sweep, capsys):
    def raising(original, rebuilt, sample_rate):
        original.zero_()
        raise KeyError("pitch")

    def wordy(original, rebuilt, sample_rate):
        return "good"

    table = sweep(method=scaled, metrics=[raising, "stoi", peak_error, wordy])
    assert set(table["status"]) == {"ok"} and list(table["peak_error"]) == [0.5, 0.5]
    assert table[["raising", "stoi", "wordy"]].isna().all(axis=None)
    assert set(table["not_measured"]) == {
        "raising: KeyError: 'pitch'; stoi: it needs 0.4 s of sound, not counting pauses; "
        "wordy: it returned 'good', not a number"
    }
    assert "2 without stoi" in capsys.readouterr().out


def test_rows_are_redone_only_for_a_new_or_edited_measure(sweep, capsys):
    def constant(value):
        def level(original, rebuilt, sample_rate):
            return value

        return level

    def step(summary, metrics, gains=(0.5, 0.75)):
        table = sweep({"data.limit": 1, "method.gain": gains}, method=scaled, metrics=metrics)
        assert summary in capsys.readouterr().out
        return table

    step("2 computed", [peak_error])
    table = step("2 computed", [constant(1)])
    assert list(table["peak_error"]) == [0.5, 0.25] and list(table["level"]) == [1, 1]
    assert step("0 computed", []).equals(table)
    table = step("1 computed", [peak_error, constant(2)], gains=0.5)
    np.testing.assert_array_equal(table["level"], [2, np.nan])
    assert "edited" in table["not_measured"][1]


def test_the_objective_and_figures_take_ones_own_measure(sweep):
    grid = {"method.gain": [0.5, 0.9], "method.keep": [0.1, 0.4], "objective.metric": peak_error}
    sweep(grid | {"objective.direction": "minimize"}, method=scaled, figure=True)
    assert OmegaConf.load("out/best.yaml").method.gain == 0.9
    assert Path("out/peak_error_vs_rate.png").exists()


def test_no_setting_wins_a_distance_by_failing_or_by_spending_spikes():
    failed = [(np.nan, np.nan)] * 2
    steady = table_of(dict.fromkeys("abc", [(0.1, 9), (0.4, 5)]), jump=1)
    fragile = table_of({"a": [(0.1, 2), (0.4, 1)], "b": failed, "c": failed}, jump=2)
    costly = table_of(dict.fromkeys("abc", [(0.8, 2), (1.6, 1)]), jump=3)
    table = pd.concat([costly, fragile, steady], ignore_index=True)
    best = find_best(table.rename(columns={"snr_db": "distance"}), Goal(0.2, "distance", -1))
    assert best.score == pytest.approx(7) and set(best.rows["jump"]) == {1}


def test_the_figure_leaves_out_clips_that_a_measure_does_not_apply_to():
    runs = {f"c{n}": [(0.1, 9 + n), (0.4, 5 + n)] for n in range(5)}
    table = table_of(runs).eval("distance = snr_db")
    table.loc[table["clip"] > "c2", "distance"] = np.nan
    axes = snr_vs_rate(table, y="distance").axes[0]
    (line,) = axes.lines
    assert axes.get_ylabel() == "distance" and "3 clips" in line.get_label()
    assert line.get_ydata()[[0, -1]] == pytest.approx([10, 6])


def status(original, rebuilt, sample_rate): ...


@pytest.mark.parametrize(
    ("metric", "words"),
    [
        ("sisnr", "no metric 'sisnr'; choose from si_snr"),
        (lambda a, b, c: 0, "with def"),
        (table_of, r"must take \(original, rebuilt, sample_rate\)"),
        (status, "cannot be called status"),
    ],
)
def test_bad_measures_are_refused(metric, words):
    passed = PassedObjects()
    with passed.in_use(), pytest.raises(InputError, match=words):
        chosen_measures([passed.add(metric) if callable(metric) else metric], Objective())


def test_ones_own_objective_needs_a_direction(sweep):
    with pytest.raises(InputError, match="objective.direction"):
        sweep({"objective.metric": peak_error})
    assert not Path("out").exists()
