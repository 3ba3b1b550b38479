from importlib import import_module

import benchmark
import numpy as np
from scipy.linalg import solveh_banded
from studies.benchmarks import speed
from studies.benchmarks.tools import bundled

import spikegpu


def test_every_part_is_a_function_of_its_module():
    for part, module in benchmark.PARTS.items():
        assert callable(getattr(import_module(module), part))


def test_the_benchmarks_peer_solves_the_same_system():
    audio = bundled()[4][:6000]
    spikes = spikegpu.encode_preset(audio, 44_100, preset="paper", rate=0.1)
    values = speed.spike_thresholds(spikes)
    theirs = solveh_banded(speed.banded_gram(spikes), values.numpy(), lower=True)
    ours = speed.coefficients(spikes, values, speed.RIDGE).numpy()
    assert np.abs(theirs - ours).max() < 1e-2 * np.abs(ours).max()
