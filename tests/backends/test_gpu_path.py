"""What can be shown of the CUDA path on any machine."""

import os
import subprocess
import sys
from collections import Counter

import numpy as np
import pytest
import torch
from torch.overrides import TorchFunctionMode

import spikegpu
from spikegpu._backends import devices, memory, scan_name, torch_only
from spikegpu._backends.torch import elimination, products, schedule, synthesis
from spikegpu._backends.torch import solver as torch_solver
from spikegpu._backends.triton import trial
from spikegpu._codec import responses
from spikegpu._codec.decoder import decode_rows
from spikegpu._model.atoms import atoms_of
from spikegpu._sweep.config.decoder import Decoder
from spikegpu._sweep.config.groups import GammatoneKernels, ThresholdRule
from spikegpu._sweep.methods import Batch, Setting
from spikegpu._sweep.methods.spikes import SpikeCodec

from ..reference import RATE, assert_same_spikes, clip, small_bank
from .test_compiled import random_spikes

THRESHOLD = spikegpu.Threshold(0.01, 3.0, 0.002)
# Calls that make the host wait for a device; copies from the host count too.
WAITS = {"item", "tolist", "cpu", "numpy", "nonzero", "equal", "allclose", "unique", "bincount"}
WAITS |= {"__bool__", "__int__", "__float__", "__index__", "tensor", "as_tensor", "new_tensor"}


class Calls(TorchFunctionMode):
    def __init__(self):
        self.names = Counter()

    def __torch_function__(self, function, types, args=(), kwargs=None):
        self.names[function.__name__] += 1
        return function(*args, **(kwargs or {}))

    def waits(self):
        return sum(self.names[name] for name in WAITS)


def two_clips(samples):
    return torch.stack([clip(name, 200, samples) for name in ("drum_cymbal_open", "perc_bell")])


def test_the_triton_kernel_compiles_for_a100_and_h100(tmp_path):
    pytest.importorskip("triton")
    program = """
import itertools, triton
from triton.backends.compiler import GPUTarget
from spikegpu._backends.triton.rules import KERNELS
from spikegpu._backends.triton.scan import LOOK_AHEAD, OPTIONS
last_types = ["*i64"] * 2 + ["*fp64"] + ["i32"] * 5 + ["constexpr"]
targets = ((80, "i32"), (90, "i64"))
for kernel, (architecture, start) in itertools.product(KERNELS.values(), targets):
    types = ["*fp64"] * kernel.arg_names.index("olds") + last_types
    signature = dict(zip(kernel.arg_names, types, strict=True), start=start)
    source = triton.compiler.ASTSource(kernel, signature, {"AHEAD": LOOK_AHEAD})
    built = triton.compile(source, GPUTarget("cuda", architecture, 32), OPTIONS)
    assert built.asm["cubin"] and f"sm_{architecture}" in built.asm["ptx"]
    assert "div.rn.f64" in built.asm["ptx"] and "f32" not in built.asm["ttir"]
    # The other rule's exponentials have fused operations of their own.
    assert kernel is not KERNELS["additive"] or "fma." not in built.asm["ptx"]
"""
    environment = {**os.environ, "TRITON_INTERPRET": "0", "TRITON_CACHE_DIR": str(tmp_path)}
    subprocess.run([sys.executable, "-c", program], env=environment, check=True)


@pytest.mark.parametrize("fault", ["cannot run", "other spikes"])
def test_a_faulty_triton_scan_falls_back_with_a_warning(fault, monkeypatch):
    triton_scan = pytest.importorskip("spikegpu._backends.triton.scan")

    def faulty(values, start, lanes):
        if fault == "cannot run":
            raise RuntimeError("no compiler")
        trial.definition(values.float().double(), start, lanes)

    monkeypatch.setenv("TRITON_INTERPRET", "1")
    monkeypatch.setattr(triton_scan, "scan", faulty)
    monkeypatch.setattr(trial, "works", trial.works.__wrapped__)
    with pytest.warns(spikegpu.SpikeGPUWarning, match=fault):
        assert scan_name(torch.device("cpu"), "triton") == "numba"


@pytest.mark.too_large_for_the_stand_in
def test_no_tensor_is_made_without_a_device(device, backend):
    audio = two_clips(1200).to(device)
    with torch.device("meta"):
        bank = small_bank()
        threshold = spikegpu.paper_threshold(audio, bank, jump_ratio=3000)
        spikes = spikegpu.encode(audio, bank, threshold, lengths=[1200, 900])
        encoder, decoder = spikegpu.StreamEncoder(bank, threshold), spikegpu.StreamDecoder()
        decoder.push(encoder.push(audio)), decoder.push(encoder.flush())
        results = [spikegpu.decode(spikes, jitter=1e-8), spikegpu.decode(spikes, window=9, block=9)]
        for preset in ("lean", "paper"):
            code = spikegpu.encode_preset(
                audio, RATE, preset=preset, snr=1, bank=bank, compact=True
            )
            results.append(spikegpu.decode(code))
        for rebuilt in (*results, decoder.flush()):
            snrs = spikegpu.snr_db(audio, rebuilt)
            assert snrs.device.type == device.type and snrs.isfinite().all() and rebuilt.any()


def count_job(audio, decoder):
    """The calls that a sweep makes for one batch: convolution, scan and decoding."""
    kernels = GammatoneKernels("gammatone", 5, 900.0, 9000.0)
    rules = [ThresholdRule("rms", 0.1, 30.0, period) for period in (0.002, 0.004)]
    settings = [Setting(SpikeCodec("spikes"), kernels, rule, decoder) for rule in rules]
    batch = Batch(audio, (audio.shape[1],) * len(audio), RATE, ("",) * len(audio))
    with torch_only():
        list(SpikeCodec.run(batch, settings))
        with Calls() as calls:
            outcomes = list(SpikeCodec.run(batch, settings))
    assert all(coded.n_events > 20 and not coded.error for _, _, coded in outcomes)
    return calls


@pytest.mark.parametrize("decoder", [Decoder(), Decoder("windowed", 40, 20)], ids=lambda d: d.name)
def test_calls_and_waits_do_not_grow_with_the_clips(decoder, device):
    few, many = (count_job(two_clips(1500).repeat(n, 1).to(device), decoder) for n in (1, 8))
    assert few.waits() > 0
    assert many.names == few.names


def test_the_decoder_does_not_wait_for_each_block(device):
    counts = []
    for samples in (1000, 36_000):
        spikes = spikegpu.encode(two_clips(samples), small_bank(), THRESHOLD).to(device)
        with torch_only():
            spikegpu.decode(spikes)
            with Calls() as calls:
                spikegpu.decode(spikes)
        counts.append((calls.names["linalg_cholesky_ex"], calls.waits()))
    assert counts[1][0] >= 5 * counts[0][0] > 0
    assert counts[1][1] == counts[0][1]


class IdleAdds(TorchFunctionMode):
    """The most zeros that one `index_add_` sends to one place. CUDA would add them one by one."""

    most, calls = 0, 0

    def __torch_function__(self, function, types, args=(), kwargs=None):
        if function.__name__ == "index_add_" and args[3].is_floating_point() and args[3].ndim == 1:
            idle = args[2][args[3] == 0]
            self.most, self.calls = max(self.most, int(idle.bincount(minlength=1).max())), 1
        return function(*args, **(kwargs or {}))


@pytest.mark.parametrize("work", ["gram", "synthesis"])
def test_masked_entries_do_not_crowd_one_address(work):
    spikes = random_spikes(np.random.default_rng(0), (3, 50, 400), 600, 4000, rows=2)
    bank, atoms = spikes.bank, atoms_of(spikes)
    with IdleAdds() as adds:
        if work == "gram":
            products.skyline(bank, atoms, atoms.first_sample(bank))
        else:  # Most atoms end after these samples.
            synthesis._by_fft(bank, atoms, torch.ones_like(spikes.times), 2, 100)
    assert adds.calls and adds.most <= 5


def test_running_out_of_memory_halves_the_chunk(device, monkeypatch):
    audio, sizes = two_clips(800).repeat(4, 1).to(device), []
    expected = spikegpu.encode(audio, small_bank(), THRESHOLD)

    def limited(function, size_of, most):
        def call(*arguments):
            sizes.append(size_of(*arguments))
            if sizes[-1] > most:
                raise torch.OutOfMemoryError
            return function(*arguments)

        return call

    convolve = responses.convolve
    monkeypatch.setattr(responses, "convolve", limited(convolve, lambda x, *_: len(x), 2))
    batch = limited(torch_solver.Elimination, lambda *a: len(a[2].row), 4)
    monkeypatch.setattr(torch_solver, "Elimination", batch)
    with torch_only():
        spikes = spikegpu.encode(audio, small_bank(), THRESHOLD)
        rebuilt = spikegpu.decode(spikes)
        assert sizes == [8, 4, 2, 2, 2, 2, 8, 4, 4]
        monkeypatch.setattr(responses, "convolve", limited(convolve, lambda x, *_: len(x), 0))
        with pytest.raises(spikegpu.CostLimitError, match="not enough memory for a single clip"):
            spikegpu.encode(audio, small_bank(), THRESHOLD)
    assert_same_spikes(spikes, expected)
    torch.testing.assert_close(rebuilt.cpu(), spikegpu.decode(expected.to("cpu")))


def test_a_row_that_does_not_fit_fails_alone(cuda, monkeypatch):
    clips = [*two_clips(800), clip("perc_bell", 200, 3000), *two_clips(700)]
    spikes, real = spikegpu.encode(clips, small_bank(), THRESHOLD), torch_solver.Elimination

    def limited(entries, system, spans, outline):
        if 2 in spans.row:
            raise torch.OutOfMemoryError
        return real(entries, system, spans, outline)

    monkeypatch.setattr(torch_solver, "Elimination", limited)
    decoded, expected = decode_rows(spikes.to(cuda)), spikegpu.decode(spikes)
    assert [error is None for error in decoded.errors] == [True, True, False, True, True]
    assert "not enough memory" in str(decoded.errors[2])
    expected[2] = 0
    torch.testing.assert_close(decoded.audio.cpu(), expected)


@pytest.mark.parametrize("window", [None, 70])
def test_spans_of_unlike_sizes_share_steps_and_gathers(window, cuda, monkeypatch):
    """Shallow steps and small gathers, so that a few spikes cross every kind of boundary."""
    monkeypatch.setattr(schedule, "DEPTHS", (32, 96))
    monkeypatch.setattr(schedule, "_FREE_FLOPS", 1e5)
    monkeypatch.setattr(elimination, "_ENTRIES_AT_ONCE", 5000)
    random = np.random.default_rng(0)
    spikes = random_spikes(random, (3, 50, 400), 2400, 1000, rows=4)
    spikes = spikes._take(torch.from_numpy(random.random(2400)) < 0.4**spikes.rows)
    rebuilt = (
        spikegpu.decode(code, ridge=1e-3, window=window, block=45).cpu()
        for code in (spikes, spikes.to(cuda))
    )
    torch.testing.assert_close(*rebuilt, rtol=0, atol=1e-7)


def test_kept_tiles_are_let_go_when_memory_runs_out(cuda, monkeypatch):
    audio, convolve, failures = two_clips(800).to(cuda), responses.convolve, ["CUFFT_ALLOC_FAILED"]
    held = responses.Responses(audio, small_bank())
    held.rows_per_tile = 1

    def fails_once(*arguments):
        if held._kept and failures:
            raise RuntimeError(f"cuFFT error: {failures.pop()}")
        convolve(*arguments)

    monkeypatch.setattr(responses, "convolve", fails_once)
    peaks = held.peaks()
    assert not failures and held._kept is None
    torch.testing.assert_close(peaks.cpu(), responses.Responses(audio.cpu(), small_bank()).peaks())


def test_a_tensor_on_mps_may_be_sent_to_the_cpu():
    class OnMps(torch.Tensor):
        device = torch.device("mps")

        def to(self, *arguments):
            raise TypeError("MPS has no float64")

        def cpu(self):
            return self.as_subclass(torch.Tensor)

    audio = two_clips(800).float()
    spikes = spikegpu.encode(audio.as_subclass(OnMps), small_bank(), THRESHOLD, device="cpu")
    assert_same_spikes(spikes, spikegpu.encode(audio, small_bank(), THRESHOLD))
    with pytest.raises(spikegpu.InputError, match="mps has no float64.*use cpu"):
        spikegpu.encode(audio.as_subclass(OnMps), small_bank(), THRESHOLD)


def test_chunks_are_sized_from_free_device_memory(monkeypatch):
    monkeypatch.setattr(torch.cuda, "mem_get_info", lambda _: (6000, 10**9))
    monkeypatch.setattr(torch.cuda, "memory_reserved", lambda _: 5000)
    monkeypatch.setattr(torch.cuda, "memory_allocated", lambda _: 1000)
    assert memory.usable_memory(torch.device("cuda")) == 8000


def test_auto_takes_cuda_where_it_exists(monkeypatch):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: False)
    assert devices.resolve_device("auto") == torch.device("cpu")
    for name, value in (("is_available", True), ("device_count", 2), ("current_device", 1)):
        monkeypatch.setattr(torch.cuda, name, lambda value=value: value)
    assert devices.resolve_device("auto") == torch.device("cuda:1")
