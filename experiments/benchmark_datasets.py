"""Whole data sets: the cost of the command, of a cached pass, and in memory. Linux only.

The clips are seconds cut from the bundled recordings, at 16 kHz, unless SPIKEGPU_CLIPS names a
folder of real ones.
"""

import os
import time
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import soundfile
import torch
from benchmark_processes import _ratio, _run
from benchmark_tools import RATE, Measure, bundled
from torch.utils.data import DataLoader

from spikegpu._data.resampling import resample
from spikegpu._io.audio.search import find_audio
from spikegpu.export import AudioDataset, collate

_CLIP_RATE = 16_000
_CLIPS = 2000
_COMMAND = ("-c", "import sys; from spikegpu._cli.main import main; sys.exit(main())")
_IN_MEMORY = """
import sys, spikegpu
from spikegpu._io.audio_search import find_audio
paths, size = find_audio(sys.argv[1]), 8 if sys.argv[2] == "cpu" else 256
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


def _folder(scratch: str, count: int) -> Path:
    """No two clips are the same, or the cache would spare the work."""
    audio = resample(torch.cat(bundled()), RATE, _CLIP_RATE).clamp(-1, 1).numpy()
    step = (len(audio) - _CLIP_RATE) // count
    for index in range(count):
        path = Path(scratch, f"clips{count}", str(index % 10), f"{index}.flac")
        path.parent.mkdir(parents=True, exist_ok=True)
        soundfile.write(path, audio[index * step :][:_CLIP_RATE], _CLIP_RATE)
    return Path(scratch, f"clips{count}")


def _clips(scratch: str) -> Path:
    return Path(os.environ.get("SPIKEGPU_CLIPS") or _folder(scratch, _CLIPS))


def _encode(folder: Path, out: Path, device: torch.device) -> tuple[float, float]:
    return _run(*_COMMAND, "encode", folder, "-o", out, "--preset", "paper", "--device", device)


def folder(device: torch.device) -> Iterator[Measure]:
    with TemporaryDirectory() as scratch:
        clips = _clips(scratch)
        _encode(_folder(scratch, 10), Path(scratch, "warm"), device)
        plain, _ = _run("-c", _IN_MEMORY, clips, device)
        command, _ = _encode(clips, Path(scratch, "out"), device)
        what = f"encode FOLDER / batches in memory, {len(find_audio(clips)):,} clips"
        yield _ratio(what, plain, command, "s", 2)


def passes(device: torch.device) -> Iterator[Measure]:
    with TemporaryDirectory() as scratch:
        clips, warm = _clips(scratch), _folder(scratch, 10)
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
        folders = [_folder(scratch, count) for count in (_CLIPS // 10, _CLIPS)]
        _encode(_folder(scratch, 10), Path(scratch, "warm"), device)
        few, many = (_encode(each, each.with_suffix(".out"), device)[1] for each in folders)
        yield _ratio("peak memory of encode FOLDER, 10x the files", few, many, "MiB", 1.2)
        few, many = (_run("-c", _ONE_PASS, f, f.with_suffix(".cache"), device)[1] for f in folders)
        yield _ratio("peak memory of AudioDataset, 10x the files", few, many, "MiB", 1.2)


PARTS = {"folder": folder, "passes": passes, "files": files}
