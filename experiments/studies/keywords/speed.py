"""The time to encode words from memory, beside log-mel and Speech2Spikes."""

from pathlib import Path

import pandas as pd
import torch

import spikegpu

from ..benchmarks.front_ends import BATCH, front_end_times


def encoding_times(words: Path) -> pd.DataFrame:
    """For one batch, spread over the data set, and for one word. Each is padded to a second."""
    paths = [path for path in sorted(words.glob("[!_]*/*")) if path.suffix in (".wav", ".flac")]
    sample_rate = spikegpu.load_audio(paths[0])[1]
    chosen = paths[:: max(1, len(paths) // BATCH)][:BATCH]
    audio = torch.zeros(len(chosen), sample_rate)
    for row, path in zip(audio, chosen, strict=True):
        clip = spikegpu.load_audio(path)[0][0, :sample_rate]
        row[: len(clip)] = clip
    tables = [front_end_times(audio, sample_rate, threads) for threads in (1, 2)]
    tables.append(front_end_times(audio[:1], sample_rate, 1))
    return pd.concat(tables, ignore_index=True).round(5)
