"""The refined decoder's time on 1 s and on 10 s of the bundled clips, on all of torch's threads."""

import time
from importlib import resources

import pandas as pd
import torch

import spikegpu

CLIPS = ["ambi_choir", "loop_tabla", "perc_bell"]
RATE = 0.08
REPEATS = 2


def decoding_times() -> pd.DataFrame:
    """The long recording is the short one ten times over, so that both are equally hard."""
    rows = []
    for name in CLIPS:
        path = resources.files("spikegpu._samples") / f"{name}.flac"
        audio, sample_rate = spikegpu.load_audio(str(path))
        second = audio.mean(0)[:sample_rate]
        for seconds in (1, 10):
            long = second.repeat(seconds)
            spikes = spikegpu.encode_preset(long, sample_rate, preset="paper", rate=RATE)
            # The first call of all also compiles, so the fastest one counts.
            wall, cpu = min(_timed(spikes) for _ in range(REPEATS))
            times = {"decode_s": round(wall, 3), "cpu_s": round(cpu, 3)}
            rows.append({"clip": name, "seconds": seconds, **times})
    return pd.DataFrame(rows).assign(threads=torch.get_num_threads())


def _timed(spikes: spikegpu.Spikes) -> tuple[float, float]:
    wall, cpu = time.perf_counter(), time.process_time()
    spikegpu.decode(spikes, refine=True)
    return time.perf_counter() - wall, time.process_time() - cpu
