"""COMP and CBPDN against the same problems written out with explicit atoms."""

import sys

import numpy as np
import pytest

import spikegpu
from spikegpu._baselines import comp
from spikegpu._baselines.cbpdn import Solver, cbpdn_as_published, cbpdn_refitted
from spikegpu._baselines.dictionary import Dictionary

SAMPLES = 120
MARGIN = 40


@pytest.fixture(scope="module")
def bank():
    rng = np.random.default_rng(1)
    return spikegpu.KernelBank([rng.normal(size=n) for n in (9, 20, 31)], 8000)


@pytest.fixture(scope="module")
def audio():
    return np.random.default_rng(2).normal(size=SAMPLES)


def atom(bank, kernel, position):
    """On the audio's span with a margin at either end."""
    taps = bank.kernels[kernel].numpy()
    whole = np.zeros(SAMPLES + 2 * MARGIN)
    whole[MARGIN + position - len(taps) + 1 : MARGIN + position + 1] = taps[::-1]
    return whole


def all_atoms(bank):
    places = [(j, n) for j, taps in enumerate(bank.lengths) for n in range(SAMPLES + taps - 1)]
    return np.array([atom(bank, *place) for place in places])


def least_squares(atoms, audio):
    return np.linalg.lstsq(atoms.T, np.pad(audio, MARGIN), rcond=None)[0] @ atoms


def crop(signal):
    return signal[MARGIN:-MARGIN]


def test_comp_is_plain_orthogonal_matching_pursuit(bank, audio):
    atoms, chosen, fits = all_atoms(bank), [], [np.zeros(SAMPLES + 2 * MARGIN)]
    for _ in range(60):
        chosen.append(np.abs(atoms @ (np.pad(audio, MARGIN) - fits[-1])).argmax())
        fits.append(least_squares(atoms[chosen], audio))
    results = list(comp.matching_pursuit(audio, bank, [0.001, 0.1, 0.5]))
    assert [result.events for result in results] == [0, 12, 60]
    for result in results:
        np.testing.assert_allclose(result.audio, crop(fits[result.events]), atol=1e-9)


def test_comp_stops_when_nothing_is_left(bank):
    audio = crop(2 * atom(bank, 0, 30) - atom(bank, 2, 100))
    (result,) = comp.matching_pursuit(audio, bank, [0.5])
    assert result.events == 2
    np.testing.assert_allclose(result.audio, audio, atol=1e-12)


def test_comp_gives_the_rates_within_its_limit_before_refusing(bank, audio, monkeypatch):
    monkeypatch.setattr(comp, "MAX_ATOMS", 20)
    results = comp.matching_pursuit(audio, bank, [0.1, 0.5])
    assert next(results).events == 12
    with pytest.raises(spikegpu.CostLimitError, match="60 atoms"):
        next(results)


def test_refit_is_least_squares_on_the_support(bank, audio):
    kernels, positions = np.array([2, 0, 1, 1, 2]), np.array([140, 3, 60, 61, 50])
    atoms = np.array([atom(bank, *place) for place in zip(kernels, positions, strict=True)])
    rebuilt = Dictionary(bank, SAMPLES).refit(audio, kernels, positions)
    np.testing.assert_allclose(rebuilt, crop(least_squares(atoms, audio)), atol=1e-8)


@pytest.mark.parametrize("rho", [10.0, None])
def test_refitted_cbpdn_finds_a_sum_of_our_atoms(bank, rho):
    pytest.importorskip("sporco")
    audio = 1e-4 * crop(2 * atom(bank, 0, 30) - atom(bank, 2, 100) + atom(bank, 1, 70))
    result = cbpdn_refitted(audio, bank, 0.1, Solver(300, 1e-3, rho))
    assert result.events == 3
    np.testing.assert_allclose(result.audio, audio, atol=1e-12)


def test_published_cbpdn_runs_its_filters_forward_and_stays_shrunk(bank):
    pytest.importorskip("sporco")
    audio = 3 * crop(atom(bank, 2, 70))[::-1]
    result = cbpdn_as_published(audio, bank, 0.25, Solver(1000, 1e-5, 10), upsample=1)
    assert result.events == 1
    np.testing.assert_allclose(result.audio, 0.75 * audio, atol=1e-3)


def test_published_cbpdn_counts_events_on_the_upsampled_grid():
    pytest.importorskip("sporco")
    bank = spikegpu.gammatone_bank(3, 8000, low=300, high=2000)
    audio = np.sin(np.arange(600) * 2 * np.pi * bank.centres[1] / 8000) * np.hanning(600)
    coarse, fine = (cbpdn_as_published(audio, bank, 0.05, Solver(), n) for n in (1, 10))
    assert fine.events > 3 * coarse.events
    assert np.sum((fine.audio - audio) ** 2) < 0.02 * np.sum(audio**2)


@pytest.mark.parametrize("samples", [1, SAMPLES])
def test_silence_costs_no_events(bank, samples):
    pytest.importorskip("sporco")
    silence = np.zeros(samples)
    problem = (silence, bank, 0.1, Solver())
    results = [cbpdn_as_published(*problem, upsample=10), cbpdn_refitted(*problem)]
    for result in [*results, *comp.matching_pursuit(silence, bank, [1.0])]:
        assert result.events == 0 and np.array_equal(result.audio, silence)


def test_missing_sporco_names_the_extra(bank, audio, monkeypatch):
    monkeypatch.setitem(sys.modules, "sporco.admm.cbpdn", None)
    with pytest.raises(spikegpu.InputError, match=r"spikegpu\[cbpdn\]"):
        cbpdn_refitted(audio, bank, 0.1, Solver())
