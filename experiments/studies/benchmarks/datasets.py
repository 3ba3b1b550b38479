"""Whole data sets: the cost of the command, of a cached pass, and in memory. Linux only.

The clips are seconds cut from the bundled recordings, at 16 kHz, unless SPIKEGPU_CLIPS names a
folder of real ones.
"""

import json
import os
import time
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import soundfile
import torch
from torch.utils.data import DataLoader

from spikegpu._data.resampling import resample
from spikegpu._io.audio.search import find_audio
from spikegpu.export import AudioDataset, collate

from .children import Cost, command_cost, python_cost
from .tools import RATE, Measure, bundled, ratio

_CLIP_RATE = 16_000
_CLIPS = 2000
_IN_MEMORY = """
import json, sys, spikegpu
paths, size = json.load(open(sys.argv[1])), 8 if sys.argv[2] == "cpu" else 256
for start in range(0, len(paths), size):
    clips, rates = zip(*map(spikegpu.load_audio, paths[start : start + size]))
    spikegpu.encode_preset([c[0] for c in clips], rates[0], preset="paper", device=sys.argv[2])
"""
_ONE_PASS = """
import sys, spikegpu, torch
options = {"cache": sys.argv[2], "device": sys.argv[3], "n_bins": 1000}
dataset = spikegpu.export.AudioDataset(sys.argv[1], "paper", **options)
for _ in torch.utils.data.DataLoader(dataset, 32):
    pass
"""


def _write_clips(scratch: str, count: int) -> Path:
    """No two clips are the same, or the cache would spare the work."""
    audio = resample(torch.cat(bundled()), RATE, _CLIP_RATE).clamp(-1, 1).numpy()
    step = (len(audio) - _CLIP_RATE) // count
    for index in range(count):
        path = Path(scratch, f"clips{count}", str(index % 10), f"{index}.flac")
        path.parent.mkdir(parents=True, exist_ok=True)
        soundfile.write(path, audio[index * step :][:_CLIP_RATE], _CLIP_RATE)
    return Path(scratch, f"clips{count}")


def _clips(scratch: str) -> Path:
    return Path(os.environ.get("SPIKEGPU_CLIPS") or _write_clips(scratch, _CLIPS))


def _encode(folder: Path, out: Path, device: torch.device) -> Cost:
    return command_cost("encode", folder, "-o", out, "--preset", "paper", "--device", device)


def folder(device: torch.device) -> Iterator[Measure]:
    with TemporaryDirectory() as scratch:
        clips = _clips(scratch)
        _encode(_write_clips(scratch, 10), Path(scratch, "warm"), device)
        paths, listing = find_audio(clips), Path(scratch, "clips.json")
        listing.write_text(json.dumps(list(map(str, paths))))
        plain = python_cost(_IN_MEMORY, listing, device).seconds
        command = _encode(clips, Path(scratch, "out"), device).seconds
        what = f"encode FOLDER / batches in memory, {len(paths):,} clips"
        yield ratio(what, plain, command, "s", 2)


def passes(device: torch.device) -> Iterator[Measure]:
    with TemporaryDirectory() as scratch:
        clips, warm = _clips(scratch), _write_clips(scratch, 10)
        for preset in ("paper", "cochlea"):
            cache, times = Path(scratch, preset), []
            for root in (warm, clips, clips):
                dataset = AudioDataset(root, preset, cache=cache, device=device, quiet=True)
                start = time.perf_counter()
                for _ in DataLoader(dataset, 32, shuffle=True, collate_fn=collate):
                    pass
                times.append(time.perf_counter() - start)
            what = f"AudioDataset with {preset}, first pass / second"
            detail = f"{times[1]:.3g} and {times[2]:.3g} s for {len(dataset):,} clips"
            yield Measure(what, times[1] / times[2], 10, None, detail)


def files(device: torch.device) -> Iterator[Measure]:
    with TemporaryDirectory() as scratch:
        folders = [_write_clips(scratch, count) for count in (_CLIPS // 10, _CLIPS)]
        _encode(_write_clips(scratch, 10), Path(scratch, "warm"), device)
        few, many = (_encode(each, each.with_suffix(".out"), device).mebibytes for each in folders)
        yield ratio("peak memory of encode FOLDER, 10x the files", few, many, "MiB", 1.2)
        few, many = (
            python_cost(_ONE_PASS, f, f.with_suffix(".cache"), device).mebibytes for f in folders
        )
        yield ratio("peak memory of AudioDataset, 10x the files", few, many, "MiB", 1.2)
