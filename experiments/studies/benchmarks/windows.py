"""The windowed decoder beside the exact one, and beside solving each of its steps afresh."""

import math
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import TypeVar
from unittest.mock import patch

import pandas as pd
import torch
from torch import Tensor

import spikegpu
from spikegpu._codec import windows as sharing
from spikegpu._codec.decoder import decode_windows

from .children import in_new_process
from .lean_worker import mebibytes
from .tools import RATE, Measure, ratio, snippets, spread

T = TypeVar("T")

BLOCK, CLIPS = 500, 5
SINGLE, LISTED = (7500, 15_000), (2000, 5000, 10_000, 15_000, None)
# Each period, and whether it has targets. At the last, the list would take many minutes.
PERIODS = {0.0227: True, 0.009: True, 0.005: False}
_CHANGE = "largest change of an SNR by sharing, dB"
_TARGETS = {f"window {window} / exact": 3.0 for window in SINGLE}
_TARGETS |= {"list / afresh": 0.25, _CHANGE: 0.01}


def _coded(audio: Tensor, period: float) -> spikegpu.Spikes:
    bank = spikegpu.paper_bank(RATE)
    return spikegpu.encode(audio, bank, spikegpu.paper_threshold(audio, bank, period))


def _decode(spikes: spikegpu.Spikes, window: int | None) -> Tensor:
    return spikegpu.decode(spikes, window=window, block=BLOCK)


def _timed(work: Callable[[], T], device: torch.device) -> tuple[float, T]:
    """On a CPU this is the time of all threads together, which other jobs hardly disturb."""
    clock = time.process_time if device.type == "cpu" else time.perf_counter
    start, result = clock(), work()
    if device.type == "cuda":
        torch.cuda.synchronize()
    return clock() - start, result


def _one_clip(audio: Tensor, period: float, with_list: bool) -> dict[str, float]:
    spikes, device = _coded(audio, period), audio.device
    exact = min(_timed(partial(_decode, spikes, None), device)[0] for _ in range(2))
    found = {
        f"window {window} / exact": _timed(partial(_decode, spikes, window), device)[0] / exact
        for window in SINGLE
    }
    if not with_list:
        return found
    together = partial(decode_windows, spikes, LISTED, sharing.Observer(), block=BLOCK)
    shared_time, shared = _timed(together, device)
    found["list / exact"] = shared_time / exact
    with patch.object(sharing, "_FLOPS_WORTH_SHARING", math.inf):
        fresh_time, fresh = _timed(lambda: [_decode(spikes, window) for window in LISTED], device)
    changes = [
        abs(float(spikegpu.snr_db(audio, rows.audio[0]) - spikegpu.snr_db(audio, expected)))
        for (rows, _), expected in zip(shared, fresh, strict=True)
    ]
    return {**found, "list / afresh": shared_time / fresh_time, _CHANGE: max(changes)}


def _warm_up(audio: Tensor) -> None:
    _decode(_coded(audio[:30_000], 0.009), 1000)


def _added_memory(device: torch.device, window: int | None) -> float:
    """In MiB, for the first clip at 9 ms."""
    audio = snippets(device)[0]
    _warm_up(audio)
    spikes, before = _coded(audio, 0.009), mebibytes("VmRSS")
    Path("/proc/self/clear_refs").write_text("5")  # Resets the high-water mark.
    _decode(spikes, window)
    if device.type == "cuda":
        return torch.cuda.max_memory_allocated(device) / 2**20
    return mebibytes("VmHWM") - before


def windows(device: torch.device) -> Iterator[Measure]:
    clips = snippets(device)[:CLIPS]
    _warm_up(clips[0])
    for period, has_targets in PERIODS.items():
        table = pd.DataFrame([_one_clip(clip, period, has_targets) for clip in clips])
        for name, values in table.items():
            # Times are medians over clips, but no clip's SNR may change.
            value = values.max() if name == _CHANGE else values.median()
            target = _TARGETS.get(str(name)) if has_targets else None
            what = f"{name}, at {1000 * period:g} ms"
            yield Measure(what, float(value), None, target, spread(values.tolist()))
    exact = in_new_process(_added_memory, device, None)
    for window in (2000, 15_000):
        added = in_new_process(_added_memory, device, window)
        yield ratio(f"window {window} / exact: added memory", exact, added, "MiB", 2)
