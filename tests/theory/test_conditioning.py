"""Theorems 3 and 4, the sine chain, and the diagnostics that measure their terms."""

from dataclasses import replace

import numpy as np
import pytest
import torch

import spikegpu
from spikegpu.theory import beta, condition_number

from .atoms import RATE, bank_of, chain, explicit, rebuild, sine_cycle, spikes_at


def projection(atom, others):
    """Its squared norm, as a share of the atom's."""
    return np.sum((np.linalg.lstsq(others.T, atom, rcond=None)[0] @ others) ** 2) / (atom @ atom)


def simultaneous(vectors):
    return spikes_at(bank_of(vectors), range(len(vectors)), [40] * len(vectors), 41)


@pytest.fixture(scope="module")
def code():
    audio = torch.from_numpy(np.random.default_rng(0).normal(size=(3, 400)))
    audio[1] = 0
    bank = spikegpu.gammatone_bank(5, RATE, low=100, high=450)
    return spikegpu.encode(audio, bank, spikegpu.Threshold(0.2, 4.0, 0.015))


def test_diagnostics_match_dense_linear_algebra(code, device):
    betas, conditions = beta(code.to(device)).cpu(), condition_number(code.to(device)).cpu()
    assert conditions[1] == 1
    for row in (0, 2):
        atoms = explicit(code.row(row), margin=100)
        expected = [0] + [projection(atoms[n], atoms[:n]) for n in range(1, len(atoms))]
        np.testing.assert_allclose(betas[code.rows == row] ** 2, expected, atol=1e-7)
        assert conditions[row] == pytest.approx(np.linalg.cond(atoms @ atoms.T), rel=0.03)


def test_diagnostics_take_spikes_in_any_order(code):
    order = torch.from_numpy(np.random.default_rng(0).permutation(len(code)))
    torch.testing.assert_close(beta(code._take(order)), beta(code)[order])
    torch.testing.assert_close(condition_number(code._take(order)), condition_number(code))


def test_diagnostics_of_no_spikes_one_spike_and_twins(code):
    assert beta(code.row(1)).shape == (0,)
    one, twins = (spikes_at(code.bank, [2] * n, [70.5] * n, 100) for n in (1, 2))
    assert condition_number(one).tolist() == pytest.approx([1])
    assert beta(twins).tolist() == pytest.approx([0, 1], abs=1e-6)
    energy = np.sum(explicit(one, margin=100) ** 2)
    assert condition_number(twins, ridge=1e-6).tolist() == pytest.approx([1 + 2e6 * energy])


@pytest.mark.parametrize("diagnostic", [beta, condition_number])
def test_diagnostics_refuse_bad_input(code, diagnostic):
    with pytest.raises(spikegpu.InputError, match="ridge"):
        diagnostic(code, ridge=-1)
    with pytest.raises(spikegpu.InputError, match="finite"):
        diagnostic(replace(code, times=code.times * torch.nan))


def test_diagnostics_of_a_train_too_long_for_a_dense_matrix():
    spikes = chain(np.hanning(13), 60_000, 6)  # dense: 29 GB
    first, second = explicit(chain(np.hanning(13), 2, 6))
    near = first @ second
    # The limits for a tridiagonal Toeplitz matrix.
    assert beta(spikes)[-1] ** 2 == pytest.approx(0.5 - np.sqrt(0.25 - near**2))
    assert condition_number(spikes) == pytest.approx((1 + 2 * near) / (1 - 2 * near), rel=0.03)


@pytest.mark.parametrize("seed", range(8))
def test_condition_number_stays_under_its_upper_bound(seed):
    count = 2 + seed
    spikes = simultaneous(np.random.default_rng(seed).normal(size=(count, 12)))
    most = float(beta(spikes).max())
    bound = (1 + (count - 1) * most) * ((1 - most**2) / 2) ** (1 - count)
    assert 1 < condition_number(spikes) <= bound


@pytest.mark.parametrize("most", [0.3, 0.6, 0.9])
def test_the_worst_train_reaches_the_lower_bound(most):
    """Each new atom leans on the direction that the earlier ones span most weakly."""
    count, axes = 8, np.eye(8)
    vectors = [axes[0]]
    for new in axes[1:]:
        weakest = np.linalg.svd(vectors, full_matrices=False)[2][-1]
        vectors.append(most * weakest + np.sqrt(1 - most**2) * new)
    spikes = simultaneous([np.pad(np.append(vector, 0), 1) for vector in vectors])
    np.testing.assert_allclose(beta(spikes)[1:], most, atol=1e-6)
    lower = (1 - most**2) ** (1 - count)
    assert lower <= condition_number(spikes) <= (1 + (count - 1) * most) * 2 ** (count - 1) * lower


def test_sine_chain():
    spikes = chain(sine_cycle(), 101, 8)
    atoms, n = explicit(spikes), np.arange(1, 102)
    expected = np.eye(101) - (np.eye(101, k=1) + np.eye(101, k=-1)) / 2
    np.testing.assert_allclose(atoms @ atoms.T, expected, atol=1e-12)
    np.testing.assert_allclose(beta(spikes) ** 2, (n - 1) / (2 * n), atol=1e-9)
    assert projection(atoms[50], np.delete(atoms, 50, axis=0)) == pytest.approx(50 / 51)


@pytest.mark.parametrize("later", [1, 2, 10])
def test_the_sine_chains_projection_on_the_future_is_misprinted_by_one(later):
    atoms = explicit(chain(sine_cycle(), later + 1, 8))
    found = projection(atoms[0], atoms[1:])
    assert found == pytest.approx(later / (2 * (later + 1)))
    assert found != pytest.approx((later - 1) / (2 * later))


def window_errors(spikes, windows):
    signal = np.random.default_rng(0).normal(size=spikes.lengths[0])
    exact = rebuild(signal, spikes)
    rebuilt = (rebuild(signal, spikes, window=window, block=1) for window in windows)
    return np.array([np.linalg.norm(each - exact) / np.linalg.norm(exact) for each in rebuilt])


@pytest.mark.parametrize("count", [100, 400])
def test_the_window_converges_geometrically_whatever_the_length(count):
    spikes = chain(np.hanning(19), count, 5)
    errors = window_errors(spikes, [8, 16, 24, 32, 40])
    assert (errors[1:] / errors[:-1]).max() < 0.2 and 1e-9 < errors[-1] < 1e-3


def test_it_does_not_when_a_spike_nears_the_span_of_all_the_others():
    errors = window_errors(chain(sine_cycle(), 400, 8), [8, 16, 24, 32, 40])
    assert (errors[1:] / errors[:-1]).min() > 0.6
