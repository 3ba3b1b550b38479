"""Synthetic speech from espeak-ng, for running the keyword experiments without a download."""

import io
import itertools
import shutil
import subprocess
from pathlib import Path

import numpy as np
import soundfile
from scipy.signal import resample_poly

import spikegpu

RATE = 16_000
WORDS = ("yes", "no", "up", "down", "left", "right", "on", "off", "stop", "go")
ACCENTS = ("en-us", "en-gb", "en-gb-scotland", "en-029")
# A variant counts as a speaker, and is in one split only.
SPLITS = {
    "testing": ("m3", "m6", "f2", "klatt2"),
    "validation": ("m4", "f4"),
    "training": ("m1", "m2", "m5", "m7", "f1", "f3", "f5", "klatt", "klatt3", "croak"),
}
SENTENCES = (
    "A heavy fog settled over the harbour before the ferries left.",
    "She measured the shelf twice and still cut it too short.",
    "Nobody expected the orchestra to play through the storm.",
    "Fresh bread and black coffee were waiting in the kitchen.",
)


def speak(text: str, voice: str, random: np.random.Generator) -> np.ndarray:
    if not shutil.which("espeak-ng"):
        raise spikegpu.InputError("synthetic speech needs espeak-ng; install it, or give --data")
    manner = ["-s", str(random.integers(130, 200)), "-p", str(random.integers(30, 70))]
    command = ["espeak-ng", "--stdout", "-z", "-v", voice, *manner, text]
    wav = subprocess.run(command, check=True, capture_output=True).stdout
    audio, rate = soundfile.read(io.BytesIO(wav))
    return resample_poly(audio / np.abs(audio).max(), RATE, rate)


def _record(audio: np.ndarray, path: Path, random: np.random.Generator) -> None:
    """At some level, over a room's hiss."""
    noise = random.normal(0, 10 ** (random.uniform(-75, -55) / 20), len(audio))
    path.parent.mkdir(parents=True, exist_ok=True)
    soundfile.write(path, audio * 10 ** (random.uniform(-24, -4) / 20) + noise, RATE)


def write_words(folder: Path) -> Path:
    """One-second clips in the layout of Speech Commands. A finished folder is left alone."""
    if (folder / "testing_list.txt").exists():
        return folder
    random, lists = np.random.default_rng(0), dict.fromkeys(SPLITS, "")
    for split, variants in SPLITS.items():
        for word, variant, (take, accent) in itertools.product(WORDS, variants, enumerate(ACCENTS)):
            audio = speak(word, f"{accent}+{variant}", random)[:RATE]
            start = random.integers(RATE - len(audio) + 1)
            name = f"{word}/{variant}_nohash_{take}.wav"
            _record(np.pad(audio, (start, RATE - len(audio) - start)), folder / name, random)
            lists[split] += f"{name}\n"
    for split in ("validation", "testing"):
        (folder / f"{split}_list.txt").write_text(lists[split])
    return folder


def write_sentences(folder: Path) -> Path:
    random = np.random.default_rng(0)
    for text, accent, variant in zip(SENTENCES, ACCENTS, SPLITS["testing"], strict=True):
        _record(speak(text, f"{accent}+{variant}", random), folder / f"{variant}.wav", random)
    return folder
