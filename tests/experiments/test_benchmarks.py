from importlib import import_module

import benchmark
import benchmark_lean
import numpy as np
import pandas as pd
from scipy.linalg import solveh_banded
from studies.benchmarks import counts, lean, speed
from studies.benchmarks.tools import bundled

import spikegpu


def test_every_part_is_a_function_of_its_module():
    for part, module in benchmark.PARTS.items():
        assert callable(getattr(import_module(module), part))


def test_the_benchmark_runs_a_part_and_writes_its_table(run, monkeypatch, tmp_path):
    monkeypatch.setattr(counts, "snippets", lambda device: bundled()[4][None, :3000].to(device))
    run(benchmark, "--parts", "flops", "--device", "cpu", "--out", tmp_path / "table.csv")
    table = pd.read_csv(tmp_path / "table.csv")
    # No solver does less arithmetic than the skyline holds.
    assert len(table) == 2 and (table["value"] >= 1).all()


def test_the_benchmark_of_lean_runs_a_part_and_writes_its_table(run, monkeypatch, tmp_path):
    monkeypatch.setattr(lean, "first_seconds", lambda *_: [bundled()[4][:4000]])
    run(benchmark_lean, "--parts", "online", "--rates", 8000, "--out", tmp_path / "table.csv")
    table = pd.read_csv(tmp_path / "table.csv")
    lost = table[table["what"].str.endswith("dB lost")]["value"]
    assert len(lost) == 2 and (lost.abs() < 1).all()


def test_the_benchmarks_peer_solves_the_same_system():
    audio = bundled()[4][:6000]
    spikes = spikegpu.encode_preset(audio, 44_100, preset="paper", rate=0.1)
    values = speed.spike_thresholds(spikes)
    theirs = solveh_banded(speed.banded_gram(spikes), values.numpy(), lower=True)
    ours = speed.coefficients(spikes, values, speed.RIDGE).numpy()
    assert np.abs(theirs - ours).max() < 1e-2 * np.abs(ours).max()
