from dataclasses import replace

import numpy as np
import pytest
import torch

import spikegpu
from spikegpu._backends.numba import plan
from spikegpu._codec import decoder
from spikegpu._codec import solving as solve
from spikegpu._codec.synthesis import synthesise
from spikegpu._codec.thresholds import spike_thresholds
from spikegpu._model.atoms import atoms_of
from spikegpu._model.gram import gram_entries

from .. import reference
from ..reference import RATE, clip, small_bank

SPARSE = spikegpu.Threshold(0.01, 3.0, 0.0012)


def coded(samples, device, threshold=SPARSE):
    audio = clip("drum_cymbal_open", 200, samples)
    return audio, spikegpu.encode(audio, small_bank(), threshold).to(device)


def test_gram_synthesis_and_thresholds_agree_with_explicit_atoms(device, backend):
    _, spikes = coded(900, device, spikegpu.Threshold(0.01, 0.3, 0.001))
    (matrix, margin), atoms = reference.atoms(spikes), atoms_of(spikes)
    gram = gram_entries(spikes.bank, atoms[:, None], atoms[None, :])
    np.testing.assert_allclose(gram.cpu(), matrix @ matrix.T, atol=1e-12)
    weights = torch.linspace(-1, 1, len(spikes), dtype=torch.float64)
    audio = synthesise(spikes.bank, atoms, weights.to(device), 1, 900)[0]
    np.testing.assert_allclose(audio.cpu(), (weights.numpy() @ matrix)[margin:-margin], atol=1e-12)
    np.testing.assert_allclose(spike_thresholds(spikes).cpu(), reference.thresholds(spikes), 1e-10)


@pytest.mark.parametrize("fronts", [1, 2])
@pytest.mark.parametrize("samples", [3, 300, 4000])
def test_exact_is_dense_least_squares(samples, fronts, device, backend, monkeypatch):
    monkeypatch.setattr(plan, "_FLOPS_WORTH_TWO_FRONTS", 0 if fronts == 2 else np.inf)
    audio, spikes = coded(samples, device)
    rebuilt = spikegpu.decode(spikes)
    assert len(spikes) > 0 and rebuilt.shape == audio.shape and rebuilt.device.type == device.type
    np.testing.assert_allclose(rebuilt.cpu(), reference.least_norm(spikes, audio), atol=1e-8)


@pytest.mark.parametrize("seed", range(6))
def test_the_solver_on_random_skylines(seed, device, backend, monkeypatch):
    """Clusters and gaps make the front grow, shrink and empty."""
    monkeypatch.setattr(plan, "_FLOPS_WORTH_TWO_FRONTS", 0)
    random = np.random.default_rng(seed)
    bank = spikegpu.KernelBank([random.normal(size=n) for n in (1, 9, 70, 400, 1500)], 1)
    count = int(random.integers(1, 700))
    times = random.choice(random.uniform(0, 9000, 5), count) + random.exponential(200, count)
    times, kernels = (
        torch.from_numpy(np.sort(times)),
        torch.from_numpy(random.integers(5, size=count)),
    )
    spikes = spikegpu.Spikes(times, kernels, 0 * kernels, bank, SPARSE, (13_000,)).to(device)
    matrix, values = reference.atoms(spikes)[0], random.normal(size=count)
    gram = matrix @ matrix.T + 0.01 * np.eye(count)
    alpha = solve.coefficients(spikes, torch.from_numpy(values).to(device), 0.01)
    np.testing.assert_allclose(alpha.cpu(), np.linalg.solve(gram, values), atol=1e-7)
    pivots = np.linalg.cholesky(gram).diagonal() ** 2
    np.testing.assert_allclose(solve.pivots(spikes, 0.01).cpu(), pivots, atol=1e-9)


@pytest.mark.parametrize(
    ("window", "block"), [(0, 1), (1, 1), (12, 1), (10, 7), (3, 40), (10**30, 1)]
)
def test_windowed_is_the_papers_equation(window, block, device, backend):
    audio, spikes = coded(800, device)
    rebuilt = spikegpu.decode(spikes, window=window, block=block)
    assert len(spikes) > 60
    expected = reference.windowed(spikes, audio, window, block)
    np.testing.assert_allclose(rebuilt.cpu(), expected, atol=1e-8)


def test_a_batch_decodes_as_its_rows_do(device, backend):
    clips = [clip("ambi_choir", 9000, 5000), torch.zeros(100), clip("misc_crow", 4000, 2000)]
    bank = spikegpu.paper_bank(RATE)
    spikes = spikegpu.encode(clips, bank, spikegpu.paper_threshold(clips, bank), scan="numba")
    together = spikegpu.snr_db(clips, spikegpu.decode(spikes.to(device)))
    alone = [spikegpu.snr_db(c, spikegpu.decode(spikes.row(i))) for i, c in enumerate(clips)]
    assert together.tolist() == pytest.approx(list(map(float, alone)), abs=1e-3)
    assert together[0] > 20 and together[1] == torch.inf


def test_the_bits_do_not_depend_on_the_threads():
    audio, bank = clip("guit_harmonics", 0, 40_000), spikegpu.paper_bank(RATE)
    threads, results = torch.get_num_threads(), []
    try:
        for count in (1, 3):
            torch.set_num_threads(count)
            spikes = spikegpu.encode(audio, bank, spikegpu.paper_threshold(audio, bank))
            results.append(spikegpu.decode(spikes))
    finally:
        torch.set_num_threads(threads)
    assert torch.equal(*results) and spikegpu.snr_db(audio, results[0]) > 20


@pytest.mark.parametrize("window", [None, 5])
def test_no_spikes_decode_to_silence(window, device, backend):
    audio, spikes = coded(500, device, spikegpu.Threshold(1e3, 1, 1))
    rebuilt = spikegpu.decode(spikes, window=window)
    assert len(spikes) == 0 and rebuilt.shape == (500,) and not rebuilt.any()
    assert spikegpu.snr_db(audio, rebuilt) == 0


def test_a_failed_factorisation_raises_the_ridge_of_that_row_alone(device, backend, monkeypatch):
    bank, audio = spikegpu.KernelBank([[1.0], [1.0]], 1), torch.tensor([[0.0, 0, 0], [0.5, 1, 0.2]])
    spikes = spikegpu.encode(audio, bank, spikegpu.Threshold(0.1, 0.1, 5), max_rate=9).to(device)
    decoded = decoder.decode_rows(spikes, ridge=0)
    assert decoded.ridges == [0, 1e-12]
    np.testing.assert_allclose(decoded.audio[1, :2].cpu(), [0.5, 1], atol=1e-6)
    with pytest.warns(spikegpu.SpikeGPUWarning, match="used up to 1e-12"):
        spikegpu.decode(spikes, ridge=0)
    monkeypatch.setattr(solve, "MAX_RIDGE", 0)
    with pytest.raises(spikegpu.DecodeError, match="row 1"):
        spikegpu.decode(spikes, ridge=0)


def test_a_row_past_the_cost_limit_does_not_stop_the_others():
    clips = [clip("drum_cymbal_open", 200, n) for n in (100, 20_000)]
    spikes = spikegpu.encode(clips, small_bank(), SPARSE)
    decoded = decoder.decode_rows(spikes, max_flops=2e4)
    assert decoded.errors[0] is None and decoded.audio[0].any()
    assert isinstance(decoded.errors[1], spikegpu.CostLimitError) and not decoded.audio[1].any()
    with pytest.raises(spikegpu.CostLimitError, match="row 1.*max_flops"):
        spikegpu.decode(spikes, max_flops=2e4)


@pytest.mark.parametrize("preset", ["paper", "lean"])
def test_declared_jitter_degrades_gradually_and_undeclared_jitter_warns(preset):
    audio = clip("ambi_choir", 9000, 12_000)
    spikes = spikegpu.encode_preset(audio, RATE, preset=preset, snr=30)
    errors = torch.randn(len(spikes), generator=torch.Generator().manual_seed(0)).double()
    snrs = []
    for jitter in (1e-9, 1e-7, 1e-6, 1e-5, 1e-4):
        moved = replace(spikes, times=spikes.times + jitter * errors)
        snrs.append(float(spikegpu.snr_db(audio, spikegpu.decode(moved, jitter=jitter))))
    # The ridge is a fit, so on one draw two neighbouring jitters can come out level.
    assert np.diff(snrs).max() < 0.1 and snrs[0] > 25 and 0 < snrs[-1] < snrs[0] - 3
    with pytest.warns(spikegpu.SpikeGPUWarning, match="blown up"):
        assert spikegpu.snr_db(audio, spikegpu.decode(moved)) < 0


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda s: {"times": s.times * torch.nan}, "times must be finite"),
        (lambda s: {"times": s.times * RATE}, "between"),
        (lambda s: {"times": s.times.float()}, "float64"),
        (lambda s: {"times": s.times[1:]}, "equally long"),
        (lambda s: {"kernels": s.kernels + 5}, "kernel indexes"),
        (lambda s: {"rows": s.rows - 1}, "row indexes"),
    ],
)
def test_altered_spikes_are_checked(change, message):
    _, spikes = coded(300, "cpu")
    with pytest.raises(spikegpu.InputError, match=message):
        spikegpu.decode(replace(spikes, **change(spikes)))


@pytest.mark.parametrize("argument", ["window", "block", "ridge", "jitter", "max_flops"])
def test_negative_arguments_are_named(argument):
    with pytest.raises(spikegpu.InputError, match=argument):
        spikegpu.decode(coded(300, "cpu")[1], **{argument: -1})


def test_snr_has_no_gain_fit():
    audio = torch.tensor([[3.0, 4.0], [0.0, 0.0]])
    assert spikegpu.snr_db(audio, 0.9 * audio).tolist() == pytest.approx([20, np.inf], abs=1e-5)
    with pytest.raises(spikegpu.InputError, match="differ in shape"):
        spikegpu.snr_db(audio, audio[:, :1])
