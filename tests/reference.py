"""Slow, obviously right versions of the codec, and clips to try them on."""

from importlib.resources import files

import numpy as np
import soundfile
import torch

import spikegpu

RATE = 44_100


def clip(name, start=0, samples=None):
    audio, _ = soundfile.read(str(files("spikegpu._samples") / f"{name}.flac"))
    return torch.from_numpy(audio[start:][:samples].copy())


def small_bank():
    return spikegpu.gammatone_bank(5, RATE, low=900, high=9000, time_constants=10)


def crossings(response, baseline, jump, refractory, step=0.0):
    """Walk sample by sample, summing the threshold afresh from every earlier spike."""
    spikes = []

    def gap(n, t):
        value = response[n] + (response[n + 1] - response[n]) * (t - n)
        raised = sum(1 - (t - p) / refractory for p in spikes if t - p <= refractory)
        return value - baseline - jump * raised

    for n in range(len(response) - 1):
        low = float(n)
        while low < n + 1:
            high = min([n + 1.0, *(p + refractory for p in spikes if p + refractory > low)])
            below, above = gap(n, low), gap(n, high)
            if above < 0:
                low = high
                continue
            low += (high - low) * below / (below - above) if below < 0 else 0
            time = low
            if step:
                time = step * np.floor(low / step + 0.5)
                time = max([time, *(p + step for p in spikes[-1:])])
            spikes.append(time)
    return spikes


def ratio_level(spikes, baseline, step_db, leak, time, slow=(0.0, 1.0, 0.0)):
    """The multiplying threshold after these spikes, joined between the samples around `time`."""
    share, slow_leak, start = slow

    def at(sample):
        since = max(sample, max(spikes, default=0) - 1)
        ages = since - np.array(spikes)
        load = ((1 - share) * np.exp(-ages / leak) + share * np.exp(-ages / slow_leak)).sum()
        load += start * np.exp(-max(sample, 0) / slow_leak)
        return baseline * 10 ** (step_db * load / 20)

    n = np.floor(time)
    return at(n) + (at(n + 1) - at(n)) * (time - n)


def ratio_crossings(response, baseline, step_db, leak, step=0.0, slow=(0.0, 1.0, 0.0)):
    """Walk sample by sample, summing the load afresh from every earlier spike."""
    spikes = []

    def gap(t):
        value = np.interp(t, np.arange(len(response)), response)
        return value - ratio_level(spikes, baseline, step_db, leak, t, slow)

    for n in range(len(response) - 1):
        low = float(n)
        while low < n + 1 and (above := gap(n + 1)) >= 0:
            below = gap(low)
            low += (n + 1 - low) * below / (below - above) if below < 0 else 0
            time = low
            if step:
                time = max([step * np.floor(low / step + 0.5), *(p + step for p in spikes[-1:])])
            spikes.append(time)
    return spikes


def encode(audio, bank, baseline, jump, refractory, step=0.0, rule=crossings):
    """(time in samples, kernel) of each spike, in time order."""
    found = []
    for kernel, taps in enumerate(bank.kernels):
        response = np.convolve(audio.cpu().numpy(), taps.numpy())
        times = rule(response, baseline, jump, refractory * bank.sample_rate, step)
        found += [(time, kernel) for time in times]
    return np.array(sorted(found)).reshape(-1, 2)


def atoms(spikes):
    """Each spike's atom as a row, whole; and the column at which the clip begins."""
    margin = max(spikes.bank.lengths) + 2
    matrix = np.zeros((len(spikes), max(spikes.lengths) + 2 * margin))
    columns = np.arange(matrix.shape[1]) - margin
    for row, time, kernel in zip(
        matrix, spikes.times.tolist(), spikes.kernels.tolist(), strict=True
    ):
        taps = spikes.bank.kernels[kernel].numpy()
        row[:] = np.interp(time * spikes.sample_rate - columns, np.arange(len(taps)), taps, 0, 0)
    return matrix, margin


def responses_at(spikes, audio):
    """The true response at each spike of one row, by direct convolution."""
    values, times = np.zeros(len(spikes)), spikes.times.cpu().numpy() * spikes.sample_rate
    for kernel, taps in enumerate(spikes.bank.kernels):
        own = (spikes.kernels == kernel).cpu().numpy()
        if own.any():
            response = np.convolve(audio.cpu().numpy(), taps.numpy())
            values[own] = np.interp(times[own], np.arange(len(response)), response)
    return values


def thresholds(spikes):
    """The threshold formula at each spike of one row."""
    table = spikes.threshold._table(1, len(spikes.bank), "cpu")[:, 0].numpy()
    times, kernels = spikes.times.cpu().numpy(), spikes.kernels.cpu().numpy()
    values = []
    for i, (time, kernel) in enumerate(zip(times, kernels, strict=True)):
        baseline, jump, refractory = table[:, kernel]
        ages = time - times[:i][kernels[:i] == kernel]
        values.append(baseline + jump * (1 - ages[ages <= refractory] / refractory).sum())
    return np.array(values)


def least_norm(spikes, audio):
    matrix, margin = atoms(spikes)
    padded = np.pad(audio.cpu().numpy(), margin)
    return np.linalg.lstsq(matrix, matrix @ padded, rcond=None)[0][margin:-margin]


def windowed(spikes, audio, window, block):
    """X* += <X, φ⊥> φ⊥ / |φ⊥|², where φ⊥ is a new atom less its projection on the window."""
    matrix, margin = atoms(spikes)
    padded = np.pad(audio.cpu().numpy(), margin)
    rebuilt = np.zeros_like(padded)
    for n, atom in enumerate(matrix):
        earlier = matrix[max(0, n - n % block - window) : n].T
        complement = atom - earlier @ np.linalg.lstsq(earlier, atom, rcond=None)[0]
        rebuilt += (padded @ complement) * complement / (complement @ complement)
    return rebuilt[margin:-margin]


def assert_same_spikes(got, expected, samples=1e-8):
    assert torch.equal(got.rows.cpu(), expected.rows.cpu())
    assert torch.equal(got.kernels.cpu(), expected.kernels.cpu())
    errors = (got.times.cpu() - expected.times.cpu()).abs() * got.sample_rate
    assert len(got) > 0 and errors.max() <= samples
