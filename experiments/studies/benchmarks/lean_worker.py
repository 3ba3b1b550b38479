"""One job of benchmark_lean.py. It uses only names that every release has."""

import json
import sys
import time
from collections.abc import Callable
from pathlib import Path

import torch

import spikegpu


def mebibytes(field: str) -> float:
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(field)) / 1024


def cpu_seconds(work: Callable[..., object], *arguments: object) -> float:
    start = time.process_time()
    work(*arguments)
    return time.process_time() - start


def main(job: str, clips: str, code: str) -> None:
    """The memory counts all that the first call loads or builds; the time does not."""
    audio, rate = torch.load(clips)
    before, cpu = mebibytes("VmRSS"), {}
    if job == "encode":
        spikegpu.encode_preset(audio[0][: rate // 4], rate, snr=20)
        start = time.perf_counter()
        spikes = spikegpu.encode_preset(audio, rate, snr=20)
        seconds, added = time.perf_counter() - start, mebibytes("VmHWM") - before
        spikegpu.save_spikes(spikes, code)
    else:
        spikes = spikegpu.load_spikes(code)
        cpu["first"] = cpu_seconds(spikegpu.decode, spikes.row(0))
        start = time.perf_counter()
        spikegpu.decode(spikes)
        seconds, added = time.perf_counter() - start, mebibytes("VmHWM") - before
        cpu["repeated"] = min(cpu_seconds(spikegpu.decode, spikes) for _ in range(5))
    counts = spikes.counts.tolist()
    print(json.dumps({"seconds": seconds, "cpu": cpu, "added": added, "counts": counts}))


if __name__ == "__main__":
    main(*sys.argv[1:])
