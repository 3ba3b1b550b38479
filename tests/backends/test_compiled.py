"""The CPU's vector kernels, at the sizes where their tiles, bands and blocks end."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
import torch

import spikegpu
from spikegpu._backends import threads
from spikegpu._backends.numba import plan, simd
from spikegpu._codec import solving as solve
from spikegpu._codec.responses import convolve
from spikegpu._codec.synthesis import synthesise
from spikegpu._model.atoms import atoms_of
from spikegpu._model.gram import gram_entries

from .. import reference


def random_spikes(random, lengths, count, samples, rows=1):
    bank = spikegpu.KernelBank([random.normal(size=n) for n in lengths], 1)
    times = torch.from_numpy(random.uniform(0, samples + max(lengths), count))
    kernels, row = (torch.from_numpy(random.integers(n, size=count)) for n in (len(bank), rows))
    threshold = spikegpu.Threshold(0.1, 1.0, 40.0)
    return spikegpu.Spikes(times, kernels, row, bank, threshold, (samples,) * rows)._sorted()


@pytest.mark.parametrize("hop", [1, 256, 2**15])
@pytest.mark.parametrize("longest", [1, 61, 203, 817, 3275, 6552, 20_000])
def test_convolution_fills_its_output_and_nothing_else(longest, hop):
    random = np.random.default_rng(longest + hop)
    bank = spikegpu.KernelBank([random.normal(size=n) for n in (5, longest, 1 + longest // 2)], 1)
    audio = torch.from_numpy(random.normal(size=(3000, 2))).T
    for start, count in ((0, 1), (0, 3000 + longest), (1777, 1003), (2999, 9), (50_000, 17)):
        frame = torch.full((2, 3, count + 40), torch.inf, dtype=torch.float64)
        convolve(audio, bank, start, frame[..., 20:-20], hop)
        for row, kernel in np.ndindex(2, 3):
            whole = np.pad(np.convolve(audio[row], bank.kernels[kernel]), (0, 60_000))
            expected = np.pad(whole[start : start + count], 20, constant_values=np.inf)
            np.testing.assert_allclose(frame[row, kernel], expected, rtol=0, atol=1e-12)


@pytest.mark.parametrize("fronts", [1, 2])
@pytest.mark.parametrize(
    ("count", "longest"), [(1, 9), (8, 9), (9, 900), (32, 5), (65, 900), (700, 300), (2300, 3000)]
)
def test_the_solver_is_dense_cholesky(count, longest, fronts, monkeypatch):
    """The last case has fronts wider than a band. Unset memory is NaN, so reading it shows."""

    def poisoned(size, make=None):
        return simd.aligned(size, make or (lambda n: np.full(n, np.nan)))

    monkeypatch.setattr(plan, "aligned", poisoned)
    monkeypatch.setattr(plan, "_FLOPS_WORTH_TWO_FRONTS", 0 if fronts == 2 else np.inf)
    random = np.random.default_rng(count)
    spikes = random_spikes(random, (2, longest, longest // 2), count, 1500)
    atoms, values = atoms_of(spikes), torch.from_numpy(random.normal(size=count))
    gram = gram_entries(spikes.bank, atoms[:, None], atoms[None, :]) + 0.25 * torch.eye(count)
    alpha = solve.coefficients(spikes, values, 0.25)
    np.testing.assert_allclose(gram @ alpha, values, rtol=0, atol=1e-11)


@pytest.mark.parametrize("samples", [1, 63, 64, 65, 2**14 + 1])
def test_synthesis_takes_atoms_in_any_order_and_past_either_end(samples):
    random = np.random.default_rng(samples)
    spikes = random_spikes(random, (1, 62, 300), 400, samples + 900, rows=2)
    atoms = atoms_of(spikes)[torch.from_numpy(random.permutation(400))]
    atoms, weights = replace(atoms, sample=atoms.sample - 400), random.normal(size=400)
    expected = np.zeros((2, samples + 2000))
    for i, weight in enumerate(weights):
        taps, share = spikes.bank.kernels[atoms.kernel[i]].numpy()[::-1], float(atoms.fraction[i])
        stop = int(atoms.sample[i]) + 1001
        expected[atoms.row[i], stop - len(taps) : stop] += weight * (1 - share) * taps
        expected[atoms.row[i], stop + 1 - len(taps) : stop + 1] += weight * share * taps
    audio = synthesise(spikes.bank, atoms, torch.from_numpy(weights), 2, samples)
    np.testing.assert_allclose(audio, expected[:, 1000:-1000], rtol=0, atol=1e-12)


def test_spikes_out_of_order_decode_the_same():
    audio = reference.clip("drum_cymbal_open", 200, 900).repeat(2, 1)
    spikes = spikegpu.encode(audio, reference.small_bank(), spikegpu.Threshold(0.01, 3.0, 0.0012))
    backward = torch.arange(len(spikes)).flip(0)
    for order in (backward, backward.roll(len(spikes) // 2), spikes.times.argsort(stable=True)):
        assert torch.equal(spikegpu.decode(spikes._take(order)), spikegpu.decode(spikes))


def test_torch_loses_its_threads_only_in_the_caller_and_only_for_the_call():
    before = torch.get_num_threads()
    torch.set_num_threads(3)
    try:
        with ThreadPoolExecutor(1) as other, pytest.raises(spikegpu.InputError):  # noqa: SIM117
            with threads.own_threads():
                spikegpu.encode(torch.ones(9), reference.small_bank(), spikegpu.Threshold(1, 1, 1))
                assert (torch.get_num_threads(), threads.thread_count()) == (1, 3)
                assert other.submit(torch.get_num_threads).result() == 3
                spikegpu.decode(None)
        assert (torch.get_num_threads(), threads.thread_count()) == (3, 3)
    finally:
        torch.set_num_threads(before)


def test_both_presets_work_with_numba_switched_off():
    program = """
import torch, spikegpu
audio, bank = torch.arange(400.0).mul(0.3).sin(), spikegpu.gammatone_bank(4, 8000, low=300)
spikes = spikegpu.encode(audio, bank, spikegpu.Threshold(0.1, 1.0, 0.002), scan="numba")
print(float(spikegpu.snr_db(audio, spikegpu.decode(spikes))))
spikes = spikegpu.encode_preset(audio, 8000, preset="lean", snr=6, bank=bank)
print(float(spikegpu.snr_db(audio, spikegpu.decode(spikes))))
"""
    plain, compiled = (
        subprocess.check_output(
            [sys.executable, "-c", program], env={**os.environ, "NUMBA_DISABLE_JIT": value}
        )
        for value in "10"
    )
    snrs = [float(line) for line in compiled.split()]
    assert [float(line) for line in plain.split()] == pytest.approx(snrs, abs=1e-3)
    assert min(snrs) > 3


@pytest.mark.skipif(simd.LANES == 4, reason="this run already has four lanes")
def test_four_lanes_for_processors_without_avx512(tmp_path):
    environment = {**os.environ, "NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": str(tmp_path)}
    scan = f"{os.path.dirname(__file__)}/test_scan.py::test_random_signals_and_kernels[numba]"
    program = f"""
import sys, pytest
from spikegpu._backends.numba.simd import LANES
assert LANES == 4
sys.exit(pytest.main(["-q", "-p", "no:cacheprovider", {__file__!r}, {scan!r}]))
"""
    subprocess.run([sys.executable, "-c", program], env=environment, check=True)
