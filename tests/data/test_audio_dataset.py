"""From recordings to batches in one step."""

import os
import pickle
import warnings

import numpy as np
import pytest
import soundfile
import torch
from torch.utils.data import DataLoader

import spikegpu
from spikegpu import InputError, SpikeGPUWarning
from spikegpu._data import spike_cache as cache
from spikegpu._data.encoding import Encoding
from spikegpu._presets import PRESETS
from spikegpu.export import AudioDataset, collate, to_binned, to_events
from tests.sweep.helpers import RATE, write_clip

NAMES = ["2/ann_0.wav", "2/bob_0.wav", "10/ann_0.wav", "10/bob_0.flac"]


@pytest.fixture
def make(tmp_path):
    for seed, name in enumerate(NAMES):
        write_clip(tmp_path / "in" / name, seed, samples=800 + 100 * seed)

    def make(preset="paper", **options):
        options = {"bin_seconds": 0.01, "cache": tmp_path / "cache", "quiet": True, **options}
        return AudioDataset(tmp_path / "in", preset, **options)

    return make


@pytest.fixture
def batches(monkeypatch):
    """The size of each batch that gets encoded."""
    sizes, encode = [], Encoding.encode

    def counting(self, clips, *rest):
        sizes.append(len(clips))
        return encode(self, clips, *rest)

    monkeypatch.setattr(Encoding, "encode", counting)
    return sizes


def alone(path, preset="paper", **options):
    audio, rate = spikegpu.load_audio(path)
    return spikegpu.encode_preset(audio.mean(0), rate, preset=preset, **options)


def same(first, second):
    pairs = list(zip(first, second, strict=True))
    return bool(pairs) and all(
        torch.equal(a, b) for x, y in pairs for a, b in zip(x, y, strict=True)
    )


@pytest.mark.parametrize(
    ("preset", "options"),
    [
        *((preset, {}) for preset in PRESETS),
        ("paper", {"rate": 0.2, "compact": True}),
        ("cochlea", {"rate": 0.1}),
        ("cochlea", {"level": True}),
    ],
)
def test_items_are_what_encode_preset_gives(make, preset, options):
    dataset = make(preset, **options)
    assert dataset.classes == ["2", "10"] and list(dataset.centres) == sorted(dataset.centres)
    for _ in ("encoded", "from the cache"):
        for (counts, label), path in zip(dataset, dataset.files, strict=True):
            expected = to_binned(alone(path, preset, **options), 0.01, unit_order="frequency")
            assert torch.equal(counts, expected[:, 0]) and counts.sum() > 0
            assert dataset.classes[label] == path.parent.name


def test_the_cache_goes_by_content_and_settings(make, batches, tmp_path):
    first = list(make())
    assert batches == [4]
    (tmp_path / "in" / NAMES[0]).rename(tmp_path / "in/2/ann_1.wav")
    list(make(bin_seconds=0.02, n_bins=3, pattern="{group}_*", test="bob", split="train"))
    assert batches == [4]

    edited = tmp_path / "in" / NAMES[2]
    before = edited.stat()
    write_clip(edited, 9, samples=1000)
    os.utime(edited, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert edited.stat().st_size == before.st_size
    assert not torch.equal(make()[0][0], first[0][0]) and batches == [4, 1]

    banks = ({"bank": spikegpu.gammatone_bank(8, RATE, order=order)} for order in (3, 4))
    changes = [
        {},
        {"rate": 0.2},
        {"preset": "cochlea"},
        {"preset": "cochlea", "leak": 0.1},
        {"sample_rate": 4000},
        {"channel": 0},
        *banks,
    ]
    assert len({make(**change).cache for change in changes}) == len(changes)


@pytest.mark.parametrize(
    ("edit", "is_kept"),
    [
        (lambda text: f"# A comment.\n\n{text}", True),
        (lambda text: text.replace(".", ", and more.").replace("\n\n\n", "\n\n"), True),
        (lambda text: f"{text}BASELINE = 1\n", False),
        (lambda text: text.replace("50", "51"), False),
    ],
)
def test_only_a_change_of_algorithm_empties_the_cache(make, tmp_path, monkeypatch, edit, is_kept):
    (source := tmp_path / "_presets/paper.py").parent.mkdir()
    text = '"""Module."""\n\n\ndef bank(n=50):\n    """Function."""\n    return n\n'
    digest, folders = cache.source_digest.__wrapped__, []
    monkeypatch.setattr(cache, "source_digest", lambda: digest(tmp_path))
    for version in (text, edit(text)):
        source.write_text(version)
        folders.append(make().cache)
    assert edit(text) != text and (folders[0] == folders[1]) == is_kept


def test_the_digest_covers_sources_that_exist():
    assert all((cache._PACKAGE / name).exists() for name in cache._SOURCES)


def test_a_damaged_entry_is_made_again(make, batches):
    dataset = make().prepare()
    expected = [counts for counts, _ in dataset]
    entries = [path for path in dataset.cache.rglob("*") if path.is_file()]
    entries[0].write_bytes(entries[0].read_bytes()[:-9] + bytes(9))
    entries[1].write_bytes(b"")
    assert all(map(torch.equal, (counts for counts, _ in dataset), expected))
    assert sum(batches) == 6


def test_it_works_where_no_cache_can_be_written(make, tmp_path):
    (tmp_path / "file").touch()
    with pytest.warns(SpikeGPUWarning, match="cannot keep spikes"):
        assert torch.equal(make(cache=tmp_path / "file")[1][0], make()[1][0])


def test_workers_give_the_same_batches(make, tmp_path):
    expected = list(DataLoader(make(n_bins=20), 2, collate_fn=collate))
    dataset = pickle.loads(pickle.dumps(make(n_bins=20, cache=tmp_path / "other")))
    assert same(DataLoader(dataset, 2, collate_fn=collate, num_workers=2, timeout=120), expected)
    assert next(iter(DataLoader(dataset, 3)))[0].shape == (3, 20, dataset.n_kernels)


def test_tonics_cache_and_transforms(make, tmp_path):
    tonic = pytest.importorskip("tonic")
    dataset = make(n_bins=10)
    expected = list(DataLoader(dataset, 4, collate_fn=collate))
    cached = tonic.DiskCachedDataset(dataset, str(tmp_path / "bins"))
    assert same(DataLoader(cached, 4, collate_fn=collate), expected)

    events = make(bin_seconds=None)
    assert np.array_equal(events[0][0], to_events(alone(events.files[0]), unit_order="frequency"))
    frame = tonic.transforms.ToFrame(
        events.sensor_size, time_window=10_000, start_time=0, end_time=10**5
    )
    cached = tonic.DiskCachedDataset(events, str(tmp_path / "events"), transform=frame)
    for framed in (cached, make(transform=frame)):
        frames, _ = next(iter(DataLoader(framed, 4, collate_fn=collate)))
        assert frames.dtype == torch.float32 and torch.equal(frames[:, :, 0], expected[0][0])

    thinned = make(transform=tonic.transforms.DropEvent(p=0.5), target_transform=str)[0]
    assert abs(thinned[0].sum() - len(events[0][0]) / 2) <= 1 and thinned[1] == "1"


@pytest.mark.parametrize("slices", [{"n_time_bins": 5}, {"n_event_bins": 5}, {"time_window": 9000}])
def test_a_silent_clip_gives_tonic_frames_of_zeros(make, tmp_path, slices):
    tonic = pytest.importorskip("tonic")
    soundfile.write(tmp_path / "in" / NAMES[2], np.zeros(800), RATE)
    events = make("cochlea", bin_seconds=None)
    frame = tonic.transforms.ToFrame(events.sensor_size, **slices)
    cached = tonic.DiskCachedDataset(events, str(tmp_path / "events"), transform=frame)
    for framed in (cached, make("cochlea", transform=frame)):
        for size in (1, 4):
            frames, _ = next(iter(DataLoader(framed, size, collate_fn=collate)))
            assert frames.shape[1:] == (size, 1, events.n_kernels) and frames.dtype == torch.float32
            assert frames.sum((0, 2, 3)).bool().tolist() == [False, True, True, True][:size]


def test_tonics_other_transforms_give_a_silent_clip_zeros(make, tmp_path):
    tonic = pytest.importorskip("tonic").transforms
    soundfile.write(tmp_path / "in" / NAMES[2], np.zeros(800), RATE)
    events = make("cochlea", bin_seconds=None)
    frame = tonic.ToFrame(events.sensor_size, n_time_bins=5)
    chain = tonic.Compose([tonic.TimeAlignment(), frame, torch.from_numpy, lambda x: x[:, 0]])
    others = [tonic.ToImage(events.sensor_size), tonic.DropEventByTime(), tonic.Decimation(2)]
    for transform in (chain, *others):
        dataset = make("cochlea", bin_seconds=0.01, n_bins=9, transform=transform)
        silent, loud = dataset[0][0], dataset[1][0]
        assert (silent.shape, silent.dtype) == (loud.shape, loud.dtype)
        assert loud.any() and not silent.any()
    emptied = make("cochlea", transform=tonic.Compose([tonic.CropTime(10**7), frame]))
    assert emptied[1][0].shape == (5, 1, events.n_kernels)
    frames, _ = collate([(chain(events[index][0]), 0) for index in (0, 1)])
    assert frames.sum((0, 2)).bool().tolist() == [False, True]


@pytest.mark.parametrize("options", [{}, {"channel": 1, "n_bins": 7}, {"unit_order": "bank"}])
def test_new_audio_gets_what_the_items_got(make, tmp_path, options):
    audio = np.random.default_rng(0).normal(0, 0.1, (1601, 2))
    soundfile.write(wide := tmp_path / "in/2/cat_0.wav", audio, 2 * RATE)
    dataset = make("lean", rate=0.05, sample_rate=RATE, classes="2", exclude="ann*,bob*", **options)
    assert torch.equal(dataset.encode(wide), dataset[0][0]) and dataset[0][0].sum() > 0
    assert torch.equal(dataset.encode(*spikegpu.load_audio(wide)), dataset[0][0])
    with pytest.raises(InputError, match="sample_rate must be"):
        dataset.encode(audio.T)


def test_the_other_order_of_units_is_not_given_in_silence(make, recwarn):
    path = make().files[0]
    lean, cochlea = alone(path, "lean", rate=0.05), alone(path, "cochlea")
    warnings.simplefilter("always")
    for export in (to_binned, to_events):
        export(cochlea), export(lean, unit_order="bank"), export(lean, unit_order="frequency")
        assert not recwarn.list
        export(lean)
        assert "unit_order='frequency'" in str(recwarn.pop(SpikeGPUWarning).message)
    assert torch.equal(to_binned(lean), to_binned(lean, unit_order="bank"))


def test_rates_and_channels_are_made_alike(make, tmp_path):
    audio = np.random.default_rng(0).normal(0, 0.1, (1600, 2))
    soundfile.write(wide := tmp_path / "in/2/cat_0.wav", audio, 2 * RATE)
    dataset = make(pattern="{group}_*", test="cat", split="train")
    assert dataset.sample_rate == 2 * RATE and dataset[0][0].shape[1] == dataset.n_kernels
    assert torch.equal(make()[4][0], to_binned(alone(wide), 0.01, unit_order="frequency")[:, 0])
    assert not torch.equal(make(channel=1)[4][0], make()[4][0])


def test_a_bad_file_fails_alone_and_warnings_outlive_the_cache(make, tmp_path):
    (tmp_path / "in" / NAMES[0]).write_bytes(b"RIFF")
    cut = tmp_path / "in" / NAMES[2]
    cut.write_bytes(cut.read_bytes()[:1000])
    for _ in ("encoded", "from the cache"):
        dataset = make()
        with pytest.warns(SpikeGPUWarning, match="ann_0.wav.*cut short"):
            assert dataset[0][0].sum() > 0
        with pytest.raises(InputError, match="2/ann_0.wav"):
            dataset[2]


def test_refusals_name_the_cause(make):
    for options, cause in [
        ({"preset": "other"}, "preset must be"),
        ({"labels_column": "x"}, "no option labels_column"),
        ({"bin_seconds": None, "n_bins": 3}, "needs bin_seconds"),
        ({"unit_order": "pitch"}, "unit_order must be"),
    ]:
        with pytest.raises(InputError, match=cause):
            make(**options)
    with pytest.raises(InputError, match="events cannot be stacked"):
        collate([make(bin_seconds=None)[0]])
