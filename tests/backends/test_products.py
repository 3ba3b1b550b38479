"""The CPU's skyline of Gram entries, against the plain sum over the atoms' samples."""

import pickle

import numpy as np
import pytest
import torch

from spikegpu._backends.numba import products
from spikegpu._backends.numba.pieces import pieces_of
from spikegpu._model.atoms import Atoms
from spikegpu._model.gram import atom_samples
from spikegpu._model.kernels import KernelBank
from spikegpu._model.recipes import bank_from_recipe

LENGTHS = (1, 5, 40, 150, 300, 511, 1400)


@pytest.fixture(scope="module", params=["whole", "cut"])
def bank(request):
    if request.param == "cut":
        return bank_from_recipe({"kind": "lean2"}, 44100)
    rng = np.random.default_rng(0)
    return KernelBank([rng.normal(size=length) for length in LENGTHS], 8000)


def random_atoms(bank, count, samples):
    rng = np.random.default_rng(count)
    sample = np.sort(rng.integers(0, samples, count))
    fraction = rng.uniform(-0.2, 1.2, count).clip(0, 1)
    kernel = rng.integers(0, len(bank), count)
    return Atoms(*map(torch.from_numpy, (sample, fraction, kernel, 0 * kernel)))


def skyline(bank, atoms, before=None, threads=1):
    fields = (atoms.sample.numpy(), atoms.fraction.numpy(), atoms.kernel.numpy())
    return products.skyline(
        pieces_of(bank), fields, atoms.first_sample(bank).numpy(), before, threads
    )


def largest_error(bank, atoms):
    first = atoms.first_sample(bank).min() - 2
    size = int(atoms.sample.max() + 3 - first)
    drawn = atom_samples(bank, atoms, first.expand(len(atoms)), size).numpy()
    values, diagonals = skyline(bank, atoms)
    matrix = np.zeros((len(atoms), len(atoms)))
    for i, row in enumerate(np.split(values, diagonals[:-1] + 1)):
        matrix[i, i + 1 - len(row) : i + 1] = row
    return np.abs(matrix - np.tril(drawn @ drawn.T)).max()


@pytest.mark.parametrize(
    ("count", "samples"), [(1, 10), (8, 1), (9, 600), (25, 3), (30, 40_000), (400, 3000)]
)
def test_the_skyline_holds_every_inner_product(bank, count, samples, monkeypatch):
    # Whatever is read before it is drawn would spoil the entries.
    monkeypatch.setattr(products, "aligned", lambda size: np.full(size, np.nan))
    atoms = random_atoms(bank, count, samples)
    assert largest_error(bank, atoms) < 1e-13


@pytest.mark.parametrize(("kind", "rate"), [("lean", 44100), ("lean2", 48000), ("lean2", 96000)])
def test_cutting_loses_nothing_of_any_kernel(kind, rate):
    """Every kernel, with ends that meet other kernels' ends and bodies, also before sample 0."""
    bank, rng = bank_from_recipe({"kind": kind}, rate), np.random.default_rng(2)
    assert [pieces.step for pieces in pieces_of(bank)] == [1, 6]
    kernel, sample = rng.permutation(len(bank)), np.sort(rng.integers(-2000, 2000, len(bank)))
    atoms = Atoms(*map(torch.from_numpy, (sample, rng.random(len(bank)), kernel, 0 * kernel)))
    assert largest_error(bank, atoms) < 2e-14


def test_copies_of_a_bank_share_its_pieces():
    stored = pickle.dumps(bank_from_recipe({"kind": "lean"}, 44100))
    one, other = pickle.loads(stored), pickle.loads(stored)
    assert pieces_of(one) is pieces_of(other)
    assert pieces_of(one) is not pieces_of(bank_from_recipe({"kind": "lean"}, 48000))
    assert largest_error(other, random_atoms(other, 100, 3000)) < 2e-14


@pytest.mark.parametrize("share_known", [0.02, 0.5, 0.98, 1])
def test_copying_known_entries_changes_no_bit(bank, share_known, monkeypatch):
    rng, every = np.random.default_rng(1), random_atoms(bank, 300, 3000)
    was_there, is_there = rng.random(300) < share_known, rng.random(300) < 0.9
    places = np.where(was_there, was_there.cumsum() - 1, -1)[is_there]
    before = skyline(bank, every[torch.from_numpy(was_there)])
    atoms = every[torch.from_numpy(is_there)]
    copied = skyline(bank, atoms, (*before, places))
    np.testing.assert_array_equal(copied[0], skyline(bank, atoms)[0])
    monkeypatch.setattr(products, "_ENTRIES_A_THREAD", 1)
    for earlier in (None, (*before, places)):
        np.testing.assert_array_equal(skyline(bank, atoms, earlier, threads=5)[0], copied[0])
