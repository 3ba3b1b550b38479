"""The time to encode a whole set of words from memory, beside Speech2Spikes."""

import time
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path

import pandas as pd
import torch

import spikegpu

# Speech2Spikes is no faster in larger batches, and its loop over time makes smaller ones dear.
BATCH = 256
# The clips that it also takes one at a time, which is too slow for them all.
ALONE = 32

Encoder = Callable[[list[torch.Tensor]], object]


def _encoders(sample_rate: int) -> dict[str, Encoder]:
    found: dict[str, Encoder] = {
        "cochlea": lambda clips: spikegpu.encode_preset(clips, sample_rate, preset="cochlea")
    }
    if find_spec("speech2spikes"):
        from speech2spikes import S2S

        peer, label = S2S(), torch.tensor(0)
        found["speech2spikes"] = lambda clips: peer([(clip[None], label) for clip in clips])
    return found


def encoding_times(words: Path) -> pd.DataFrame:
    """The encoders take turns at each batch, so that both meet the same load on the machine."""
    paths = [path for path in sorted(words.glob("[!_]*/*")) if path.suffix in (".wav", ".flac")]
    encoders, rows = _encoders(spikegpu.load_audio(paths[0])[1]), []
    for first in range(0, len(paths), BATCH):
        clips = [spikegpu.load_audio(p)[0].flatten().float() for p in paths[first : first + BATCH]]
        parts = [(BATCH, clips)]
        if first == 0:
            parts += [(1, [clip]) for clip in clips[:ALONE]]
            for encode in encoders.values():
                encode(clips[:2])
        for size, part in parts:
            for method, encode in encoders.items():
                start = time.perf_counter()
                encode(part)
                rows.append((method, size, len(part), time.perf_counter() - start))
    table = pd.DataFrame(rows, columns=["method", "batch", "clips", "seconds"])
    table = table.groupby(["batch", "method"], as_index=False).sum()
    return table.assign(threads=torch.get_num_threads()).round(3)
