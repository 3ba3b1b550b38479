import shutil
from pathlib import Path

import numpy as np
import pytest
import soundfile
import torch

import spikegpu
from spikegpu._metrics.classify import front_learning
from spikegpu._metrics.classify.training import Trainer
from spikegpu.transforms import SpikeEncoder

from ..helpers import RATE
from .tones import classify, pitch

BRIEFLY = {"task.learn_spikes": 500, "task.learn_epochs": 1, "task.epochs": 2}
pytestmark = pytest.mark.filterwarnings("ignore:a front end spends")


def spikes_a_clip(path, **options):
    front = SpikeEncoder(RATE, **options)
    front.load_state_dict(torch.load(Path("out", path), weights_only=True))
    clips = [spikegpu.load_audio(each)[0][0] for each in Path("in").glob("*_test_*")]
    return np.mean([len(front.spikes(clip)) for clip in clips])


def test_it_learns_to_keep_the_budget_and_a_user_can_load_each_seeds_front_end(work):
    settings = {"task.learn_spikes": [None, 400], "task.batch": 3, "task.seeds": 2}
    fixed, learned = (row for _, row in classify(settings, "cochlea").iterrows())
    assert (fixed["method"], learned["method"]) == ("cochlea", "cochlea_learned")
    assert fixed["spikes_per_second"] > 800 and learned["accuracy"] == 1
    assert learned["spikes_per_second"] == pytest.approx(400, rel=0.25)
    spent = [spikes_a_clip(path) for path in learned["front_ends"].split()]
    assert len(spent) == 2 and np.mean(spent) == pytest.approx(learned["spikes_per_clip"])
    shutil.rmtree("out/accuracy/front_ends")
    again = classify(settings | {"task.level_db": -20}, "cochlea")
    assert len(again) == 4 and len(work["trained"]) == 4
    assert [spikes_a_clip(path) for path in learned["front_ends"].split()] == spent


def test_the_classifier_hears_the_same_bins_from_audio_as_from_codes(monkeypatch):
    """In noise, and with a bank whose kernels are not in order of frequency."""
    Path("street").mkdir()
    soundfile.write("street/a.wav", np.random.default_rng(0).uniform(-1, 1, 4000), RATE)
    monkeypatch.setattr(front_learning, "_HELD_BYTES", 10_000)
    bank = spikegpu.cochlea(RATE).bank
    spikegpu.save_bank(
        spikegpu.KernelBank(bank.kernels[::-1], RATE, bank.centres[::-1]), "falling.bank"
    )
    train, found = Trainer.train, []

    def checking(self, codes, seed, advance, learning):
        model, rows = train(self, codes, seed, advance, learning), np.arange(36)
        arguments = (rows, self.form, self.device, rows % 5 - 2)
        found.extend([learning.bins(*arguments, 1)[0], learning.encode().bins(*arguments)])
        assert len(learning.audio._held) == 3 and learning.front.leak_offset.any()
        return model

    monkeypatch.setattr(Trainer, "train", checking)
    more = {"task.train_noise": "street", "kernels": "file", "kernels.path": "falling.bank"}
    assert classify(BRIEFLY | more, "cochlea")["error"].tolist() == [""]
    assert torch.equal(*found) and found[0].any()


@pytest.mark.parametrize(
    "method, more, options",
    [
        ("cochlea", {"method.adapt": True, "task.classifier": "snn"}, {"adapt": True}),
        ("paper", {"task.learn_epochs": 5}, {"preset": "paper"}),
    ],
)
def test_other_settings_and_classifiers_learn(method, more, options):
    pytest.importorskip("snntorch")
    row = classify(BRIEFLY | more, method).iloc[0]
    assert row["error"] == ""
    assert spikes_a_clip(row["front_ends"], **options) == pytest.approx(row["spikes_per_clip"])


def test_each_fold_learns_its_own():
    folds = {"data.pattern": "{label}_{group}_*", "task.folds": "group"}
    means = spikegpu.mean_over_folds(classify(BRIEFLY | folds, "cochlea"))
    assert len(set(means["front_ends"].item().split())) == 3


def test_it_learns_on_the_jobs_device(cuda):
    row = classify(BRIEFLY | {"device": "cuda"}, "cochlea").iloc[0]
    assert (row["error"], row["device"]) == ("", "cuda:0")


def test_a_missed_budget_is_told():
    with pytest.warns(spikegpu.SpikeGPUWarning, match="asks for 5; give it more steps"):
        classify(BRIEFLY | {"task.learn_spikes": 5}, "cochlea")


def test_what_cannot_learn_fails_its_row_before_any_work(work):
    errors = classify(BRIEFLY | {"method.rate": 0.1}, ["cochlea", "lean", pitch])["error"]
    assert "leave out method.rate" in errors[0] and not work["encoded"]
    assert errors[1:].str.contains("no thresholds that task.learn_spikes can learn").all()
