"""What would flatter an accuracy, or lose sound, is told."""

import ast
import random
import re
import shutil
import warnings
from pathlib import Path

import numpy as np
import pytest
import soundfile

from spikegpu import InputError, SpikeGPUWarning
from spikegpu._data.catalog import copies, leaks
from spikegpu._data.catalog.dataset import Entry
from spikegpu._data.catalog.split_names import likely_role
from spikegpu._data.clips import ClipReader
from spikegpu.export import AudioDataset

from .helpers import by_name, read, touch


def noise(seed, samples=800):
    return np.random.default_rng(seed).integers(-9000, 9000, samples, np.int16)


def write(path, samples):
    path.parent.mkdir(parents=True, exist_ok=True)
    soundfile.write(path, samples, 8000)


def told(dataset):
    with warnings.catch_warnings(record=True, action="always") as seen:
        leaks.warn_of_leaks(dataset.entries, dataset.options)
    return [str(warning.message) for warning in seen]


@pytest.mark.parametrize(
    ("train", "test"),
    [
        ("train/{}", "test/{}"),
        ("Training/{}", "TEST/{}"),
        ("{}/train", "{}/eval"),
        ("x/audio_train/y/{}", "x/audio_test/y/{}"),
        ("train-clean-100/{}", "test-other/{}"),
        ("TrainSet/{}", "test_set/{}"),
        ("train/{}", "more/test/deep/{}"),
        ("tr/{}", "tt/{}"),
        ("train/{}", "held-out/{}"),
    ],
)
def test_following_the_advice_makes_the_folders_the_splits(tmp_path, train, test):
    names = {
        f: [f"{f.format(c)}/{n}.wav" for c in ("hi", "lo") for n in "01"] for f in (train, test)
    }
    touch(tmp_path, *names[train], *names[test])
    with pytest.raises(InputError, match="named like splits") as refusal:
        read(tmp_path, split="train")
    assert "0.2" not in str(refusal.value)
    pattern = ast.literal_eval(re.search("pattern=(.*)", str(refusal.value))[1])
    assert any(repr(pattern) in problem for problem in read(tmp_path).problems())
    assert any("split train holds" in each for each in read(tmp_path, test=0.2).problems())
    dataset = read(tmp_path, pattern=pattern)
    assert (dataset.classes, dataset.problems()) == (("hi", "lo"), [])
    for split, folder in (("train", train), ("test", test)):
        assert dataset.has(split)
        assert sorted(by_name(dataset.select(split))) == names[folder]


def test_classes_named_like_splits_are_told(tmp_path):
    problems = read(touch(tmp_path, "train/0.wav", "test/0.wav")).problems()
    assert "classes named like splits (test, train)" in problems[0]


@pytest.mark.parametrize("other", ["car", "contest", "interval", "train_horn", "device"])
def test_a_train_may_be_a_sound(tmp_path, other):
    assert read(touch(tmp_path, "test/train/0.wav", f"test/{other}/0.wav")).problems() == []
    assert likely_role("train_test_split") is None


def test_the_same_samples_in_two_splits_are_counted_and_named(tmp_path):
    for seed in range(4):
        write(tmp_path / f"train/{seed}.wav", noise(seed))
    write(tmp_path / "test/other container.flac", noise(1))
    write(tmp_path / "test/doubled.wav", np.c_[noise(2), noise(2)])
    write(tmp_path / "test/same opening.wav", np.r_[noise(3)[:700], noise(4, 100)])
    with soundfile.SoundFile(tmp_path / "test/tagged.wav", "w", 8000, 1) as file:
        file.title = "a title"
        file.write(noise(0))
    for split in ("train", "test"):
        write(tmp_path / split / "silent.wav", np.zeros(800))
    (message,) = told(read(tmp_path, pattern="{split}/*"))
    assert "in split test, 3 files (test/doubled.wav = train/2.wav in train, " in message
    assert "test/tagged.wav = train/0.wav" in message
    assert told(read(tmp_path, pattern="{split}/*", copies="ignore")) == []


@pytest.mark.parametrize("most_decoded", [0, 10])
def test_a_compressed_copy_with_other_tags_is_found(tmp_path, monkeypatch, most_decoded):
    monkeypatch.setattr(copies, "_MOST_SLOW_FILES", most_decoded)
    for seed, split in enumerate(("train", "test")):
        write(tmp_path / split / "a.mp3", noise(seed, 8000))
    tag = b"TAG" + b"a title".ljust(125, b"\0")
    (tmp_path / "test/b.mp3").write_bytes((tmp_path / "train/a.mp3").read_bytes() + tag)
    (tmp_path / "test/broken.wav").write_bytes(b"RIFF")
    (message,) = told(read(tmp_path, pattern="{split}/*"))
    assert "1 file (test/b.mp3 = train/a.mp3 in train)" in message


def test_a_draw_warns_of_copies_or_keeps_them_together(tmp_path):
    for seed in range(10):
        write(path := tmp_path / f"in/{seed % 2}/{seed}.wav", noise(seed))
        shutil.copy(path, path.with_stem(f"{seed} copy"))
    with pytest.warns(SpikeGPUWarning, match="identical audio.*copies='together'"):
        AudioDataset(tmp_path, "cochlea", test=0.2, split="test", cache=tmp_path, quiet=True)
    together = read(tmp_path, test=0.2, copies="together")
    assert (told(together), len(together.select("test"))) == ([], 4)


def test_only_the_files_of_the_given_splits_are_opened(tmp_path, monkeypatch):
    for split in ("train", "val", "test"):
        write(tmp_path / split / "0.wav", noise(0))
    dataset, opened = read(tmp_path, pattern="{split}/*"), set()
    monkeypatch.setattr(copies, "remembered", lambda _, path: opened.add(path.parent.name))
    leaks.warn_of_leaks(dataset.select("test"), dataset.options)
    leaks.warn_of_leaks(dataset.select("train+val"), dataset.options)
    assert opened == {"train", "val"}


def test_segments_that_are_equal_or_overlap_are_told(tmp_path):
    for name in ("a.wav", "copy.flac"):
        write(tmp_path / name, noise(0))
    rows = ["a,0,2,train", "a,2,3,test", "a,1,1.5,test", "copy,0,2,val"]
    (tmp_path / "t.csv").write_text("\n".join(["path,start,end,split", *rows]))
    same, overlapping = told(read(tmp_path, manifest=tmp_path / "t.csv"))
    assert "1 segment (copy@0s-2s.flac = a@0s-2s.wav in train)" in same
    assert "in split test, 1 segment (a@1s-1.5s.wav overlaps" in overlapping


def test_overlaps_are_those_that_comparing_all_pairs_finds():
    chance, splits = random.Random(0), ["train", "val", "test"]
    for _ in range(200):
        spans = [(chance.randrange(20), chance.randint(1, 6)) for _ in range(8)]
        entries = [
            Entry(Path("a"), str(n), "", chance.choice(splits), start=start, end=start + length)
            for n, (start, length) in enumerate(spans)
        ]
        pairs = {
            (one, other)
            for one in entries
            for other in entries
            if splits.index(one.split) > splits.index(other.split)
            and max(one.start, other.start) < min(one.end, other.end)
        }
        found = set(leaks._crossings(entries))
        assert found <= pairs and dict(found).keys() == dict(pairs).keys()


@pytest.mark.parametrize(
    ("labels", "are_lists"),
    [
        (["Dog,Animal", "Animal,Dog"], True),
        (["Dog; Animal", "Dog"], True),
        (["['dog']", "cat"], True),
        (["dog cat", "cat dog"], True),
        (["Chirp, tweet", "dog bark", "dog growl", "1,5", "C++"], False),
    ],
)
def test_labels_that_look_like_lists_are_told(tmp_path, labels, are_lists):
    problems = read(touch(tmp_path, *(f"{label}/0.wav" for label in labels))).problems()
    assert any("lists of labels" in problem for problem in problems) == are_lists


@pytest.mark.parametrize(
    ("right", "loss"),
    [(-1.0, "all its sound"), (-0.8, "16 dB"), (0.0, None), (1.0, None), (None, None)],
)
def test_channels_that_cancel_are_told(tmp_path, right, loss):
    left = noise(0) / 2**15
    audio = np.stack([left, noise(1) / 2**15 if right is None else right * left])
    soundfile.write(tmp_path / "a.wav", audio.T, 8000, "FLOAT")
    entry = Entry(tmp_path / "a.wav", "a", "")
    with warnings.catch_warnings(record=True, action="always") as seen:
        ClipReader().read(entry)
        ClipReader().from_memory(entry, audio, 8000)
        ClipReader(channel=0).read(entry)
        ClipReader(keeps_channels=True).read(entry)
    assert [f"loses {loss}; take one" in str(w.message) for w in seen] == (
        [True] * 2 if loss else []
    )
