"""A round trip through spikes, beside one SPORCO CBPDN solve at the same rate."""

from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np
import torch
from scipy.fft import next_fast_len
from scipy.optimize import brentq

import spikegpu
from spikegpu._baselines.cbpdn import Solver, fftw, pose

from .tools import RATE, Measure, seconds, snippets, spread

PENALTIES = (1e-5, 0.95)
NEAR = 0.05  # The search for a penalty stops when the rate is this close, as a share.
ROUNDS = 3


def _problem(audio: torch.Tensor, bank: spikegpu.KernelBank, penalty: float) -> Any:
    filters = bank._padded(torch.device("cpu")).numpy().T
    size = next_fast_len(len(audio), real=True)
    return pose(filters, audio.double().cpu().numpy(), size, penalty, Solver())[0]


def _penalty_near(
    audio: torch.Tensor, bank: spikegpu.KernelBank, aim: float
) -> tuple[float, float]:
    """A penalty that brings CBPDN near a rate, and the rate that it gives."""
    rates: dict[float, float] = {}

    @cache
    def miss(exponent: float) -> float:
        penalty = float(np.exp(exponent))
        with fftw(1, "FFTW_MEASURE"):
            events = np.count_nonzero(_problem(audio, bank, penalty).solve())
        rates[penalty] = max(1, int(events)) / len(audio)
        error = float(np.log(rates[penalty] / aim))
        return 0 if abs(error) < NEAR else error

    low, high = np.log(PENALTIES)
    if miss(low) * miss(high) < 0:
        brentq(miss, low, high, xtol=0.05)
    return min(rates.items(), key=lambda trial: abs(np.log(trial[1] / aim)))


def _race(audio: torch.Tensor, bank: spikegpu.KernelBank, aim: float) -> tuple[float, float, float]:
    """The rate, and the best seconds of each side. They take turns, with as many tries each."""
    penalty, rate = _penalty_near(audio, bank, aim)
    threshold = spikegpu.encode_preset(audio, RATE, preset="paper", rate=rate, bank=bank).threshold
    ours, theirs = [], []
    for threads in [*{1, torch.get_num_threads()}] * ROUNDS:
        with fftw(threads, "FFTW_MEASURE"):
            theirs.append(seconds(_problem(audio, bank, penalty).solve, 1))
        ours.append(seconds(lambda: spikegpu.decode(spikegpu.encode(audio, bank, threshold)), 1))
    return rate, min(ours), min(theirs)


def sporco(device: torch.device) -> Iterator[Measure]:
    bank, clips = spikegpu.paper_bank(RATE, 10), snippets(device, RATE)
    own = spikegpu.encode(clips, bank, spikegpu.paper_threshold(clips, bank)).rates.tolist()
    for name, aims in (("the preset's own rate", own), ("rate 0.2", [0.2] * len(own))):
        races = [_race(audio, bank, aim) for audio, aim in zip(clips, aims, strict=True)]
        ratios = [theirs / ours for _, ours, theirs in races]
        rate, ours, theirs = np.median(races, axis=0)
        times = f"{1e3 * ours:.1f} ms and {1e3 * theirs:.0f} ms"
        detail = f"{spread(ratios)}; medians: rate {rate:.3f}, {times}"
        yield Measure(
            f"CBPDN / encode and decode, at {name}", float(np.median(ratios)), 50, None, detail
        )
