"""`metrics=`, and the objective and figures on any measure."""

import random
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch
from omegaconf import OmegaConf
from torchmetrics.audio import ShortTimeObjectiveIntelligibility, SignalNoiseRatio
from torchmetrics.functional.audio import signal_noise_ratio

from spikegpu import Coded, InputError
from spikegpu._metrics.ranking import Goal, find_best
from spikegpu._sweep.plugins import measures
from spikegpu._sweep.plugins.locate import PassedObjects
from spikegpu._sweep.plugins.measures import Objective, chosen_measures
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


def measure_of(function):
    passed = PassedObjects()
    with passed.in_use():
        return chosen_measures([passed.add(function)], Objective())[0]


def defined(parameters, result="0"):
    space = {"__name__": "mine"}
    exec(f"def score({parameters}): return {result}", space)
    return space["score"]


def taken(function, seed=0):
    original = torch.ones(4, dtype=torch.float64)
    record = measure_of(function).take(original, original / 2, 8000, seed)
    return record.get("value", record.get("reason"))


@pytest.mark.parametrize(
    ("parameters", "check"),
    [
        ("a, b, c", "a > b and c == 8000"),
        ("x, y, r=16000", "x > y and r == 8000"),
        ("a, b, hz=None", "a > b and hz == 8000"),
        ("x, y, samplefreq=0", "x > y and samplefreq == 8000"),
        ("a, b, freq=None", "a > b and freq == 8000"),
        ("a, b, samples_per_second=0", "a > b and samples_per_second == 8000"),
        ("input, output, _=None", "input > output and _ == 8000"),
        ("source, target, fs", "source > target and fs == 8000"),
        ("ref_output, y, c, rate=0.5", "ref_output > y and c == 8000 and rate == 0.5"),
        ("*a", "a[0] > a[1] and a[2] == 8000"),
        ("a, b, *c", "a > b and c == (8000,)"),
        ("preds, target, zero_mean=False", "target > preds and zero_mean is False"),
        ("estimate, reference, sample_rate, /", "reference > estimate and sample_rate == 8000"),
        ("est_targets, targets", "targets > est_targets"),
        ("y_true, y_pred, sample_weight=None", "y_true > y_pred and sample_weight is None"),
        ("yPred, yTrue, *, sr", "yTrue > yPred and sr == 8000"),
        ("input, target, size_average=None", "target > input and size_average is None"),
        ("fs, ref, deg", "ref > deg and fs == 8000"),
        ("a, b, eps=0.5, sr=1", "a > b and eps == 0.5 and sr == 8000"),
        ("original, rebuilt, n_fft=4096", "original > rebuilt and n_fft == 4096"),
    ],
)
def test_each_parameter_gets_what_its_name_says(parameters, check):
    function = defined(parameters, check.replace(" > ", "[0] > ").replace(" and", "[0] and", 1))
    if " and" not in check:
        function = defined(parameters, f"({check}).all()")
    assert taken(function) == 1


@pytest.mark.parametrize("parameters", ["a, b", "preds, target, c", "original, rebuilt, n_fft"])
def test_parameters_that_leave_doubt_are_refused(parameters):
    with pytest.raises(InputError, match="must take"):
        measure_of(defined(parameters))


def test_a_third_parameter_of_an_unknown_name_gets_the_rate_as_released_with_a_warning():
    with pytest.warns(UserWarning, match="takt gets the sample rate"):
        assert taken(defined("a, b, takt=None", "takt == 8000")) == 1


def test_functions_and_objects_of_torchmetrics_and_torch():
    metric = SignalNoiseRatio()
    for each in (signal_noise_ratio, partial(signal_noise_ratio, zero_mean=False), metric):
        assert taken(each) == pytest.approx(6.0206, abs=1e-4)
    assert metric.total == 0
    assert taken(torch.nn.MSELoss()) == taken(torch.nn.functional.mse_loss) == 0.25
    for each in (ShortTimeObjectiveIntelligibility(16000), partial(defined("a, b, fs"), fs=16000)):
        assert taken(each) == "it was made with fs=16000, and the clip is at 8000 Hz"
    with pytest.raises(InputError, match="must take"):
        measure_of(-metric)


def test_values_that_were_taken_by_position_are_taken_again(sweep, monkeypatch):
    options = {"method": scaled, "metrics": [signal_noise_ratio, peak_error]}
    with monkeypatch.context() as patch:
        patch.setattr(measures, "in_our_order", lambda function, name: function)
        assert sweep(**options)["signal_noise_ratio"].max() < 1
        version = measure_of(peak_error).version
    assert list(sweep(**options)["signal_noise_ratio"]) == pytest.approx([6.0206] * 2, abs=1e-4)
    assert measure_of(peak_error).version == version


@pytest.mark.parametrize("draw", [random.random, np.random.rand, lambda: torch.rand(()).item()])
def test_a_measure_is_seeded_and_leaves_the_generators_alone(draw):
    def take(seed):
        measure = measures.Measure("noisy", "1", lambda *_: draw())
        return measure.take(torch.ones(1), torch.ones(1), 8000, seed)["value"]

    def states():
        return random.getstate(), repr(np.random.get_state()), torch.get_rng_state().tolist()

    before = states()
    assert take(1) == take(1) != take(2) and states() == before
