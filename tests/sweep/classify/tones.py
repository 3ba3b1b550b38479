"""What the tests of `task=classify` share: three classes of tones, a method and a classifier."""

from pathlib import Path

import numpy as np
import pytest
import soundfile
import torch
from torch import nn

import spikegpu
from spikegpu._metrics.classify.training import Trainer
from spikegpu._sweep.methods._encoder import MethodEncoder
from spikegpu._sweep.results import drawing

from ..helpers import RATE

PITCHES = {"low": 400, "middle": 1000, "high": 2500}
SIZES = {"train": 4, "validation": 2, "test": 3}
KEYS = {"task": "classify", "data": "folder", "data.root": "in", "data.sample_rate": RATE}
KEYS |= {"data.pattern": "{label}_{split}_*", "task.epochs": 12, "task.seeds": 1}
ARGUMENTS = [f"{key}={value}" for key, value in KEYS.items() if key != "data.pattern"]
ARGUMENTS += ["data.pattern='{label}_{split}_*'"]


@pytest.fixture(autouse=True)
def tones(tmp_path, monkeypatch, request):
    """Three classes of 0.1 s. The figure is drawn only for a test that names it."""
    monkeypatch.chdir(tmp_path)
    if "figure" not in request.node.name:
        monkeypatch.setattr(drawing, "draw_accuracy", lambda *_: [])
    random = np.random.default_rng(0)
    Path("in").mkdir()
    for label, pitch in PITCHES.items():
        for name in (f"{split}_{n}" for split, size in SIZES.items() for n in range(size)):
            phases = 2 * np.pi * pitch * random.uniform(0.98, 1.02) * np.arange(800) / RATE
            soundfile.write(f"in/{label}_{name}.wav", 0.3 * np.sin(phases), RATE, "DOUBLE")


@pytest.fixture
def work(monkeypatch):
    """The clips that were encoded, and the seeds that were trained."""
    done, code, train = {"encoded": [], "trained": []}, MethodEncoder.encode, Trainer.train

    def coding(self, work):
        for outcome in code(self, work):
            done["encoded"].append(outcome[0].entry.name)
            yield outcome

    def training(self, codes, seed, *rest):
        done["trained"].append(seed)
        return train(self, codes, seed, *rest)

    monkeypatch.setattr(MethodEncoder, "encode", coding)
    monkeypatch.setattr(Trainer, "train", training)
    return done


def pitch(audio, sample_rate, spikes=20, deaf=False):
    unit = 0 if deaf else int(torch.fft.rfft(audio).abs().argmax()) // 70
    times = np.linspace(0, 0.099, spikes)
    return spikegpu.Coded(times=times, units=np.full(spikes, unit), n_units=6)


class Counts(nn.Module):
    def __init__(self, n_units, n_classes):
        super().__init__()
        self.weights = nn.Linear(n_units, n_classes, bias=False)
        nn.init.constant_(self.weights.weight, 0.5)

    def forward(self, bins):
        return self.weights(bins).sum(0)


def classify(settings=(), method=pitch, out="out"):
    return spikegpu.sweep(
        KEYS | {"task.classifier": Counts} | dict(settings), method=method, out=out
    )
