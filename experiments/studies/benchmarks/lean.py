"""The parts of experiments/benchmark_lean.py."""

import argparse
import json
import subprocess
import sys
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import torch
from scipy.signal import resample_poly
from torch import Tensor

import spikegpu
from spikegpu._backends.pursuit import Move
from spikegpu._model.recipes import bank_from_recipe
from spikegpu._presets.lean import plans

from .tools import RATE, Measure, bundled, seconds

WORKER = Path(__file__).with_name("lean_worker.py")


def first_seconds(args: argparse.Namespace, rate: int = RATE) -> list[Tensor]:
    """The first second of clips spread evenly over the split."""
    clips = bundled()
    if args.data:
        paths = sorted((args.data / f"FSDKaggle2018.audio_{args.split}").iterdir())
        chosen = np.unique(np.linspace(0, len(paths) - 1, args.clips).round().astype(int))
        clips = [spikegpu.load_audio(paths[index])[0][0] for index in chosen]
    return [torch.from_numpy(resample_poly(clip[:RATE], rate, RATE)) for clip in clips]


def _run(*command: str | Path, folder: Path) -> str:
    """In an empty folder, so that each interpreter imports its own spikegpu."""
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True, cwd=folder).stdout


def _mean_ratio(ours: Any, theirs: Any) -> float:
    return float(np.exp(np.log(np.divide(ours, theirs)).mean()))


def _pythons(args: argparse.Namespace) -> dict[str, Path]:
    released = {"released": args.released.absolute()} if args.released else {}
    return {"ours": Path(sys.executable), **released}


def batch(args: argparse.Namespace, folder: Path) -> Iterator[Measure]:
    """All the clips as one batch. An earlier release, if one is given, takes turns with this."""
    for rate in args.rates:
        torch.save((first_seconds(args, rate), rate), folder / "clips")
        for job in ("encode", "decode"):
            runs: dict[str, list[Any]] = {side: [] for side in _pythons(args)}
            for _ in range(args.repeats):
                for side, python in _pythons(args).items():
                    text = _run(python, WORKER, job, "clips", f"{side}.spikes", folder=folder)
                    runs[side].append(json.loads(text))
            best = {side: _best(each) for side, each in runs.items()}
            for name, value in best["ours"].items():
                what = f"{job} at {rate} Hz: {name}"
                yield Measure(what, value)
                if args.released:
                    yield Measure(f"{what}, over the release's", value / best["released"][name])


def _best(runs: list[Any]) -> dict[str, float]:
    figures = {
        "seconds": min(run["seconds"] for run in runs),
        "MiB added": min(run["added"] for run in runs),
        "spikes a clip (geometric mean)": _mean_ratio(runs[0]["counts"], 1),
    }
    for call in runs[0]["cpu"]:
        figures[f"CPU seconds of a {call} call"] = min(run["cpu"][call] for run in runs)
    return figures


def start(args: argparse.Namespace, folder: Path) -> Iterator[Measure]:
    """On the clip whose code is of the median size."""
    clips = first_seconds(args)
    median = spikegpu.encode_preset(clips, RATE).counts.argsort()[len(clips) // 2]
    spikegpu.save_audio(clips[median], folder / "a.wav", RATE)
    commands = [
        (sys.executable, "-c", "import torch"),
        (Path(sys.executable).with_name("spikegpu"), "encode", "a.wav", "--overwrite", "--quiet"),
    ]
    rounds = [
        [seconds(partial(_run, *command, folder=folder), 1) for command in commands]
        for _ in range(args.repeats + 1)
    ]
    bare, whole = np.min(rounds, 0)
    what = "encode one second in a new process, over import torch"
    yield Measure(what, whole / bare, None, 1.7, f"{whole:.2f} s and {bare:.2f} s")


def online(args: argparse.Namespace, folder: Path) -> Iterator[Measure]:
    """A stream of all the clips, each at full scale, in one thread's CPU time."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    for rate in args.rates:
        audio = torch.cat([clip / clip.abs().max() for clip in first_seconds(args, rate)])
        spikegpu.LeanStreamEncoder(rate).push(audio[:rate])
        encoder, began = spikegpu.LeanStreamEncoder(rate), time.process_time()
        pieces = [*map(encoder.push, audio.split(1024)), encoder.flush()]
        speed = len(audio) / rate / (time.process_time() - began)
        spikes = spikegpu.Spikes.join(pieces)
        snr = float(spikegpu.snr_db(audio, spikegpu.decode(spikes)))
        detail = f"{snr:.1f} dB at rate {float(spikes.rates):.3f}"
        yield Measure(f"stream at {rate} Hz: times real time", speed, 1, detail=detail)
        for lag in (0.3, 0.5):
            decoder, began = spikegpu.StreamDecoder(lag, hop=0.1), time.process_time()
            rebuilt = torch.cat([*map(decoder.push, pieces), decoder.flush()])
            detail = f"{len(audio) / rate / (time.process_time() - began):.1f} times real time"
            lost = snr - float(spikegpu.snr_db(audio, rebuilt))
            yield Measure(
                f"decoding that stream with a lag of {lag} s: dB lost", lost, detail=detail
            )
    torch.set_num_threads(threads)


def steps(args: argparse.Namespace, folder: Path) -> Iterator[Measure]:
    """Spikes for 20 dB as each step is added, over those of the first."""
    clips, short = first_seconds(args), bank_from_recipe({"kind": "lean"}, RATE)

    def only_adding(least_gain: float = np.inf, *_: float, **__: float) -> Move:
        return Move(least_gain)

    trials = {
        "adding alone": (short, only_adding),
        "with pruning": (short, Move),
        "with long kernels (the preset)": (None, Move),
    }
    counts = []
    for what, (bank, move) in trials.items():
        spikegpu.encode_preset(clips[0], RATE, bank=bank)
        with mock.patch.object(plans, "Move", move):
            began = time.process_time()
            counts.append(spikegpu.encode_preset(clips, RATE, bank=bank).counts.numpy())
        detail = f"{time.process_time() - began:.1f} s of CPU"
        yield Measure(f"spikes {what}", _mean_ratio(counts[-1], counts[0]), detail=detail)
