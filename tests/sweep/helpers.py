import subprocess
import sys

import numpy as np
import pandas as pd
import soundfile

RATE = 8000
# Nine kernels on 800 samples, at two refractory periods: a row takes milliseconds.
SMALL = ("data.seconds=0.1", f"data.sample_rate={RATE}", "kernels.n_centres=10")
TWO = "threshold.refractory=[0.02,0.005]"
COMMAND = (sys.executable, "-m", "spikegpu._sweep.app")


def write_clip(path, seed=0, samples=800, rate=RATE):
    """A noisy tone that differs with the seed."""
    path.parent.mkdir(parents=True, exist_ok=True)
    noise = np.random.default_rng(seed).normal(0, 0.02, samples)
    audio = 0.3 * np.sin(2 * np.pi * (300 + 70 * seed) * np.arange(samples) / rate) + noise
    soundfile.write(path, audio, rate, format="FLAC" if path.suffix == ".flac" else "WAV")
    return path


def write_clips(root, count):
    """A folder of clips, and the overrides that select it."""
    for seed in range(count):
        write_clip(root / f"clip{seed}.wav", seed)
    return ("data=folder", f"data.root={root}", *SMALL)


def assert_same_table(table, expected):
    """The same rows in the same order, timings aside."""
    timings = ["encode_s", "decode_s"]
    assert len(expected) > 0
    pd.testing.assert_frame_equal(
        table.drop(columns=timings), expected.drop(columns=timings), rtol=1e-5, atol=0
    )


def run_process(*arguments, cwd, command=COMMAND, status=0, **options):
    done = subprocess.run(
        [*command, *map(str, arguments)], cwd=cwd, capture_output=True, text=True, **options
    )
    assert done.returncode == status, done.stdout + done.stderr
    return done
