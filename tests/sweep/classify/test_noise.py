import shutil
from pathlib import Path

import numpy as np
import pytest
import soundfile

import spikegpu

from ..helpers import RATE
from .tones import ARGUMENTS, classify, pitch

NOISY = {"task.train_noise": "street", "task.test_noise": "kitchen", "task.noise_db": 10}


@pytest.fixture(autouse=True)
def noises(tones):
    for seed, name in enumerate(["street", "kitchen"]):
        Path(name).mkdir()
        soundfile.write(f"{name}/a.wav", np.random.default_rng(seed).uniform(-1, 1, 4000), RATE)


def test_every_method_hears_the_same_mixtures(monkeypatch):
    from spikegpu._sweep.methods._encoder import MethodEncoder

    heard, encode = {"logmel": set(), "meldelta": set()}, MethodEncoder.encode_batch

    def listening(self, clips, settings):
        heard[settings[0].method.name] |= {clip.digest for clip in clips}
        return encode(self, clips, settings)

    monkeypatch.setattr(MethodEncoder, "encode_batch", listening)
    table = classify(NOISY | {"task.epochs": 1}, list(heard))
    assert heard["logmel"] == heard["meldelta"] and len(heard["logmel"]) == 3 * 12 + 6 + 2 * 9
    assert set(table["train_clips"]) == {12} and set(table["test_noise"]) == {"", "kitchen"}


def test_a_moved_folder_is_reused_and_changed_noise_is_not(work):
    classify(NOISY)
    shutil.move("street", "road")
    assert len(classify(NOISY | {"task.train_noise": "road"})) == 2 and work["trained"] == [0]
    soundfile.write("road/b.wav", np.ones(99) / 2, RATE)
    table = classify(NOISY | {"task.train_noise": "road"})
    assert table["training"].nunique() == 2 and work["trained"] == [0, 0]


def test_each_training_has_its_own_choice_and_panel_in_the_figure():
    classify({"method.spikes": 10})
    table = classify({"method.spikes": 20, "task.train_noise": "street", "task.train_level_db": 0})
    assert table["chosen"].all() and table["train_noise_db"].tolist() == ["0 to 30", ""]
    titles = [axes.get_title() for axes in spikegpu.figures.accuracy_vs_spikes(table).axes]
    assert "2 mixtures with recorded noise" in titles[0] and "training: clean" in titles[1]


def test_ranges_are_swept_only_as_wholes(run):
    ranges = ("task.train_noise=street", "task.train_noise_db=[0,10],[20,30]", "task.epochs=1")
    run("-m", *ARGUMENTS, "method=logmel", *ranges, "out=out")
    assert spikegpu.load_results("out")["train_noise_db"].tolist() == ["0 to 10", "20 to 30"]
    table = classify(
        {"task.train_noise": Path("street"), "task.train_noise_db": (5, 15)}, pitch, "o"
    )
    assert table[["train_noise_db", "train_level_db"]].values.tolist() == [["5 to 15", "-20 to 10"]]


@pytest.mark.parametrize(
    "settings, message",
    [
        (NOISY | {"task.test_noise": "street"}, "also holds 1 recording .*flatters"),
        ({"task.test_noise": "street"}, "no effect without SNRs"),
        ({"task.train_noise_db": [0, 5]}, "no effect without a folder"),
    ],
)
def test_warnings(settings, message):
    with pytest.warns(spikegpu.SpikeGPUWarning, match=message):
        classify(settings | {"task.epochs": 1})


@pytest.mark.parametrize(
    "settings, message",
    [
        ({"task.train_noise": "nowhere"}, "task.train_noise: there is no folder"),
        ({"task.train_noise_db": [0, 10, 20]}, "one number or one range"),
        ({"task.train_noise_db": [[0, 10], [10, 20]]}, "use --multirun"),
        ({"task.train_level_db": [10, -20]}, "lower end first"),
        ({"task.train_copies": 0}, "at least 1"),
    ],
)
def test_refusals(settings, message):
    with pytest.raises(spikegpu.InputError, match=message):
        classify(settings)
