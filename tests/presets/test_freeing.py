"""A batch's responses are large, so they must go when its code is found, with no collection."""

import gc
import weakref
from functools import partial

import pytest
import torch

import spikegpu
from spikegpu._codec.responses import Responses

RATE = 8000
AUDIO = torch.sin(torch.arange(1600.0) ** 1.3 / 9).view(2, -1)
OPTIONS = [
    {"preset": "paper"},
    {"preset": "paper", "rate": 0.05},
    {"preset": "paper", "snr": 10, "compact": True},
    {"preset": "lean"},
    {"preset": "lean", "rate": 0.02, "look_ahead": 0.05},
    {"preset": "lean", "bank": "signal"},
    {"preset": "cochlea", "adapt": True},
    {"preset": "cochlea", "level": True},
]
ENCODERS = [partial(spikegpu.encode_preset, AUDIO, RATE, **options) for options in OPTIONS]
ENCODERS.append(lambda: spikegpu.transforms.SpikeEncoder(RATE, preset="paper")(AUDIO))


@pytest.mark.filterwarnings("ignore::spikegpu.SpikeGPUWarning")
@pytest.mark.parametrize("encode", ENCODERS, ids=[*map(str, OPTIONS), "module"])
def test_no_responses_outlive_an_encoding(encode, monkeypatch):
    made, make = [], Responses.__init__

    def recording(self, *arguments, **keywords):
        make(self, *arguments, **keywords)
        made.append(weakref.ref(self))

    encode()  # Compiling leaves cycles of its own.
    monkeypatch.setattr(Responses, "__init__", recording)
    gc.disable()
    try:
        encode()
        alive = [each for each in made if each() is not None]
    finally:
        gc.enable()
    assert made and not alive
