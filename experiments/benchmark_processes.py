"""What needs a fresh process to measure: peak memory and cold start. Linux only."""

import json
import os
import re
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import torch
from benchmark_tools import RATE, Measure, bundled, seconds, snippets

import spikegpu

# A child inherits its parent's high-water mark, so a small go-between starts and measures it.
_GO_BETWEEN = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024)
"""
_FIRST_USE = """
import sys, torch, spikegpu
audio, bank = torch.ones(4410, device=sys.argv[1]), spikegpu.paper_bank(44100)
spikegpu.decode(spikegpu.encode(audio, bank, spikegpu.Threshold(1e-3, 0.1, 0.009)))
"""


def _run(*arguments: object, **environment: str) -> tuple[float, float]:
    """Seconds and peak resident MiB of `python arguments`."""
    command = [sys.executable, "-c", _GO_BETWEEN, sys.executable, *map(str, arguments)]
    time, memory = subprocess.check_output(command, env=os.environ | environment).split()
    return float(time), float(memory)


def _ratio(what: str, small: float, large: float, unit: str, at_most: float) -> Measure:
    return Measure(what, large / small, None, at_most, f"{small:.4g} and {large:.4g} {unit}")


def _round_trip_cost(device: torch.device, repeats: int) -> tuple[float, float]:
    """Seconds and added MiB for one clip played `repeats` times, which keeps its spike rate."""

    def resident(field: str) -> float:
        return (
            int(re.findall(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[0]) / 1024
        )

    clip, bank = snippets(device)[0], spikegpu.paper_bank(RATE)
    threshold = spikegpu.encode_preset(clip[:9000], RATE, preset="paper").threshold
    spikegpu.decode(spikegpu.encode(clip[:9000], bank, threshold))
    audio, before = clip.repeat(repeats), resident("VmRSS")
    Path("/proc/self/clear_refs").write_text("5")  # Resets the high-water mark.
    time = seconds(lambda: spikegpu.decode(spikegpu.encode(audio, bank, threshold)), 3)
    if device.type == "cuda":
        return time, torch.cuda.max_memory_allocated(device) / 2**20
    return time, resident("VmHWM") - before


def length(device: torch.device) -> Iterator[Measure]:
    short, long = (
        json.loads(subprocess.check_output([sys.executable, __file__, str(device), repeats]))
        for repeats in ("1", "10")
    )
    yield _ratio("10x the length: time", short[0], long[0], "s", 12)
    yield _ratio("10x the length: added memory", short[1], long[1], "MiB", 12)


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
            overrides = ["data=folder", f"data.root={root}", "threshold.refractory=0.02"]
            overrides += [f"device.name={device}", f"out={root}_out"]
            peaks.append(_run("-m", "spikegpu._sweep.app", *overrides)[1])
    yield _ratio("a sweep over 10x the clips: peak memory", peaks[0], peaks[1], "MiB", 1.2)


def start(device: torch.device) -> Iterator[Measure]:
    with TemporaryDirectory() as cache:
        caches = {"NUMBA_CACHE_DIR": cache, "TRITON_CACHE_DIR": cache}
        for what in ("first run ever, with compilation", "later runs"):
            yield Measure(f"cold start, {what}, s", _run("-c", _FIRST_USE, device, **caches)[0])
    yield Measure("importing torch alone, s", _run("-c", "import torch")[0])


def recording(device: torch.device) -> Iterator[Measure]:
    minute = 0.9 * torch.cat(bundled()).repeat(3)[: 60 * RATE]
    command = ("-c", "import sys; from spikegpu._cli.main import main; sys.exit(main())")
    with TemporaryDirectory() as folder:
        stems = [Path(folder, name) for name in ("short", "long")]
        for stem, minutes in zip(stems, (1, 10), strict=True):
            spikegpu.save_audio(minute.repeat(minutes), f"{stem}.wav", RATE)
        for preset in ("lean", "paper"):
            for step, source, target, options in (
                ("encode", "wav", f"{preset}.spikes", ["--preset", preset]),
                ("decode", f"{preset}.spikes", f"{preset}.wav", []),
            ):
                short, long = (
                    _run(
                        *command,
                        step,
                        f"{s}.{source}",
                        "-o",
                        f"{s}.{target}",
                        *options,
                        "--device",
                        device,
                    )
                    for s in stems
                )
                what = f"{preset} {step}, 10 minutes / 1 minute"
                yield _ratio(f"{what}: time", short[0], long[0], "s", 12)
                yield _ratio(f"{what}: peak memory", short[1], long[1], "MiB", 1.3)


PARTS = {"length": length, "sweep": sweep, "start": start, "recording": recording}

if __name__ == "__main__":
    print(json.dumps(_round_trip_cost(torch.device(sys.argv[1]), int(sys.argv[2]))))
