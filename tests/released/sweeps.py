"""Small sweeps whose folders release a884471 wrote into stored/."""

import wave
from pathlib import Path

import numpy as np

DATA = {"data": "folder", "data.root": "words", "data.sample_rate": 8000}
RECONSTRUCTION = DATA | {
    "data.limit": 1,
    "method": ["spikes", "lean", "cochlea", "mdct"],
    "method.rate": 0.02,
    "threshold": "ratio",
    "threshold.leak": 0.02,
    "decoder": "thinned",
    "metrics": ["si_snr"],
}
ACCURACY = DATA | {
    "task": "classify",
    "task.epochs": 1,
    "task.seeds": 2,
    "task.noise_db": [10],
    "data.test": 0.25,
    "data.validation": 0.25,
    "method": ["cochlea", "logmel"],
}


def write_words():
    """Sawtooth waves, from integer arithmetic alone, so that the files' bytes never change."""
    for label, slope in (("high", 1500), ("low", 300)):
        Path("words", label).mkdir(parents=True)
        for take in range(4):
            samples = np.arange(1600) * (slope + 17 * take) % 16_000 - 8000
            with wave.open(f"words/{label}/{take}.wav", "wb") as file:
                file.setparams((1, 2, 8000, 0, "NONE", ""))
                file.writeframes(samples.astype("<i2").tobytes())
