from dataclasses import replace

import h5py
import numpy as np
import pytest
import torch
from torch.utils.data import DataLoader

import spikegpu
from spikegpu import export
from spikegpu._presets.presets import preset_bank
from tests.io.helpers import random_spikes

CLIPS = {
    "cat/a.spikes": random_spikes(200, (4000, 4000), seed=1),
    "cat/deep/b.spikes": random_spikes(0, (800,)),
    "dög/c.spikes": random_spikes(300, (8000,), seed=2),
}
ROWS = [clip.row(row) for clip in CLIPS.values() for row in range(len(clip.lengths))]


@pytest.fixture
def folder(tmp_path):
    for name, spikes in CLIPS.items():
        spikegpu.save_spikes(spikes, tmp_path / "spikes" / name)
    return tmp_path / "spikes"


@pytest.fixture
def tonic(monkeypatch):
    tonic = pytest.importorskip("tonic")
    monkeypatch.setattr(tonic.Dataset, "download", lambda self: pytest.fail("Tonic would download"))
    return tonic


def test_binning_matches_a_loop(device):
    spikes = random_spikes(500, (800, 400))
    expected = torch.zeros(10, 2, 6)
    for time, kernel, row in zip(spikes.times, spikes.kernels, spikes.rows, strict=True):
        expected[int(time / 0.01), row, kernel] += 1
    assert expected.max() > 1
    assert torch.equal(export.to_binned(spikes.to(device), 0.01).cpu(), expected)
    assert torch.equal(export.to_binned(spikes, 0.01, n_bins=4), expected[:4])
    assert export.to_binned(spikes, 0.01, n_bins=12).shape == (12, 2, 6)


def test_spikes_after_the_audio_ends_are_not_lost():
    spikes = replace(random_spikes(100, (880,)), lengths=(800,))
    assert export.to_binned(spikes).sum() == 100


def test_tonic_reads_the_shd_file(tonic, folder, tmp_path, monkeypatch):
    export.save_shd(folder, tmp_path / "SHD" / "shd_train.h5")
    # Tonic otherwise wants the checksum of the Heidelberg download.
    monkeypatch.setattr(tonic.datasets.SHD, "_check_exists", lambda self: True)
    dataset = tonic.datasets.SHD(str(tmp_path))
    assert [name.decode() for name in dataset.classes] == ["cat", "dög"]
    assert [dataset[index][1] for index in range(len(dataset))] == [0, 0, 0, 1]
    for index, row in enumerate(ROWS):
        events = dataset[index][0]
        assert events["x"].tolist() == row.kernels.tolist()
        assert np.allclose(events["t"], row.times.numpy() * 1e6, rtol=0, atol=1)


@pytest.mark.parametrize("rows", [ROWS, ROWS[:1], ROWS[2:3], [ROWS[0]] * 2, [random_spikes(1)]])
def test_the_shd_file_keeps_times_exactly(tmp_path, rows):
    export.save_shd(rows, tmp_path / "a.h5", labels=torch.arange(len(rows)))
    with h5py.File(tmp_path / "a.h5") as file:
        assert [t.tolist() for t in file["spikes/times"]] == [row.times.tolist() for row in rows]
        assert file["labels"][:].tolist() == list(range(len(rows)))


def test_tonic_frames_the_events_as_we_bin_them(tonic):
    spikes = ROWS[-1]
    events = export.to_events(spikes)
    assert events.dtype == tonic.datasets.SHD.dtype
    assert np.abs(events["t"] - spikes.times.numpy() * 1e6).max() <= 0.5
    to_frame = tonic.transforms.ToFrame((6, 1, 1), time_window=50_000, start_time=0, end_time=10**6)
    assert np.array_equal(to_frame(events), export.to_binned(spikes, 0.05).numpy())


def test_a_batch_trains_an_snntorch_layer(folder, device):
    snntorch = pytest.importorskip("snntorch")
    dataset = export.SpikeDataset(folder, bin_seconds=0.02)
    assert (dataset.classes, dataset.n_kernels, len(dataset)) == (["cat", "dög"], 6, 4)
    counts, labels = next(iter(DataLoader(dataset, batch_size=4, collate_fn=export.collate)))
    assert counts.shape == (50, 4, 6) and labels.tolist() == [0, 0, 0, 1]
    assert counts.sum((0, 2)).tolist() == [len(row) for row in ROWS]

    layer, neurons = torch.nn.Linear(6, 2).to(device), snntorch.Leaky(beta=0.9).to(device)
    torch.nn.init.constant_(layer.weight, 0.3)
    membrane, fired = neurons.init_leaky(), 0
    for step in counts.to(device):
        output, membrane = neurons(layer(step), membrane)
        fired = fired + output
    torch.nn.functional.cross_entropy(fired, labels.to(device)).backward()
    assert fired.sum() > 0 and layer.weight.grad.abs().sum() > 0


def test_labels_go_by_clip_or_by_row(folder):
    def labels(given):
        return [label for _, label in export.SpikeDataset(folder, labels=given)]

    assert labels(["z", "y", "x"]) == [2, 2, 1, 0]
    assert labels([3, 0, 7, 1]) == [3, 0, 7, 1]


def test_a_unit_is_one_frequency_at_every_sample_rate():
    clips = [random_spikes(300, bank=preset_bank("lean", rate)) for rate in (8000, 16_000)]
    dataset = export.SpikeDataset(clips, bin_seconds=10)
    assert dataset.n_kernels == len(clips[1].bank) > len(clips[0].bank)
    for clip, (counts, _) in zip(clips, dataset, strict=True):
        heard = np.repeat(clips[1].bank.centres, counts[0].long().numpy())
        heard, own = np.sort(heard), np.sort(np.array(clip.bank.centres)[clip.kernels])
        # Only the kernels added just under a bank's Nyquist frequency lack an exact counterpart.
        is_shared = own < 0.4 * clip.sample_rate
        np.testing.assert_array_equal(heard[is_shared], own[is_shared])
        np.testing.assert_allclose(heard, own, atol=0.15 * clip.sample_rate)


def test_refusals_name_the_cause(folder):
    other = random_spikes(5, bank=spikegpu.gammatone_bank(6, 8000, low=300))
    for call, cause in [
        (lambda: export.to_events(CLIPS["cat/a.spikes"]), "one row, not 2"),
        (lambda: export.to_binned("a.spikes"), "expected Spikes"),
        (lambda: export.to_binned(ROWS[0], 0), "bin_seconds"),
        (lambda: export.to_binned(ROWS[0], 1e-12), "wider bins"),
        (lambda: export.SpikeDataset([ROWS[0], other]), "one --bank"),
        (lambda: export.SpikeDataset(folder, labels=["a"]), "1 labels for 3 clips"),
        (lambda: export.SpikeDataset(folder, labels=[0, "a", 1]), "all text"),
        (lambda: export.SpikeDataset(folder / "absent"), "does not exist"),
        (lambda: export.SpikeDataset([]), "one or more"),
    ]:
        with pytest.raises(spikegpu.SpikeGPUError, match=cause):
            call()


def test_pytables_reads_the_shd_file(folder, tmp_path):
    tables = pytest.importorskip("tables")
    export.save_shd(folder, tmp_path / "a.h5", pattern="{group}")
    with tables.open_file(tmp_path / "a.h5") as file:
        root = file.root
        for index, row in enumerate(ROWS):
            assert root.spikes.times[index].tolist() == row.times.tolist()
            assert root.spikes.units[index].tolist() == row.kernels.tolist()
        assert root.labels[:].tolist() == [0, 0, 0, 1]
        assert root.extra.speaker[:].tolist() == [0, 0, 1, 2]
        assert [name.decode() for name in root.extra.keys[:]] == ["cat", "dög"]


def test_tonics_cache_gives_the_same_batches(tonic, folder, tmp_path):
    dataset = export.SpikeDataset(folder, 0.05)
    cached = tonic.DiskCachedDataset(dataset, str(tmp_path / "cache"))
    ours, theirs = (
        next(iter(DataLoader(d, 4, collate_fn=export.collate))) for d in (dataset, cached)
    )
    for one, other in zip(ours, theirs, strict=True):
        assert torch.equal(one, other) and one.dtype == other.dtype


@pytest.mark.parametrize("n_bins", [None, 3, 200])
def test_items_are_binned_as_to_binned_does(n_bins):
    for (counts, _), row in zip(export.SpikeDataset(ROWS, 0.01, n_bins=n_bins), ROWS, strict=True):
        assert torch.equal(counts, export.to_binned(row, 0.01, n_bins=n_bins)[:, 0])


def test_spikes_from_a_device_are_held_on_the_host(device):
    dataset = export.SpikeDataset([row.to(device) for row in ROWS], 0.05)
    assert {clip.times.device.type for clip in dataset._items._clips} == {"cpu"}
    loader = DataLoader(dataset, 4, collate_fn=export.collate, num_workers=1, timeout=120)
    assert next(iter(loader))[0].sum() == sum(map(len, ROWS))


def test_listed_files_can_keep_their_classes(folder):
    files = [folder / "dög/c.spikes", folder / "cat/a.spikes"]
    with pytest.warns(spikegpu.SpikeGPUWarning, match="label_depth=-1"):
        assert export.SpikeDataset(files).targets == [0, 0, 0]
    assert export.SpikeDataset(files, label_depth=-1).targets == [1, 0, 0]
    assert export.SpikeDataset(files[:1], label_depth=-1, classes=["cat", "dög"]).targets == [1]
    assert export.SpikeDataset(ROWS[:1], labels=["b"], classes=["a", "b"]).targets == [1]
    (folder / "list.txt").write_text("dög/c.wav\n")
    assert export.SpikeDataset(folder, test="list.txt", split="test").targets == [1]
    assert export.SpikeDataset(folder, test="list.txt", split="train").targets == [0, 0, 0]


def test_every_split_has_the_same_units(tmp_path):
    for split, rate in (("train", 16_000), ("test", 8000)):
        spikes = random_spikes(9, bank=preset_bank("lean", rate))
        spikegpu.save_spikes(spikes, tmp_path / split / "a.spikes")
    options = {"pattern": "{split}/{label}", "unit_order": "frequency"}
    train, test = (export.SpikeDataset(tmp_path, split=s, **options) for s in ("train", "test"))
    assert train.centres == test.centres
