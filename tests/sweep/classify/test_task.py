import errno
import json
import os
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import soundfile
import torch
from torch import nn

import spikegpu
from spikegpu._data import spike_cache
from spikegpu._data.clips import ClipReader
from spikegpu._metrics.classify.training import Trainer
from spikegpu._sweep.tasks.classify import divisions

from ..helpers import RATE
from .tones import ARGUMENTS, PITCHES, SIZES, Counts, classify, pitch


def test_the_command_writes_a_table_and_a_figure(run):
    ran = run("-m", *ARGUMENTS, "method=logmel,meldelta,melrate", "task.epochs=25", "out=out")
    table = spikegpu.load_results("out")
    assert list(table["method"]) == ["logmel", "meldelta", "melrate"]
    assert (table["accuracy"] == 1).all() and (table["encode_s"] > 0).all()
    assert list(table["spikes_per_second"].isna()) == [True, False, False]
    pd.testing.assert_frame_equal(table, spikegpu.load_results("out/accuracy.csv"))
    assert Path("out/accuracy_vs_spikes.png").exists() and "3 computed, 0 reused" in ran.out


def test_a_rows_numbers():
    row = classify({"task.seeds": 2, "task.bin_ms": 1}).iloc[0]
    assert (row["classifier"], row["clips"], row["train_clips"]) == ("Counts", 9, 12)
    assert (row["accuracy"], row["accuracy_low"], row["accuracies"]) == (1, 1, "1.0000 1.0000")
    assert row["spikes_per_clip"] == 20 and row["spikes_per_second"] == pytest.approx(200)
    assert (row["synops"], row["synops_ac"], row["synops_dense"]) == (20 * 3, 20 * 3, 100 * 6 * 3)


def test_a_classifier_may_ask_for_its_bins():
    asked = []

    def flat(n_units, n_classes, n_bins, bin_seconds):
        asked.append((n_units, n_classes, n_bins, bin_seconds))
        return Counts(n_units, n_classes)

    classify({"task.classifier": flat, "task.bin_ms": 5})
    assert set(asked) == {(6, 3, 20, 0.005)}


def test_the_spiking_network_reads_a_preset():
    pytest.importorskip("snntorch")
    settings = {"task.classifier": "snn", "task.epochs": 30, "method.rate": 0.1}
    row = classify(settings, method="paper").iloc[0]
    assert row["accuracy"] == 1 and 0 < row["synops_ac"] < row["synops_dense"]


def test_the_baselines_run_on_the_jobs_device(cuda):
    settings = {"device": "cuda", "task.epochs": 1, "method.poisson": True}
    table = classify(settings, ["logmel", "meldelta", "melrate"])
    assert table[["error", "device"]].values.tolist() == [["", "cuda:0"]] * 3


def test_nothing_is_encoded_or_trained_twice(work):
    classify({"task.split": "validation", "task.bin_ms": [5, 10], "task.seeds": 2})
    assert (len(work["encoded"]), work["trained"]) == (18, [0, 1, 0, 1])
    assert not any("test" in name for name in work["encoded"])
    wider = {"task.seeds": 3, "task.noise_db": [0], "task.level_db": [-20, 0]}
    table = classify(wider)
    assert (len(work["encoded"]), work["trained"][4:]) == (18 + 3 * 9, [2])
    assert set(table["condition"]) == {"clean", "noise 0 dB", "level -20 dB"}
    classify(wider | {"task.cache": "out/cache"}, out="other")
    shutil.rmtree("out/cache")
    pd.testing.assert_frame_equal(classify(wider), table)
    assert (len(work["encoded"]), len(work["trained"])) == (45, 5)


def test_tuning_opens_no_test_file(monkeypatch):
    opened = []
    for owner, name in ((divisions, "entry_digest"), (ClipReader, "open")):
        real = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *a, f=real: opened.append(str(a[-1])) or f(*a))
    classify({"task.split": "validation", "task.noise_db": 10})
    assert opened and not any("_test_" in name for name in opened)


def test_settings_are_chosen_without_the_test_labels():
    for number in range(SIZES["test"]):
        names = [f"in/{label}_test_{number}.wav" for label in PITCHES]
        for old, new in zip([*names, "spare"], ["spare", *names], strict=True):
            Path(old).rename(new)
    table = classify({"method.deaf": [False, True], "method.spikes": [10, 20]})
    rows = table.set_index(["method.deaf", "method.spikes"])
    assert rows["accuracy"][False, 10] == 0 < rows["accuracy"][True, 10]
    assert list(rows.index[rows["chosen"]]) == list(rows.index[rows["on_front"]]) == [(False, 10)]


def test_an_interrupted_job_keeps_its_codes(work, monkeypatch):
    save = spike_cache.SpikeCache.save
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):

        def stop(*arguments):
            if len(work["encoded"]) == 8:
                raise KeyboardInterrupt
            return save(*arguments)

        patch.setattr(spike_cache.SpikeCache, "save", stop)
        classify()
    assert classify()["accuracy"].tolist() == [1] and len(work["encoded"]) == 27 + 1


def test_ctrl_c_leaves_the_finished_rows_and_a_hint(run, monkeypatch):
    train = Trainer.train

    def stop(self, *arguments):
        if self.form.bin_seconds == 0.02:
            raise KeyboardInterrupt
        return train(self, *arguments)

    monkeypatch.setattr(Trainer, "train", stop)
    ran = run(
        *ARGUMENTS, "method=logmel", "task.epochs=1", "task.bin_ms=[10,20]", "out=out", status=130
    )
    assert "1 rows: 1 computed" in ran.out and "repeat the command" in ran.err
    assert spikegpu.load_results("out/accuracy.csv")["bin_ms"].tolist() == [10]


@pytest.mark.parametrize("folder", ["codes", "models"])
def test_a_full_disk_stops_the_job_and_is_named(monkeypatch, folder):
    write = Path.write_bytes

    def full(path, data):
        if folder in path.parts:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return write(path, data)

    monkeypatch.setattr(Path, "write_bytes", full)
    with pytest.raises(spikegpu.SpikeGPUError, match="No space left|disk is full") as stop:
        classify()
    assert f"cache/{folder}" in str(stop.value) and spikegpu.load_results("out").empty


class Stateful(Counts):
    """Its buffers are resized, filled and made as it runs, as those of spiking layers are."""

    def __init__(self, n_units, n_classes):
        super().__init__(n_units, n_classes)
        self.register_buffer("resized", torch.zeros(0))
        self.register_buffer("filled", None)

    def forward(self, bins):
        self.resized, self.filled = bins[0], bins[1]
        self.register_buffer("made", bins[2])
        return super().forward(bins)


def test_a_model_with_state_is_trained_once_and_a_damaged_one_is_told(work):
    for noises in ([], [10]):
        table = classify({"task.classifier": Stateful, "task.noise_db": noises})
    assert work["trained"] == [0] and table["accuracy"].tolist() == [1, 1]
    next(Path("out/cache/models").iterdir()).write_bytes(b"damaged")
    with pytest.warns(spikegpu.SpikeGPUWarning, match="is trained again"):
        classify({"task.classifier": Stateful, "task.noise_db": 20})
    assert work["trained"] == [0, 0]


def test_copies_of_a_recording_are_encoded_once_and_each_counts(work):
    shutil.copy("in/low_train_0.wav", "in/low_train_9.wav")
    assert classify()["train_clips"].tolist() == [13] and len(work["encoded"]) == 27


def test_a_changed_file_is_a_new_data_set(work):
    classify()
    soundfile.write("in/low_test_0.wav", np.zeros(800), RATE)
    assert classify()["dataset"].nunique() == 2 and work["trained"] == [0]


def test_an_edit_redoes_its_rows_and_hides_the_old():
    def edited(audio, sample_rate, spikes=20, deaf=False):
        return pitch(audio, sample_rate, 2 * spikes)

    edited.__name__ = "pitch"
    classify({"method.spikes": [10, 20]})
    assert classify(method=edited)["spikes_per_clip"].tolist() == [40]


def test_a_failed_clip_fails_its_row_unless_allowed():
    def fussy(audio, sample_rate):
        assert 0 < audio.abs().max() < 1, "out of range"
        return pitch(audio, sample_rate)

    clean, loud = classify({"task.level_db": 20}, method=fussy).itertuples()
    assert clean.status == "ok" and "AssertionError: out of range" in loud.error
    soundfile.write("in/low_test_0.wav", np.zeros(800), RATE)
    assert "test clip low_test_0: Assert" in classify(method=fussy, out="silent")["error"][0]
    row = classify({"task.max_failures": 1}, method=fussy, out="silent").iloc[0]
    assert (row["failed_clips"], row["accuracy"]) == (1, pytest.approx(8 / 9))


def test_failed_methods_and_classifiers_leave_the_other_rows():
    def flat(n_units, n_classes):
        return nn.Linear(n_units, n_classes)

    table = classify({"task.classifier": [Counts, flat], "method.rate": 0.1}, [pitch, "mdct"])
    errors = table.set_index(["method", "classifier"])["error"]
    assert errors["pitch", "Counts"] == "" and "gives no spikes" in errors["mdct", "Counts"]
    assert (
        "must return scores [clips, classes] = [12, 3]; got [10, 12, 3]" in errors["pitch", "flat"]
    )


def test_the_command_fails_if_every_row_does(run):
    ran = run(*ARGUMENTS, "method=mdct", "method.rate=0.1", "out=out", status=1)
    assert "1 invalid, such as mdct with cnn: train clip" in ran.out


def test_an_unreadable_file_is_left_out():
    Path("in/low_train_0.wav").write_bytes(b"not audio")
    with pytest.warns(spikegpu.SpikeGPUWarning, match="left out a clip"):
        assert classify()["train_clips"].tolist() == [11]


def test_a_clips_warning_is_given_again_with_its_cached_code(work):
    tone = np.sin(np.arange(800.0)) / 2
    soundfile.write("in/low_train_0.wav", np.stack([tone, -tone], 1), RATE, "DOUBLE")
    for epochs in (1, 2):
        with pytest.warns(
            spikegpu.SpikeGPUWarning, match="low_train_0.wav has channels of opposite"
        ):
            classify({"task.epochs": epochs})
    assert len(work["encoded"]) == 27


def test_without_a_validation_split_nothing_is_chosen(capsys):
    for path in Path("in").glob("*validation*"):
        path.unlink()
    assert classify()[["accuracy", "chosen"]].values.tolist() == [[1, False]]
    assert "no validation split" in capsys.readouterr().out


@pytest.mark.parametrize(
    "settings, message",
    [
        ({"task.classifier": "lstm"}, "must be cnn, snn or an import path"),
        ({"task.bin_ms": [10, 0]}, "task.bin_ms must be positive"),
        ({"task.seeds": [1, 2]}, "single values"),
        ({"data.split": "test"}, "set task.split"),
        ({"data.pattern": "{label}_*"}, "no split 'test'.*data.test"),
        ({"data.pattern": "*_{split}_*"}, "needs two classes"),
    ],
)
@pytest.mark.filterwarnings("ignore::spikegpu.SpikeGPUWarning")
def test_refusals(settings, message):
    with pytest.raises(spikegpu.SpikeGPUError, match=message):
        classify(settings)


def test_a_search_maximises_validation_accuracy_within_its_budget(monkeypatch):
    from spikegpu._sweep.tasks.classify import Classify

    found, run = [], Classify.run
    monkeypatch.setattr(Classify, "run", lambda *a: found.append(run(*a)))
    for budget in (None, 50):
        classify({"task.spike_budget": budget})
    assert found == pytest.approx([1, 50 / 200])


def test_jobs_side_by_side_give_the_same_table():
    pytest.importorskip("hydra_plugins.hydra_joblib_launcher")
    settings = {"task.classifier": "cnn", "task.epochs": 2, "device.threads": 1}
    launcher = {"hydra/launcher": "local", "hydra.launcher.n_jobs": 2}
    tables = [
        classify(settings | more, ["logmel", "meldelta"], out).drop(columns="encode_s")
        for out, more in (("serial", {}), ("parallel", launcher))
    ]
    pd.testing.assert_frame_equal(*tables)


def test_version_1_opens_and_a_later_one_is_refused():
    shutil.copytree(Path(__file__).parents[2] / "released/stored/accuracy_v1", "old")
    table = spikegpu.load_results("old")
    assert table[["method", "method.spikes", "accuracy", "chosen"]].values.tolist() == [
        ["pitch", 10, 1, True],
        ["pitch", 20, 1, False],
    ]
    journal = next(Path("old/accuracy/rows").iterdir())
    header, rest = journal.read_text().split("\n", 1)
    journal.write_text(json.dumps(json.loads(header) | {"version": 2}) + "\n" + rest)
    with pytest.raises(spikegpu.InputError, match="upgrade spikegpu"):
        spikegpu.load_results("old")
