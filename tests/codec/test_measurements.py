"""A code's linear system, against the dense matrix of its atoms."""

from dataclasses import replace

import numpy as np
import pytest
import torch

import spikegpu
from spikegpu import InputError, Measurements, Spikes
from spikegpu._codec import measurements

from .. import reference
from ..reference import RATE, clip, small_bank

THRESHOLD = spikegpu.Threshold(0.01, 3.0, 0.002)
LENGTHS = (1500, 90)


@pytest.fixture(scope="module")
def coded():
    """Two clips that are cut off while they sound; the second is shorter than most kernels."""
    clips = [
        clip(n, 300, size) for n, size in zip(("perc_till", "perc_bell"), LENGTHS, strict=True)
    ]
    audio = torch.nn.utils.rnn.pad_sequence(clips, batch_first=True)
    return audio, spikegpu.encode(clips, small_bank(), THRESHOLD)


def matrix_of(spikes):
    """[spikes, rows * samples]: the atoms, cut off at the ends of their rows."""
    whole, margin = reference.atoms(spikes)
    matrix = np.zeros((len(spikes), len(spikes.lengths), max(spikes.lengths)))
    for index, row in enumerate(spikes.rows.tolist()):
        matrix[index, row, : spikes.lengths[row]] = whole[index, margin:][: spikes.lengths[row]]
    return torch.from_numpy(matrix).flatten(1)


def normal(*shape):
    return torch.from_numpy(np.random.default_rng(0).normal(size=shape))


def shuffled(spikes):
    order = torch.from_numpy(np.random.default_rng(1).permutation(len(spikes)))
    return spikes._take(order), order


def test_each_method_is_the_dense_matrix_in_the_given_order(coded, device, backend):
    audio, (spikes, _) = coded[0], shuffled(coded[1])
    matrix, system = matrix_of(spikes), Measurements(spikes.to(device), ridge=1e-6)
    signals, weights = normal(3, *audio.shape), normal(3, len(spikes))
    values = matrix @ audio.flatten()
    inside = (signals * (torch.arange(LENGTHS[0]) < torch.tensor(LENGTHS)[:, None])).flatten(1)
    gram = matrix @ matrix.T + 1e-6 * torch.eye(len(spikes), dtype=torch.float64)
    nearest = inside + torch.linalg.solve(gram, (values - inside @ matrix.T).T).T @ matrix
    results = system.values, system.measure(signals), system.synthesise(weights)
    results += (system.project(signals),)
    assert {result.device for result in results} == {device}
    expected = values, inside @ matrix.T, (weights @ matrix).view_as(signals)
    expected += (nearest.view_as(signals),)
    torch.testing.assert_close([r.cpu() for r in results], list(expected), rtol=0, atol=1e-7)


def test_a_projection_meets_the_spikes_at_the_edges_too(coded):
    audio, spikes = coded
    system = Measurements(spikes)
    nearest = system.project(torch.zeros_like(audio))
    assert (system.measure(nearest) - system.values).abs().max() < 1e-6
    assert (system.measure(spikegpu.decode(spikes)) - system.values).abs().max() > 1e-3
    torch.testing.assert_close(system.project(audio), audio, rtol=0, atol=1e-6)


@pytest.mark.parametrize("compact", [False, True])
def test_the_exact_decoder_is_the_projection_of_silence_away_from_the_edges(compact):
    audio = torch.nn.functional.pad(clip("perc_till", 300, 1500), (700, 700))
    options = {"preset": "paper", "rate": 0.05, "bank": small_bank(), "compact": compact}
    spikes = spikegpu.encode_preset(audio, RATE, **options)
    nearest = Measurements(spikes).project(torch.zeros_like(audio))
    torch.testing.assert_close(nearest, spikegpu.decode(spikes), rtol=0, atol=1e-6)


def test_it_factorises_once_and_only_to_project(coded, monkeypatch):
    calls, factorise = [], measurements.factorise
    monkeypatch.setattr(
        measurements, "factorise", lambda *a, **k: calls.append(a) or factorise(*a, **k)
    )
    system = Measurements(coded[1])
    system.synthesise(system.measure(coded[0]))
    assert not calls
    system.project(system.project(coded[0]))
    assert len(calls) == 1


def test_given_values_replace_the_thresholds_in_the_given_order(coded):
    (spikes, order), silence = shuffled(coded[1]), torch.zeros_like(coded[0])
    usual = Measurements(coded[1])
    doubled = Measurements(spikes, values=2 * usual.values[order].numpy())
    torch.testing.assert_close(doubled.project(silence), 2 * usual.project(silence))


def test_gradients_pass_through_audio_weights_and_values():
    spikes = Spikes.from_times(
        [4 / 8000, 1.5 / 8000], [0, 0], spikegpu.KernelBank([[1, 2]], 8000), 5
    )

    def everything(audio, values):
        system = Measurements(spikes, values)
        return system.measure(audio), system.synthesise(values), system.project(audio)

    assert torch.autograd.gradcheck(
        everything, (normal(5).requires_grad_(), normal(2).requires_grad_())
    )


def test_without_spikes_every_signal_is_its_own_projection(device):
    system = Measurements(spikegpu.encode(torch.zeros(50), small_bank(), THRESHOLD).to(device))
    assert system.values.shape == (0,) and system.measure(normal(2, 50)).shape == (2, 0)
    assert not system.synthesise([]).any()
    assert torch.equal(system.project(normal(50)).cpu(), normal(50))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: Measurements(s.times), "expected Spikes"),
        (lambda s: Measurements(replace(s, times=s.times * np.nan)), "must be finite"),
        (lambda s: Measurements(s, s.times[1:]), r"values must have shape \[\d+\]"),
        (lambda s: Measurements(s, s.times * np.inf), "NaN or infinite"),
        (lambda s: Measurements(s).measure(normal(1500)), r"\[\.\.\., 2, 1500\], got \[1500\]"),
        (lambda s: Measurements(s).project(normal(2, 1500) * np.nan), "NaN or infinite"),
        (lambda s: Measurements(s).project(normal(2, 1500) * 1j), "must be real"),
        (lambda s: Measurements(s).synthesise("loud"), "array of numbers"),
        (lambda s: Spikes.from_times([0.0], [0.5], s.bank, 9), "whole numbers"),
        (lambda s: Spikes.from_times([0.0], [5], s.bank, 9), "from 0 to 4"),
        (lambda s: Spikes.from_times([0.0], [0], s.bank, [9, 9]), "a length for each row"),
        (lambda s: spikegpu.decode(Spikes.from_times([0.0], [0], s.bank, 9)), "values="),
        (lambda s: Measurements(Spikes.from_times([0.0], [0], s.bank, 9)), "values="),
    ],
)
def test_bad_input_is_named(coded, call, message):
    with pytest.raises(InputError, match=message):
        call(coded[1])


def test_spikes_of_an_unknown_rule_are_not_saved(tmp_path):
    with pytest.raises(InputError, match="not known"):
        spikegpu.save_spikes(Spikes.from_times([0], [0], small_bank(), 9), tmp_path / "a.spikes")
    assert not list(tmp_path.iterdir())


def test_a_projection_past_the_cost_limit_is_refused(coded):
    with pytest.raises(spikegpu.CostLimitError, match="row 0.*max_flops"):
        Measurements(coded[1], max_flops=10).project(coded[0])


def test_responses_are_the_convolutions_across_tiles(device):
    audio, bank = normal(2, 33_000), small_bank()
    got = spikegpu.responses(audio, bank, device=device).cpu().numpy()
    for kernel, taps in enumerate(bank.kernels):
        expected = np.convolve(audio[1], taps)
        padded = np.pad(expected, (0, got.shape[-1] - len(expected)))
        np.testing.assert_allclose(got[1, kernel], padded, atol=1e-12)
