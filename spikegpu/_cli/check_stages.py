"""The codec's stages on real clips: each device's fast paths beside the definitions on the CPU."""

import math
import time
from collections.abc import Callable, Iterator
from functools import partial
from importlib.resources import files
from typing import Any, NamedTuple

import torch
from torch import Tensor

from .._backends import torch_only
from .._codec.decoder import decode
from .._codec.encoder import scan_responses
from .._codec.responses import Responses
from .._codec.thresholds import spike_thresholds
from .._errors import InputError, SpikeGPUError
from .._io.audio.reader import load_audio
from .._metrics.snr import snr_db
from .._model.spikes import Spikes
from .._model.threshold import RatioThreshold, Rule
from .._presets.paper import paper_bank, paper_threshold
from .._presets.targets import encode_preset

CPU = torch.device("cpu")
_CLIPS, _SAMPLES = ("loop_tabla", "misc_crow"), 8192


class Stage(NamedTuple):
    """One piece of the codec's work, and how far a fast path's result may differ."""

    name: str
    # Moves the inputs to a device, and returns the work to be timed there.
    prepare: Callable[[torch.device], Callable[[], Any]]
    difference: Callable[[Any, Any], float]
    limit: float


def real_clips(path: str | None) -> tuple[Tensor, int]:
    """The loudest stretch of each, scaled to a peak of 0.5: [clips, samples]."""
    paths = [path] if path else [str(files("spikegpu._samples") / f"{c}.flac") for c in _CLIPS]
    clips = []
    for audio, _ in (loaded := [load_audio(each) for each in paths]):
        clip = max(audio[0].split(_SAMPLES), key=lambda part: float(part.square().sum()))
        if not clip.any():
            raise InputError(f"{path} is silent, so it would show nothing")
        clips.append(0.5 * clip / clip.abs().max())
    return torch.nn.utils.rnn.pad_sequence(clips, batch_first=True), loaded[0][1]


def compare(
    audio: Tensor, sample_rate: int, devices: list[torch.device]
) -> Iterator[dict[str, Any]]:
    """A row of the report for each stage on each device.

    The first run on a device may compile, so the second is the one that is timed.
    """
    for stage in _stages(audio, sample_rate):
        with torch_only():
            expected, slow = _timed(stage.prepare(CPU), CPU)
        for device in devices:
            seconds, difference, problem = None, math.inf, None
            try:
                (work := stage.prepare(device))()
                got, seconds = _timed(work, device)
                difference = stage.difference(got, expected)
            except Exception as error:  # A driver or a compiler may raise anything.
                named = "" if isinstance(error, SpikeGPUError) else f"{type(error).__name__}: "
                problem = f"{named}{error}"
            yield {
                "stage": stage.name,
                "device": str(device),
                "seconds": seconds,
                "definition_seconds": slow,
                "difference": difference if math.isfinite(difference) else None,
                "limit": stage.limit,
                "error": problem,
                "agrees": difference <= stage.limit,
            }


def _stages(audio: Tensor, sample_rate: int) -> Iterator[Stage]:
    bank = paper_bank(sample_rate, 20)

    def convolve(device: torch.device) -> Callable[[], Tensor]:
        responses = Responses(audio, bank, device=device, keep=False)
        return lambda: torch.cat([t.clone() for _, t in responses.tiles(slice(0, len(audio)))], 2)

    def of_rule(name: str, rule: Rule) -> Iterator[Stage]:
        def scan(device: torch.device) -> Callable[[], Spikes]:
            responses = Responses(audio, bank, device=device)
            responses.peaks()  # Convolves, so that the scan is timed alone.
            return lambda: scan_responses(responses, [rule])[0]

        def on_spikes(work: Callable[[Spikes], Tensor]) -> Callable[[torch.device], Any]:
            return lambda device: partial(work, spikes.to(device))

        with torch_only():
            spikes = scan(CPU)()
        yield Stage(f"scan, {name}", scan, _in_samples, 1e-6)
        yield Stage(f"replay, {name}", on_spikes(spike_thresholds), _relative, 1e-9)
        yield Stage(f"decode, {name}", on_spikes(decode), _relative, 1e-3)

    def pursue(device: torch.device) -> Callable[[], Spikes]:
        moved = audio[:1].to(device)
        return lambda: encode_preset(moved, sample_rate, preset="lean", rate=0.01)

    def in_decibels(got: Spikes, expected: Spikes) -> float:
        """Rounding may tip a greedy choice, so the two codes need only be equally good."""
        with torch_only():
            snrs = [float(snr_db(audio[:1], decode(code.to(CPU)))) for code in (got, expected)]
        return abs(snrs[0] - snrs[1])

    yield Stage("convolve", convolve, _relative, 1e-11)
    with torch_only():
        additive = paper_threshold(audio, bank, 0.02, jump_ratio=200)
    yield from of_rule("Threshold", additive)
    yield from of_rule("RatioThreshold", RatioThreshold(0.005, 6.0, 0.01))
    yield Stage("pursue", pursue, in_decibels, 0.2)


def _timed(work: Callable[[], Any], device: torch.device) -> tuple[Any, float]:
    start, result = time.perf_counter(), work()
    if device.type == "cuda":
        torch.cuda.synchronize(device)
    return result, time.perf_counter() - start


def _relative(got: Tensor, expected: Tensor) -> float:
    return float((got.cpu() - expected).norm() / expected.norm())


def _in_samples(got: Spikes, expected: Spikes) -> float:
    """Lane by lane, since spikes of two kernels may all but coincide."""
    got = got.to(CPU)
    lanes = [(c.rows * len(c.bank) + c.kernels).sort(stable=True) for c in (got, expected)]
    if not torch.equal(lanes[0].values, lanes[1].values):
        return math.inf
    errors = got.times[lanes[0].indices] - expected.times[lanes[1].indices]
    return float(errors.abs().max()) * got.sample_rate
