"""What needs a fresh process to measure: peak memory and cold start. Linux only."""

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import torch

import spikegpu

from .children import Cost, command_cost, in_new_process, python_cost
from .lean_worker import mebibytes
from .tools import RATE, Measure, bundled, ratio, seconds, snippets

_SWEEP = """
import sys, spikegpu
settings = {"data": "folder", "data.root": sys.argv[1], "threshold.refractory": 0.02}
spikegpu.sweep(settings | {"device.name": sys.argv[2]}, out=sys.argv[1] + "_out")
"""
_FIRST_USE = """
import sys, torch, spikegpu
audio, bank = torch.ones(4410, device=sys.argv[1]), spikegpu.paper_bank(44100)
spikegpu.decode(spikegpu.encode(audio, bank, spikegpu.Threshold(1e-3, 0.1, 0.009)))
"""


def _round_trip_cost(device: torch.device, repeats: int) -> Cost:
    """Seconds and added MiB for one clip played `repeats` times, which keeps its spike rate."""
    clip, bank = snippets(device)[0], spikegpu.paper_bank(RATE)
    threshold = spikegpu.encode_preset(clip[:9000], RATE, preset="paper").threshold
    spikegpu.decode(spikegpu.encode(clip[:9000], bank, threshold))
    audio, before = clip.repeat(repeats), mebibytes("VmRSS")
    Path("/proc/self/clear_refs").write_text("5")  # Resets the high-water mark.
    time = seconds(lambda: spikegpu.decode(spikegpu.encode(audio, bank, threshold)), 3)
    if device.type == "cuda":
        return Cost(time, torch.cuda.max_memory_allocated(device) / 2**20)
    return Cost(time, mebibytes("VmHWM") - before)


def length(device: torch.device) -> Iterator[Measure]:
    short, long = (in_new_process(_round_trip_cost, device, repeats) for repeats in (1, 10))
    yield ratio("10x the length: time", short.seconds, long.seconds, "s", 12)
    yield ratio("10x the length: added memory", short.mebibytes, long.mebibytes, "MiB", 12)


def sweep(device: torch.device) -> Iterator[Measure]:
    peaks = []
    with TemporaryDirectory() as folder:
        for copies in (1, 10):
            root = Path(folder, f"clips{copies}")
            root.mkdir()
            for copy in range(copies):
                # Each copy starts a sample later, or the sweep would reuse the first one's rows.
                for index, clip in enumerate(bundled()):
                    spikegpu.save_audio(0.9 * clip[copy:], root / f"{copy}_{index}.wav", RATE)
            peaks.append(python_cost(_SWEEP, root, device).mebibytes)
    yield ratio("a sweep over 10x the clips: peak memory", peaks[0], peaks[1], "MiB", 1.2)


def start(device: torch.device) -> Iterator[Measure]:
    with TemporaryDirectory() as cache:
        caches = {"NUMBA_CACHE_DIR": cache, "TRITON_CACHE_DIR": cache}
        for what in ("first run ever, with compilation", "later runs"):
            cost = python_cost(_FIRST_USE, device, **caches)
            yield Measure(f"cold start, {what}, s", cost.seconds)
    yield Measure("importing torch alone, s", python_cost("import torch").seconds)


def recording(device: torch.device) -> Iterator[Measure]:
    minute = 0.9 * torch.cat(bundled()).repeat(3)[: 60 * RATE]
    with TemporaryDirectory() as folder:
        stems = [Path(folder, name) for name in ("short", "long")]
        for stem, minutes in zip(stems, (1, 10), strict=True):
            spikegpu.save_audio(minute.repeat(minutes), f"{stem}.wav", RATE)
        for preset in ("lean", "paper"):
            for step, source, target, options in (
                ("encode", "wav", f"{preset}.spikes", ["--preset", preset]),
                ("decode", f"{preset}.spikes", f"{preset}.wav", []),
            ):
                flags = [*options, "--device", device]
                short, long = (
                    command_cost(step, f"{stem}.{source}", "-o", f"{stem}.{target}", *flags)
                    for stem in stems
                )
                what = f"{preset} {step}, 10 minutes / 1 minute"
                yield ratio(f"{what}: time", short.seconds, long.seconds, "s", 12)
                yield ratio(f"{what}: peak memory", short.mebibytes, long.mebibytes, "MiB", 1.3)
