"""Steady-state speed, beside peers in the same process."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import torch
from numpy.typing import NDArray
from scipy.fft import next_fast_len
from scipy.linalg import solveh_banded
from threadpoolctl import threadpool_limits

import spikegpu
from spikegpu._codec.solving import RIDGE, coefficients, pose
from spikegpu._codec.streaming import LAG
from spikegpu._codec.thresholds import spike_thresholds
from spikegpu._model.atoms import atoms_of
from spikegpu._model.gram import gram_entries

from .tools import RATE, SNIPPET, Measure, in_turn, seconds, snippets, spread


def banded_gram(spikes: spikegpu.Spikes) -> NDArray[np.float64]:
    """P + ridge I in LAPACK's lower band storage, as narrow as the matrix allows."""
    atoms, count = atoms_of(spikes), len(spikes)
    column = torch.arange(count)
    reach = column - torch.searchsorted(atoms.sample, atoms.first_sample(spikes.bank))
    below = torch.arange(int(reach.max()) + 1)
    band = torch.empty(count, len(below), dtype=torch.float64)
    for part in column.split(64):
        rows = (part[:, None] + below).clamp(max=count - 1)
        band[part] = gram_entries(spikes.bank, atoms[rows], atoms[part, None])
    band[:, 0] += RIDGE
    return band.numpy().T


def _banded_seconds(spikes: spikegpu.Spikes) -> float:
    """At SciPy's better thread count, with no copy and no check of the input."""
    band, values, times = banded_gram(spikes), spike_thresholds(spikes).numpy(), []
    for threads in {1, torch.get_num_threads()}:
        options = {"overwrite_ab": True, "lower": True, "check_finite": False}
        with threadpool_limits(threads, "blas"):
            times.append(seconds(partial(solveh_banded, band.copy("F"), values, **options), 1))
    return min(times)


def decode(device: torch.device) -> Iterator[Measure]:
    batch = spikegpu.encode_preset(snippets(device), RATE, preset="paper", rate=0.2)
    rows = [batch.row(row) for row in range(len(batch.lengths))]
    ours = [seconds(partial(spikegpu.decode, spikes), 3) for spikes in rows]
    ratios = [_banded_seconds(s.to("cpu")) / t for s, t in zip(rows, ours, strict=True)]
    yield Measure("solveh_banded / exact decode", float(np.median(ratios)), 5, None, spread(ratios))
    speed = len(rows) * SNIPPET / RATE / seconds(lambda: spikegpu.decode(batch), 2)
    yield Measure("exact decode at rate 0.2, audio s per s", speed)


def factor(device: torch.device) -> Iterator[Measure]:
    square = torch.randn(3000, 3000, dtype=torch.float64, device=device)
    gemm = 2 * len(square) ** 3 / seconds(lambda: square @ square)
    batch = spikegpu.encode_preset(snippets(device), RATE, preset="paper", rate=0.6)
    shares = []
    for row in range(len(batch.lengths)):
        spikes = batch.row(row)
        values = spike_thresholds(spikes)
        heights = pose(spikes.bank, atoms_of(spikes), values, [len(spikes)])[0].heights
        if heights.double().mean() >= 1000:
            taken = seconds(partial(coefficients, spikes, values, 1e-10), 2)
            shares.append(float(heights.square().sum()) / taken / gemm)
    detail = f"{spread(shares)}; GEMM {gemm / 1e9:.0f} GFLOP/s"
    yield Measure("skyline flop rate / GEMM rate", float(np.median(shares)), 0.3, None, detail)


def encode(device: torch.device) -> Iterator[Measure]:
    audio, bank = snippets(device), spikegpu.paper_bank(RATE)
    size = next_fast_len(SNIPPET + max(bank.lengths) - 1, real=True)
    spectra = torch.fft.rfft(bank._padded(device), size)
    one = spikegpu.paper_threshold(audio, bank)
    periods = np.geomspace(one.refractory * 3, one.refractory / 3, 10)
    ten = [spikegpu.Threshold(one.baseline, one.jump, period) for period in periods]
    bare, single, grid = in_turn(
        [
            lambda: torch.fft.irfft(torch.fft.rfft(audio, size)[:, None] * spectra, size),
            lambda: spikegpu.encode(audio, bank, one),
            lambda: spikegpu.encode_grid(audio, bank, ten),
        ],
        rounds=15,
    )
    yield Measure("encode / bare FFT convolution", single / bare, None, 1)
    yield Measure("encode at 10 thresholds / at one", grid / single, None, 3)
    yield Measure("encode, audio s per s", audio.numel() / RATE / single)
    lean = seconds(lambda: spikegpu.encode_preset(audio[:4], RATE), 2)
    yield Measure("lean encode to 20 dB, audio s per s", audio[:4].numel() / RATE / lean)


def lag(device: torch.device) -> Iterator[Measure]:
    audio = snippets(device)
    for preset, target in (("paper", {"rate": 0.15}), ("lean", {"snr": 20})):
        spikes = spikegpu.encode_preset(audio, RATE, preset=preset, **target)
        exact = spikegpu.snr_db(audio, spikegpu.decode(spikes))
        for wait in (0.025, 0.05, 0.1, 0.2, LAG):
            decoder = spikegpu.StreamDecoder(wait, hop=min(max(wait, 0.2), LAG))
            rebuilt = torch.cat([decoder.push(spikes), decoder.flush()], 1)
            losses = exact - spikegpu.snr_db(audio, rebuilt)
            what = f"{preset}: worst dB lost at a lag of {1000 * wait:g} ms"
            detail = f"median {losses.median():.3f}; exact median {exact.median():.1f} dB"
            yield Measure(what, float(losses.max()), None, 0.1 if wait == LAG else None, detail)
