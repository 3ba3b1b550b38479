from pathlib import Path

import pytest
from scipy import stats

import spikegpu
from spikegpu._metrics.classify.training import Trainer
from spikegpu._sweep.tasks.classify import Classify

from .tones import classify, pitch

# The tones' three splits serve as three speakers.
FOLDS = {"data.pattern": "{label}_{group}_*", "task.folds": "group"}


def test_each_fold_is_a_row_and_no_clip_is_encoded_twice(work, capsys):
    # One of the nine clips of the speaker "test" is mislabelled.
    Path("in/low_test_0.wav").rename("in/high_test_9.wav")
    table = classify(FOLDS)
    sizes = table[["fold", "clips", "train_clips"]].values.tolist()
    assert sizes == [["test", 9, 6], ["train", 12, 9], ["validation", 6, 12]]
    assert len(work["encoded"]) == 27 and table["accuracy"][0] == pytest.approx(8 / 9)
    (mean,) = spikegpu.mean_over_folds(table).itertuples()
    low, _ = stats.ttest_1samp(table["accuracy"], 0).confidence_interval()
    assert (mean.accuracy, mean.accuracy_low) == pytest.approx((table["accuracy"].mean(), low))
    assert f"{100 * mean.accuracy:.1f} {100 * low:.1f} to" in capsys.readouterr().out
    assert "the mean over 3 folds" in spikegpu.report("out").path.read_text()
    means = spikegpu.mean_over_folds(table)
    assert spikegpu.load_predictions("out", means)["clip"].nunique() == 27
    assert len(spikegpu.mean_over_folds(means)) == 1


def test_missing_folds_are_told_in_the_summary_figure_and_report_then_resumed(
    work, monkeypatch, capsys
):
    train = Trainer.train

    def stop(*arguments):
        if len(work["trained"]) == 2:
            raise KeyboardInterrupt
        return train(*arguments)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Trainer, "train", stop)
        classify(FOLDS)
    assert "1 fold did not run" in capsys.readouterr().out
    assert "No setting has all its folds" in spikegpu.report("out").path.read_text()
    figure = spikegpu.figures.accuracy_vs_spikes(spikegpu.load_results("out"))
    assert [text.get_text() for text in figure.axes[0].texts] == ["2 of 3 folds"]
    figure = spikegpu.figures.accuracy_vs_spikes(classify(FOLDS))
    assert "over folds" in figure.get_suptitle() and not figure.axes[0].texts
    assert len(figure.axes) == 1 and work["trained"] == [0, 0, 0]


def test_a_failed_fold_is_named_and_counts_against_the_objective(monkeypatch, capsys):
    found, run, train = [], Classify.run, Trainer.train
    monkeypatch.setattr(Classify, "run", lambda *a: found.append(run(*a)))
    monkeypatch.setattr(Trainer, "train", lambda *a: train(*a) if len(a[1]) != 9 else 1 / 0)
    means = spikegpu.mean_over_folds(classify(FOLDS))
    assert means[["accuracy", "folds_done", "chosen"]].values.tolist() == [[1, 2, False]]
    assert "1 fold (train) failed" in capsys.readouterr().out
    assert found == [pytest.approx(2 / 3)]


def test_codes_are_compared_over_folds_and_apart_from_other_divisions(capsys):
    def deaf(audio, sample_rate):
        return pitch(audio, sample_rate, deaf=True)

    classify(FOLDS, [pitch, deaf])
    assert "pitch against deaf: +66.7 points on 27 clips" in capsys.readouterr().out
    table = classify(FOLDS | {"data.pattern": "{label}_*", "task.folds": 2})
    assert sorted(spikegpu.mean_over_folds(table)["folds_done"]) == [2, 3, 3]


def test_a_swept_test_fold_is_named():
    for path in sorted(Path("in").iterdir()):
        path.rename(f"in/{path.stem[-1]}-{path.name}")
    table = classify({"data.pattern": "{split}-{label}_*", "data.test": [0, 1]})
    assert table["fold"].tolist() == ["0", "1"] and len(spikegpu.mean_over_folds(table)) == 2


@pytest.mark.parametrize(
    "more, message", [({"task.folds": 1}, "from 2"), ({"data.test": "test"}, "leave out data.test")]
)
def test_refusals(more, message):
    with pytest.raises(spikegpu.InputError, match=message):
        classify(FOLDS | more)
