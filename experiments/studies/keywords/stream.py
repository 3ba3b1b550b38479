"""Test words in a continuous stream of noise, heard by networks that were trained on lone clips.

Each recording of noise is looped into a stream, which carries an equal share of the words. The
words are scaled to one level, so that each has the same SNR over its second. A network is told
where each word's second begins: this measures the code, and not the spotting of words.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import torch
from torch import Tensor, nn
from torch.nn.functional import pad

import spikegpu
from spikegpu._data.binning import bin_spikes
from spikegpu._data.noise import NoiseFolder
from spikegpu._metrics.classify.intervals import interval
from spikegpu._metrics.classify.model_files import load_model
from spikegpu._metrics.classify.networks import CNN

RATE, BINS = 16_000, 100
NOISE_DB = (30, 10)
PAUSES = (0, 2)  # Seconds between one word's second and the next.
LEAD_IN = 10  # Seconds of noise before the first word.


def stream_accuracies(root: Path, noise: Path, trained: pd.DataFrame, models: Path) -> pd.DataFrame:
    """`trained` has a row of `task=classify` for cochlea with `adapt`, and one without."""
    test = spikegpu.export.AudioDataset(
        root, "cochlea", layout="speech_commands", split="test", quiet=True
    )
    # The files are listed by word, and a stream should not say one word over and over.
    order = np.random.default_rng(0).permutation(len(test))
    labels = torch.tensor(test.targets)[order]
    words = _levelled([test.files[index] for index in order])
    networks = {
        bool(row["method.adapt"]): _networks(row, models, len(test.classes))
        for row in trained.to_dict("records")
    }
    recordings, rows = NoiseFolder(str(noise), "the test noise").recordings, []
    for noise_db, pause in product(NOISE_DB, PAUSES):
        heard = defaultdict(list)
        for part, recording in zip(words.tensor_split(len(recordings)), recordings, strict=True):
            if recording.sample_rate != RATE:
                raise spikegpu.InputError(f"{recording.path} must be at {RATE} Hz")
            samples = RATE * (LEAD_IN + len(part) * (1 + pause))
            background = torch.from_numpy(recording.looped(0, samples))
            audio = mixed(part, background, noise_db, pause)
            for way, counts in encodings(audio, pause):
                heard[way].append(counts)
        for (adapt, start), parts in heard.items():
            setting = {"noise_db": noise_db, "pause": pause, "adapt": adapt, "start": start}
            rows.append(setting | _scores(networks[adapt], torch.cat(parts), labels))
    return pd.DataFrame(rows).round(5)


def mixed(words: Tensor, background: Tensor, noise_db: float, pause: int) -> Tensor:
    """The lead-in, and then each word [words, RATE] with its pause, over the background."""
    gain = words.square().mean().sqrt() / background.square().mean().sqrt()
    speech = pad(pad(words, (0, pause * RATE)).flatten(), (LEAD_IN * RATE, 0))
    return speech + background * gain * 10 ** (-noise_db / 20)


def encodings(audio: Tensor, pause: int) -> Iterator[tuple[tuple[bool, str], Tensor]]:
    """For each way to code the words, its counts as [words, seconds, bins, units].

    The first second is the word's. A stream also has those of the pause that follows it.
    """
    for adapt in (True, False):
        encoder = spikegpu.StreamEncoder(*spikegpu.cochlea(RATE, adapt=adapt))
        spikes = spikegpu.Spikes.join([*map(encoder.push, audio.split(LEAD_IN * RATE))])
        counts = _counts(spikes, len(audio) // RATE)[0, LEAD_IN:]
        yield (adapt, "running stream"), counts.unflatten(0, (-1, 1 + pause))
    clips = audio[LEAD_IN * RATE :].view(-1, 1 + pause, RATE)[:, 0]
    lone = spikegpu.encode_preset(clips, RATE, preset="cochlea", adapt=True)
    yield (True, "lone clip"), _counts(lone, 1)
    yield (
        (True, "from rest"),
        _counts(spikegpu.encode(clips, *spikegpu.cochlea(RATE, adapt=True)), 1),
    )


def _counts(spikes: spikegpu.Spikes, seconds: int) -> Tensor:
    """[rows, seconds, bins, units]."""
    shape = (seconds * BINS, len(spikes.lengths), len(spikes.bank))
    counts = bin_spikes(spikes.times, spikes.rows, spikes.kernels, 1 / BINS, shape)
    return counts.transpose(0, 1).unflatten(1, (seconds, BINS))


def _levelled(files: Sequence[Path]) -> Tensor:
    """A second of each word, all at the median word's level: [words, RATE]."""
    clips = (spikegpu.load_audio(file)[0].double().mean(0)[:RATE] for file in files)
    words = torch.stack([pad(clip, (0, RATE - len(clip))) for clip in clips])
    levels = words.norm(dim=1, keepdim=True)
    return words * levels.median() / levels


def _networks(row: Mapping[Hashable, Any], folder: Path, n_classes: int) -> list[nn.Module]:
    networks: list[nn.Module] = []
    for seed in range(int(row["seeds"])):
        network, path = (
            CNN(len(spikegpu.cochlea(RATE).bank), n_classes),
            f"{row['model']}-{seed}.pt",
        )
        if not load_model(network, folder / path, torch.device("cpu")):
            raise spikegpu.InputError(f"there is no {folder / path}; redo the stage noise")
        networks.append(network.eval())
    return networks


@torch.no_grad()
def _scores(networks: Sequence[nn.Module], counts: Tensor, labels: Tensor) -> dict[str, float]:
    bins = counts[:, 0].transpose(0, 1)
    accuracies = [float((each(bins).argmax(1) == labels).double().mean()) for each in networks]
    low, high = interval(accuracies)
    per_second = counts.sum((2, 3))
    return {
        "accuracy": float(np.mean(accuracies)),
        "accuracy_low": low,
        "accuracy_high": high,
        "spikes_per_word": float(per_second[:, 0].mean()),
        "spikes_per_idle_second": float(per_second[:, 1:].mean()),
        "words": len(labels),
        "seeds": len(networks),
    }
