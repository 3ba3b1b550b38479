"""How the memory of `task=classify` grows with the data set."""

import io
import resource
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import soundfile
import torch
from torch import Tensor

import spikegpu

from .children import in_new_process
from .tools import Measure

SIZES, TARGET = (1_000, 10_000), 100_000
UNITS, SPIKES, BIN_MS = 128, 5_000, 5


def busy(audio: Tensor, sample_rate: int) -> spikegpu.Coded:
    """About as many spikes as the `paper` preset spends on a word, at next to no cost."""
    times = torch.linspace(0, len(audio) / sample_rate, SPIKES)
    return spikegpu.Coded(times=times, units=torch.arange(SPIKES) % UNITS, n_units=UNITS)


def peak_bytes(n_clips: int, device: str) -> int:
    """Of this process, over a whole job on clips of one second."""
    clip = io.BytesIO()
    soundfile.write(clip, np.zeros(16_000), 16_000, format="FLAC")
    with tempfile.TemporaryDirectory() as folder:
        for number in range(n_clips):
            path = Path(folder, "in", f"class{number % 10}", f"{number}.flac")
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(clip.getvalue())
        settings = {"task": "classify", "task.seeds": 1, "task.epochs": 1, "task.bin_ms": BIN_MS}
        settings |= {"data": "folder", "data.root": f"{folder}/in", "data.sample_rate": None}
        settings |= {"data.test": 0.1, "data.validation": 0.1, "device.name": device}
        spikegpu.sweep(settings, method=busy, out=Path(folder, "out"))
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit


def classify(device: torch.device) -> Iterator[Measure]:
    small, large = (in_new_process(peak_bytes, size, str(device)) for size in SIZES)
    growth = (large - small) / (SIZES[1] - SIZES[0])
    peaks = f"{small / 1e9:.3f} GB for {SIZES[0]:,} clips, {large / 1e9:.3f} GB for {SIZES[1]:,}"
    yield Measure(
        "memory for one more clip, over its dense bins",
        growth / (4 * UNITS * 1000 / BIN_MS),
        at_most=0.1,
        detail=f"{growth:,.0f} bytes a clip; {peaks}",
    )
    projected = large + max(growth, 0) * (TARGET - SIZES[1])
    yield Measure(f"peak GB at that growth, for {TARGET:,} clips", projected / 1e9, at_most=8)
