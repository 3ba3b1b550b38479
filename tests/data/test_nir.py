"""NIR reads what is exported for it, and bins it as spikegpu does."""

import sys
from dataclasses import replace

import h5py
import numpy as np
import pytest
import torch

import spikegpu
from spikegpu import InputError, export
from spikegpu._data import export_files, nir_events
from tests.io.helpers import random_spikes

nir = pytest.importorskip("nir")


def loaded(path):
    return nir.read_data(path).nodes["input"].observables["spikes"]


def counted(events, step):
    """NIR's grid only marks a bin, so it is given one event of each row at a time."""
    singles = (
        replace(events, idx=events.idx[:, [n]], time=events.time[:, [n]])
        for n in range(events.shape[1])
    )
    return sum(one.to_time_gridded(step).data.astype(int) for one in singles).swapaxes(0, 1)


def awkward_spikes():
    """Ragged rows, one of them empty, with spikes on edges, before 0 and after the end."""
    random = np.random.default_rng(0)
    edges = np.arange(30) * 0.01
    times = np.r_[edges, edges - 4e-7, edges - 6e-7, random.uniform(0, 0.3, 40), -0.02, 0.4, 0.4]
    kernels, rows = random.integers(6, size=len(times)), random.choice([0, 0, 2], len(times))
    bank = spikegpu.gammatone_bank(6, 8000, low=200)
    return spikegpu.Spikes.from_times(times, kernels, bank, (2400, 100, 2000), rows)


@pytest.mark.parametrize("step", [0.001, 0.003, 0.01, 0.1, 1 / 300])
def test_nir_bins_to_our_counts(step, device):
    spikes = awkward_spikes()
    counts = export.to_binned(spikes, step)
    assert counts.sum() == len(spikes)
    assert np.array_equal(counted(export.to_nir(spikes.to(device), step), step), counts)


@pytest.mark.parametrize("step", [0.0005, 0.001, 0.004, 0.01, 0.02, 0.025, 0.1])
def test_the_default_end_suits_the_usual_steps(step):
    spikes = awkward_spikes()
    grid = export.to_nir(spikes).to_time_gridded(step).data.swapaxes(0, 1)
    assert np.array_equal(grid, export.to_binned(spikes, step, n_bins=round(0.5 / step)) > 0)


def test_events_are_in_order_and_padded_as_nir_asks():
    spikes = random_spikes(50, (800, 400))
    events = export.to_nir(spikes)
    for row in range(2):
        own, count = spikes.row(row), len(spikes.row(row))
        assert events.idx[row].tolist() == own.kernels.tolist() + [-1] * (events.shape[1] - count)
        assert np.abs(events.time[row, :count] - own.times.numpy()).max() < 1.01e-6
        assert np.isposinf(events.time[row, count:]).all()


def test_units_can_rise_in_pitch():
    bank = spikegpu.gammatone_bank(6, 8000, low=200)
    falling = spikegpu.KernelBank(bank.kernels[::-1], 8000, centres=bank.centres[::-1])
    spikes = random_spikes(20, bank=falling)
    by_pitch = export.to_nir(spikes, unit_order="frequency").idx
    assert by_pitch[0].tolist() == (5 - spikes.kernels).tolist()
    with pytest.warns(spikegpu.SpikeGPUWarning, match="unit_order"):
        assert export.to_nir(spikes).idx[0].tolist() == spikes.kernels.tolist()


def test_a_folder_keeps_its_labels_and_splits(tmp_path):
    for seed, name in enumerate(["cat/a", "cat/b", "dög/c", "dög/d"]):
        spikes = random_spikes(20 * seed, (800 + 300 * seed,) * 2, seed=seed)
        spikegpu.save_spikes(spikes, tmp_path / "in" / f"{name}.spikes")
    options, path = {"test": 0.5, "split": "train"}, tmp_path / "train.nir"
    export.save_nir(tmp_path / "in", path, bin_seconds=0.01, **options)
    counts, labels = export.collate(list(export.SpikeDataset(tmp_path / "in", 0.01, **options)))
    assert counts.shape[1] == 4 and np.array_equal(counted(loaded(path), 0.01), counts)
    with h5py.File(path) as file:
        assert torch.equal(torch.from_numpy(file["labels"][:]), labels)
        assert file["extra/keys"].asstr("utf-8")[:].tolist() == ["cat", "dög"]
    nir.read_data(path).check_nodes(nir.NIRGraph.from_list(nir.Linear(np.ones((2, 6)))))


def test_clips_without_any_spike(tmp_path):
    export.save_nir([random_spikes(0, (800, 1600))], tmp_path / "quiet.nir")
    grid = loaded(tmp_path / "quiet.nir").to_time_gridded(0.01)
    assert grid.shape == (2, 20, 6) and not grid.data.any()


def test_a_full_disk_leaves_the_old_file(tmp_path, monkeypatch):
    class Full(export_files._ForgivingFile):
        error = OSError(28, "No space left on device")

    (tmp_path / "a.nir").write_text("old")
    monkeypatch.setattr(export_files, "_ForgivingFile", Full)
    with pytest.raises(OSError, match="No space left"):
        export.save_nir(random_spikes(5), tmp_path / "a.nir")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_what_cannot_be_exported_is_refused(monkeypatch):
    spikes = random_spikes(30)
    for step in (0, 1e-7):
        with pytest.raises(InputError, match="bin_seconds"):
            export.to_nir(spikes, step)
    monkeypatch.setattr(nir_events, "MAX_LOADED_VALUES", 50)
    with pytest.raises(spikegpu.CostLimitError, match="pads every item"):
        export.to_nir(spikes)
    monkeypatch.delattr(nir, "EventData")
    with pytest.raises(InputError, match="has no EventData"):
        export.to_nir(spikes)
    monkeypatch.setitem(sys.modules, "nir", None)
    with pytest.raises(InputError, match=r"pip install 'spikegpu\[nir\]'"):
        export.save_nir(spikes, "unwritten.nir")
