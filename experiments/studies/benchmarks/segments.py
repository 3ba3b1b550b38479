"""The cost of segments of a long recording, and of looking for leaks. Times are CPU times."""

import random
import time
from collections.abc import Callable, Iterator
from functools import partial
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import soundfile
import torch
from torch.utils.data import DataLoader

from spikegpu._data.catalog.files import audio_files
from spikegpu._data.catalog.leaks import warn_of_leaks
from spikegpu._data.catalog.options import DataSetOptions
from spikegpu._data.catalog.reading import read_dataset
from spikegpu._data.clips import ClipReader
from spikegpu._data.resampling import resample
from spikegpu._data.segment_reading import in_reading_order, within_their_files
from spikegpu._io.audio.reader import AudioFile
from spikegpu.export import AudioDataset, collate

from .children import python_cost
from .tools import RATE, Measure, bundled, ratio

_RATE = 16_000
_HOUR = 3600
_SEGMENTS = 1000
_FORMATS = ("flac", "mp3", "ogg")
_STUDIES = str(Path(__file__).parents[2])
_READ = """
import pathlib, sys
from studies.benchmarks.segments import _read_in_order
_read_in_order(pathlib.Path(sys.argv[1]))
"""


def segments(device: torch.device) -> Iterator[Measure]:
    """A thousand seconds of a one-hour recording, listed in shuffled order."""
    for suffix in _FORMATS:
        with TemporaryDirectory() as scratch:
            hour = _write(Path(scratch, "hour"), suffix, _HOUR, _SEGMENTS)
            short = _write(Path(scratch, "short"), suffix, _HOUR // 10, _SEGMENTS // 10)
            once = _cpu_seconds(partial(_read_through, hour / f"long.{suffix}"))
            ways: dict[str, Callable[[Path], None]] = {
                "read as in a sweep": _read_in_order,
                "AudioDataset, shuffled": partial(_one_pass, device),
            }
            for way, work in ways.items():
                work(short / "files.csv")
                files, cut = (
                    _cpu_seconds(partial(work, hour / t)) for t in ("files.csv", "cut.csv")
                )
                detail = f"{cut:.3g} s; {files:.3g} s as files, and {once:.3g} s for one reading"
                what = f"{suffix} segments / (files + one reading), {way}"
                yield Measure(what, cut / (files + once), None, 2, detail)
            tables = (folder / "cut.csv" for folder in (short, hour))
            small, large = (python_cost(_READ, t, PYTHONPATH=_STUDIES).mebibytes for t in tables)
            yield ratio(f"peak memory of {suffix} segments, 10x the file", small, large, "MiB", 1.2)


def leaks(device: torch.device) -> Iterator[Measure]:
    for suffix in ("wav", "flac", "mp3"):
        with TemporaryDirectory() as scratch:
            table = _write(Path(scratch), suffix, 2, _SEGMENTS) / "files.csv"
            _one_pass(device, table)
            dataset = read_dataset(scratch, audio_files(), DataSetOptions(manifest=table, test=0.2))
            looking = _cpu_seconds(partial(warn_of_leaks, dataset.entries, dataset.options))
            encoding = _cpu_seconds(partial(_one_pass, device, table))
            detail = f"{looking:.3g} and {encoding:.3g} s for {_SEGMENTS:,} clips"
            what = f"looking for copies among {suffix} files / encoding them with cochlea"
            yield Measure(what, looking / encoding, detail=detail)


def _write(folder: Path, suffix: str, seconds: int, clips: int) -> Path:
    """A long recording with a table of its segments, and the same clips as files with theirs."""
    (folder / "clips").mkdir(parents=True)
    sound = resample(torch.cat(bundled()), RATE, _RATE).numpy() / 2

    def second(start: int) -> np.ndarray:
        """A little noise makes each one differ, or the cache would spare the work."""
        first = start * _RATE % (len(sound) - _RATE)
        return sound[first : first + _RATE] + np.random.default_rng(start).normal(0, 1e-3, _RATE)

    with soundfile.SoundFile(folder / f"long.{suffix}", "w", _RATE, 1) as file:
        for start in range(seconds):
            file.write(second(start))
    starts = random.Random(0).sample(range(max(seconds, clips)), clips)
    for start in starts:
        soundfile.write(folder / "clips" / f"{start}.{suffix}", second(start), _RATE)
    rows = (f"clips/{start}.{suffix},{start % 2}\n" for start in starts)
    (folder / "files.csv").write_text("".join(["path,label\n", *rows]))
    rows = (f"long.{suffix},{start},{start + 1},{start % 2}\n" for start in starts)
    (folder / "cut.csv").write_text("".join(["path,start,end,label\n", *rows]))
    return folder


def _read_through(path: Path) -> None:
    for _ in AudioFile(path).blocks():
        pass


def _read_in_order(table: Path) -> None:
    dataset = read_dataset(table.parent, audio_files(), DataSetOptions(manifest=table))
    reader = ClipReader()
    for entry in in_reading_order(within_their_files(dataset.entries, reader.open)):
        if (error := reader.read(entry).error) is not None:
            raise error


def _one_pass(device: torch.device, table: Path) -> None:
    caches = (table.parent / f".cache{number}" for number in count())
    cache = next(folder for folder in caches if not folder.exists())
    dataset = AudioDataset(
        table.parent, "cochlea", manifest=table, cache=cache, device=device, quiet=True
    )
    for _ in DataLoader(dataset, 32, shuffle=True, collate_fn=collate):
        pass


def _cpu_seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start
