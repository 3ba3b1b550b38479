"""The threshold that multiplies, everywhere that the paper's is at home."""

from functools import partial

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

import spikegpu
from spikegpu import RatioThreshold, StreamDecoder
from spikegpu._codec import scanner
from spikegpu._codec.encoder import scan_responses
from spikegpu._codec.responses import Responses
from spikegpu._codec.thresholds import spike_thresholds
from spikegpu._io.spikes.spike_file import SpikeFile

from .. import reference
from ..backends.test_scan import assert_matches

CASES = {
    "sparse": (0.02, 9.0, 0.002),
    "bursts": (0.01, 1.5, 0.001),
    "a leak of one sample": (0.05, 6.0, 1 / reference.RATE),
    "a slow load": (0.005, 3.0, 0.0002, 0.25, 0.004, 2.0),
    "all of the load slow": (0.005, 3.0, 0.01, 1.0, 0.001, 0.0),
    "only a starting load": (0.02, 6.0, 0.001, 0.0, 0.0005, 5.0),
}
RULE = RatioThreshold(0.002, 4.0, 0.004)


def oracle(audio, bank, baseline, step_db, leak, share=0.0, slow_leak=3.0, start=0.0, step=0.0):
    rule = partial(reference.ratio_crossings, slow=(share, slow_leak * bank.sample_rate, start))
    return reference.encode(audio, bank, baseline, step_db, leak, step, rule)


@pytest.mark.parametrize("step", [0.0, 0.375])
@pytest.mark.parametrize("case", CASES)
def test_the_scans_match_a_plain_loop(case, step, scan, device, monkeypatch):
    monkeypatch.setattr(scanner, "_CAPACITY", 16)
    audio = reference.clip("drum_cymbal_open", 300, 60)
    audio = 0.2 * audio / audio.std()
    bank = spikegpu.KernelBank(reference.small_bank().kernels[3:], reference.RATE)
    responses, steps = Responses(audio.to(device), bank), (step,) * 2 if step else None
    (spikes,) = scan_responses(
        responses, [RatioThreshold(*CASES[case])], scan=scan, time_steps=steps
    )
    assert len(spikes) > 5
    assert_matches(spikes, oracle(audio, bank, *CASES[case], step=step))


@pytest.mark.parametrize("name", ["torch", "numba"])
@settings(max_examples=20, deadline=None, derandomize=True, database=None)
@given(
    seed=st.integers(0, 2**31),
    baseline=st.floats(0.01, 2),
    step_db=st.floats(6, 40),
    leak=st.floats(1, 300),
    slow=st.just(()) | st.tuples(st.floats(0, 1), st.floats(1, 900), st.floats(0, 3)),
)
def test_random_signals_and_kernels(name, seed, baseline, step_db, leak, slow):
    random = np.random.default_rng(seed)
    bank = spikegpu.KernelBank([random.normal(size=n) for n in random.integers(1, 30, 2)], 1)
    audio = torch.from_numpy(random.normal(size=random.integers(1, 80)))
    threshold = RatioThreshold(baseline, step_db, leak, *slow)
    spikes = spikegpu.encode(audio, bank, threshold, scan=name, max_rate=1e3)
    assert_matches(spikes, oracle(audio, bank, baseline, step_db, leak, *slow))


@pytest.mark.parametrize("slow", [(), ([0, 0.1, 0.2, 0.5, 1], 0.05, [[3.0], [0.0]])])
def test_the_decoder_knows_the_response_at_each_spike(slow, backend, device):
    audio = reference.clip("ambi_choir", 9000, 9000).to(device)
    by_kernel = RatioThreshold(
        torch.linspace(1e-3, 3e-3, 5), [3, 4, 5, 6, 7], [[0.004], [0.02]], *slow
    )
    spikes = spikegpu.encode([audio, -audio[:5000]], reference.small_bank(), by_kernel)
    levels = spike_thresholds(spikes)
    for row, clip in enumerate([audio, -audio[:5000]]):
        expected = reference.responses_at(spikes.row(row), clip)
        assert len(expected) > 50
        np.testing.assert_allclose(levels[spikes.rows == row].cpu(), expected, rtol=1e-8)


def test_exact_and_windowed_decoding(backend, device):
    audio = reference.clip("drum_cymbal_open", 200, 500).to(device)
    spikes = spikegpu.encode(audio, reference.small_bank(), RatioThreshold(0.01, 20.0, 0.0005))
    assert len(spikes) > 40
    exact, windowed = spikegpu.decode(spikes), spikegpu.decode(spikes, window=10, block=3)
    np.testing.assert_allclose(exact.cpu(), reference.least_norm(spikes, audio), atol=1e-5)
    np.testing.assert_allclose(windowed.cpu(), reference.windowed(spikes, audio, 10, 3), atol=1e-5)


def test_each_step_of_level_adds_the_same_number_of_spikes():
    tone, bank = torch.arange(8000.0).mul(0.5).sin(), spikegpu.KernelBank([[1.0]], 8000)
    gains = torch.tensor([0.01, 0.1, 1.0, 10.0])[:, None]
    counts = spikegpu.encode(gains * tone, bank, RatioThreshold(1e-3, 5.0, 0.05)).counts
    # 20 dB is a load of 4, which 80 spikes a second keep up, and 4 more build.
    assert counts.diff().tolist() == pytest.approx([84] * 3, abs=3)


def test_a_grid_may_mix_the_rules(device):
    audio, bank = reference.clip("ambi_choir", 9000, 3000).to(device), reference.small_bank()
    rules = [RULE, spikegpu.Threshold(1e-3, 0.5, 0.004), RatioThreshold(0.002, 9.0, 0.01)]
    for spikes, rule in zip(spikegpu.encode_grid([audio] * 2, bank, rules), rules, strict=True):
        reference.assert_same_spikes(spikes, spikegpu.encode([audio] * 2, bank, rule))


@pytest.mark.parametrize("slow", [(), (0.1, 0.012, 0.0), (0.0, 2.0, 1.5)])
def test_streaming_both_ways(slow, device):
    """Long enough for the decoder to forget the first spikes, though not the starting load."""
    audio = reference.clip("loop_safari")[::4].to(device)
    bank = spikegpu.gammatone_bank(6, 11_025, low=300)
    whole = spikegpu.encode(audio, bank, RatioThreshold(0.002, 12.0, 0.004, *slow))
    encoder, decoder = spikegpu.StreamEncoder(bank, whole.threshold), spikegpu.StreamDecoder(0.2)
    pieces = [*map(encoder.push, audio.split(1777)), encoder.flush()]
    reference.assert_same_spikes(spikegpu.Spikes.join(pieces), whole)
    rebuilt = torch.cat([*map(decoder.push, pieces), decoder.flush()])
    assert len(decoder._held) < (0.75 if slow else 0.6) * len(whole)
    assert spikegpu.snr_db(spikegpu.decode(whole), rebuilt) > 60


@pytest.mark.parametrize("name", ["torch", "numba"])
def test_extreme_values_stay_finite(name):
    audio, bank = 1e90 * reference.clip("perc_bell", 200, 300), reference.small_bank()
    spikes = spikegpu.encode(audio, bank, RatioThreshold(1e-200, 5000.0, 1e-4), scan=name)
    assert len(spikes) > 5 and spikes.times.isfinite().all()


def test_a_stream_decoder_remembers_a_slow_load_that_outlasts_its_history():
    audio = reference.clip("loop_safari")[::4]
    bank = spikegpu.gammatone_bank(6, 11_025, low=300)
    encoder = spikegpu.StreamEncoder(bank, RatioThreshold(0.001, 6.0, 0.002, 0.02, 2.0, 1.0))
    pieces, decoder = [*map(encoder.push, audio.split(1777)), encoder.flush()], StreamDecoder(0.2)
    rebuilt = torch.cat([*map(decoder.push, pieces), decoder.flush()])
    assert spikegpu.snr_db(spikegpu.decode(spikegpu.Spikes.join(pieces)), rebuilt) > 60


@pytest.mark.parametrize(
    ("slow", "version"), [((0, 9, 0), 2), ((0.1, 9, 0), 3), ((0, 9, [0, 0, 0, 0, 2.5]), 3)]
)
def test_only_a_slow_load_needs_the_third_version_of_the_format(slow, version, tmp_path):
    audio, path = reference.clip("ambi_choir", 9000, 3000), tmp_path / "a.spikes"
    spikes = spikegpu.encode(audio, reference.small_bank(), RatioThreshold(0.002, 4, 0.004, *slow))
    spikegpu.save_spikes(spikes, path)
    assert SpikeFile(path).version == version
    assert torch.equal(spike_thresholds(spikegpu.load_spikes(path)), spike_thresholds(spikes))


def test_bad_values_are_named():
    with pytest.raises(spikegpu.InputError, match="slow_share must be from 0 to 1, got 1.5"):
        RatioThreshold(0.1, 6, 0.1, slow_share=[0, 1.5])
    with pytest.raises(spikegpu.InputError, match="slow_start must be zero or positive"):
        RatioThreshold(0.1, 6, 0.1, slow_start=-1)
    with pytest.raises(spikegpu.InputError, match="slow_leak is in seconds .* one sample"):
        spikegpu.encode(torch.ones(9), reference.small_bank(), RatioThreshold(0.1, 6, 1, 1, 1e-6))
    with pytest.raises(spikegpu.InputError, match="step_db must be positive"):
        RatioThreshold(0.1, -6, 0.1)
    with pytest.raises(spikegpu.InputError, match="leak is in seconds .* at least one sample"):
        spikegpu.encode(torch.ones(9), reference.small_bank(), RatioThreshold(0.1, 6, 1e-6))
