import numpy as np
import pytest
import torch

import spikegpu
from spikegpu._backends.numba import plan
from spikegpu._backends.torch import schedule
from spikegpu._codec import solving
from spikegpu._model.atoms import atoms_of

from .. import reference
from ..backends.test_compiled import random_spikes


def factorised(spikes, ridge, **options):
    return solving.factorise(
        spikes.bank, atoms_of(spikes), spikes.counts.tolist(), ridge, **options
    )


def uneven_rows(random):
    """Four rows of falling size, the last of them empty."""
    spikes = random_spikes(random, (3, 50, 400), 1600, 1000, rows=4)
    shares = torch.tensor([1, 0.4, 0.02, 0])[spikes.rows]
    return spikes._take(torch.from_numpy(random.random(1600)) < shares)


@pytest.mark.parametrize("fronts", [1, 2])
def test_a_kept_factor_solves_as_the_dense_matrix_does(fronts, device, backend, monkeypatch):
    monkeypatch.setattr(plan, "_FLOPS_WORTH_TWO_FRONTS", 0 if fronts == 2 else np.inf)
    monkeypatch.setattr(schedule, "DEPTHS", (32, 96))
    random = np.random.default_rng(fronts)
    spikes = uneven_rows(random)
    noise, rows = torch.from_numpy(random.random(len(spikes))), spikes.rows.numpy()
    matrix = np.concatenate([reference.atoms(spikes.row(row))[0] for row in range(3)])
    gram = matrix @ matrix.T * (rows[:, None] == rows) + np.diag(0.01 + noise.numpy())
    factorisation = factorised(spikes.to(device), 0.01, noise=noise.to(device))
    assert factorisation.errors == [None] * 4 and factorisation.ridges.tolist() == [0.01] * 4
    for shape in ((), (1,), (2, 3), (35,), (0,)):
        values = random.normal(size=(*shape, len(spikes)))
        given = torch.tensor(values, device=device)
        solved = factorisation.solve(given)
        assert solved.device.type == device.type and np.array_equal(given.cpu(), values)
        np.testing.assert_allclose(solved.cpu(), values @ np.linalg.inv(gram), atol=1e-9)


def test_the_ridge_rises_for_one_row_as_in_fit(device, backend):
    bank = spikegpu.KernelBank([[1.0], [1.0]], 1)
    times, kernels = torch.tensor([1.0, 2, 1, 1]).double(), torch.tensor([0, 1, 0, 1])
    threshold, rows = spikegpu.Threshold(0.1, 0.1, 5), torch.tensor([0, 0, 1, 1])
    spikes = spikegpu.Spikes(times, kernels, rows, bank, threshold, (3, 3)).to(device)
    values = torch.tensor([1.0, 2, 3, 3]).double().to(device)
    fitted = solving.fit(bank, atoms_of(spikes), values, [2, 2], 0)
    factorisation = factorised(spikes, 0)
    assert factorisation.ridges.tolist() == fitted.ridges.tolist() == [0, 1e-12]
    np.testing.assert_allclose(factorisation.solve(values).cpu(), fitted.coefficients.cpu(), 1e-3)


def test_a_refused_row_is_zero_and_the_others_are_solved(device, backend):
    spikes = uneven_rows(np.random.default_rng(0)).to(device)
    factorisation = factorised(spikes, 0.1, max_flops=solving.decoding_flops(spikes)[1])
    assert "max_flops" in str(factorisation.errors[0]) and factorisation.errors[1:] == [None] * 3
    solved = factorisation.solve(torch.ones_like(spikes.times))
    assert torch.equal(solved == 0, spikes.rows == 0)


def test_the_rows_must_fit_in_memory_together(monkeypatch):
    spikes = random_spikes(np.random.default_rng(0), (3, 50), 300, 1000, rows=3)
    spans = solving.pose(spikes.bank, atoms_of(spikes), spikes.times, spikes.counts.tolist())[1]
    monkeypatch.setattr(solving, "usable_memory", lambda _: spans.memory.sum() - 1)
    errors = factorised(spikes, 0.1).errors
    assert errors[:2] == [None, None] and "fewer rows" in str(errors[2])
