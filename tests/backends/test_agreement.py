"""Each tuned primitive gives what its definition in torch gives."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
import torch

import spikegpu
from spikegpu._backends import backend, scan_for
from spikegpu._backends.history import LaneHistory
from spikegpu._backends.lanes import new_lanes
from spikegpu._backends.peaks import new_peaks
from spikegpu._backends.primitives import Backend
from spikegpu._backends.pursuit import AudioPlace, PursuitTask
from spikegpu._backends.torch.primitives import BACKEND as DEFINITION
from spikegpu._codec.solving import pose
from spikegpu._model.atoms import atoms_of
from spikegpu._model.threshold import RULES
from spikegpu._presets.lean.plans import PursuitGoal, to_goal

from .test_compiled import random_spikes

CPU = torch.device("cpu")
SETTINGS = {"additive": (0.1, 1.0, 40.0), "ratio": (0.1, 3.0, 40.0, 0.2, 300.0, 1.5)}
CASES = {}
TRAITS = {"name", "is_batched", "stores_responses"}


def case(function):
    """It runs the primitive of its name on a back end, and returns all that came out."""
    CASES[function.__name__] = function
    return function


def some_spikes(random, count=600):
    """Half are on whole samples, where spikes coincide and expire at the time of a later one."""
    spikes = random_spikes(random, (3, 50, 200), count, 500, rows=3)
    times = torch.where(spikes.rows == 1, spikes.times.round(), spikes.times)
    return replace(spikes, times=times)


def normal(random, *shape):
    return torch.from_numpy(random.normal(size=shape))


@case
def convolve(backend, random):
    out = torch.empty(2, 3, 2500, dtype=torch.float64)
    backend.convolve(normal(random, 2, 3000), some_spikes(random).bank, 777, out, 1024)
    return out


@case
def unread(backend, random):
    first, stop = torch.from_numpy(np.sort(random.integers(9, size=(2, 30)), 0))
    return backend.unread(normal(random, 30, 8), first, stop)


@case
def in_order(backend, random):
    counts = torch.from_numpy(random.integers(5, size=(2, 12)))
    found = [(n, (9 * normal(random, int(n.sum()))).round()) for n in counts]
    return tuple(backend.in_order(found, 4, 3))


@case
def replay(backend, random):
    spikes = some_spikes(random)
    tables = {k: RULES[k](*SETTINGS[k])._lane_table(3, 3, 1, CPU).flatten(1) for k in RULES}
    lane = 3 * spikes.rows + spikes.kernels
    return [backend.replay(kind, table, lane, spikes.times) for kind, table in tables.items()]


@case
def levels(backend, random):
    """At a spike on a whole sample, the level is also the replay's."""
    lane = torch.arange(3).repeat_interleave(40)
    at = torch.from_numpy(random.integers(1, 30, (3, 40)).cumsum(1)).flatten().double()
    results = []
    for kind, rule in RULES.items():
        table = rule(*SETTINGS[kind])._lane_table(1, 3, 1, CPU).flatten(1)
        results.append(backend.levels(kind, table, LaneHistory(lane, at), lane, at, at - 0.5))
        torch.testing.assert_close(results[-1], backend.replay(kind, table, lane, at)[0])
    return results


@case
def overlaps(backend, random):
    ends = torch.from_numpy(np.sort(random.integers(900, size=500)))
    return backend.overlaps(ends - torch.from_numpy(random.integers(60, size=500)), ends)


@case
def solve(backend, random):
    spikes, results = some_spikes(random), []
    values, counts = normal(random, len(spikes)), spikes.counts.tolist()
    for window in (None, 30):
        system, spans = pose(spikes.bank, atoms_of(spikes), values, counts, window, 20)
        results.append(
            backend.solve(system._replace(ridge=system.ridge + 0.25), spans, True, False)[:4]
        )
    return results


@case
def measure(backend, random):
    spikes = some_spikes(random)
    return backend.measure(spikes.bank, atoms_of(spikes), normal(random, 3, 450))


@case
def synthesise(backend, random):
    spikes = some_spikes(random)
    return backend.synthesise(spikes.bank, atoms_of(spikes), normal(random, len(spikes)), 3, 450)


@case
def peak_energies(backend, random):
    return backend.peak_energies(some_spikes(random).bank, normal(random, 2, 3000))


@case
def pursue(backend, random):
    bank = some_spikes(random).bank
    settings = np.array([[1e-6] * 3, [2.0] * 3, [0.7, 2.0, 5.0], [0.0] * 3])
    fixed = np.array([-40.5, -7.25]), np.array([2, 1])
    tasks = [
        PursuitTask(partial(to_goal, PursuitGoal(n), 8), settings, 6 * n, 5 * n, *fixed)
        for n in (90, 40)
    ]
    found = backend.pursue(bank, normal(random, 2, 800), AudioPlace(history=250), tasks)
    assert all(chosen.gone.any() for chosen in found)
    return [[np.round(field, 6) for field in chosen] for chosen in found]


@case
def scan_audio(backend, random):
    """Eleven rows, in two spans, with silence, a time grid, and lanes that run out of room."""
    bank = spikegpu.gammatone_bank(3, 8000, low=400, cycles=int(random.integers(9, 20)))
    audio = (normal(random, 11, 900) * normal(random, 11, 9).repeat_interleave(100, 1)).float()
    audio[4, 300:] = 0
    rule = spikegpu.RatioThreshold(0.05, 5, 0.02, torch.tensor([0, 0.1, 0.3]), 0.2, 0.5)
    steps = torch.tensor([0, 0, 0.25], dtype=torch.float64).repeat(11)
    lanes = new_lanes("ratio", rule._lane_table(11, 3, 8000, CPU).flatten(1), steps, -1, 24)
    peaks = new_peaks(torch.tensor([5, 6, 6, 70, 128, 400, 777, 900]), 11, 3)
    for span in (range(333), range(333, 1201)):
        backend.scan_audio(audio, bank, span, lanes, scan_for(CPU), peaks)
    assert 0 < (lanes.clocks.filled == 24).sum() < 33
    assert backend.stores_responses(bank, "ratio") == (backend is DEFINITION)
    # A lane that is out of room may leave its later peaks for the next call.
    is_whole = (lanes.times[:, -1] == 0).view(11, 3, 1) & (peaks.heights > 1e-9)
    return lanes.times, lanes.clocks.filled, peaks.heights * is_whole, peaks.places * is_whole


@case
def count_gradients(backend, random):
    model = torch.from_numpy(random.uniform(0.1, 0.9, (6, 7)))
    heights, gradient = normal(random, 7, 30).clamp(min=0), normal(random, 7, 30).float()
    counts = torch.from_numpy(random.poisson(0.5, (7, 30))).float()
    return [backend.count_gradients(rule, model, heights, counts, gradient) for rule in RULES]


@case
def spread(backend, random):
    places, out = torch.from_numpy(random.integers(700, size=(2, 3, 40))), normal(random, 2, 450)
    backend.spread(some_spikes(random).bank, places, normal(random, 2, 3, 40), out)
    return out


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", sorted(set(Backend._fields) - TRAITS))
def test_numba_agrees_with_the_definition(name, seed):
    assert backend(CPU).name == "numba"
    got, expected = (
        CASES[name](b, np.random.default_rng(seed)) for b in (backend(CPU), DEFINITION)
    )
    torch.testing.assert_close(got, expected, rtol=1e-10, atol=1e-11)


@pytest.mark.parametrize("kind", RULES)
def test_each_scan_agrees_with_the_definition(kind, scan, device):
    responses = (0.2 * normal(np.random.default_rng(0), 2, 90).cumsum(1) + 1).to(device)
    settings = RULES[kind](*SETTINGS[kind])._lane_table(1, 4, 1, device)[:, 0]

    def run(name):
        lanes = new_lanes(kind, settings, responses.new_tensor([0, 0, 0.25, 3]), 5, 200)
        scan_for(device, name)(responses[:, :50], 5, lanes)
        scan_for(device, name)(responses[:, 49:], 54, lanes)
        return lanes.times.cpu(), lanes.clocks.filled.cpu()

    (times, counts), expected = run(scan), run("torch")
    assert counts.min() > 1
    torch.testing.assert_close((times, counts), expected, rtol=0, atol=1e-9)
