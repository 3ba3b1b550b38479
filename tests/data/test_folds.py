"""Folds for cross-validation."""

import shutil
from collections import Counter

import numpy as np
import pytest
import soundfile

from spikegpu import InputError
from spikegpu._data.catalog.files import audio_files
from spikegpu._data.catalog.folds import folds
from spikegpu._data.catalog.options import DataSetOptions
from spikegpu._data.catalog.reading import read_dataset


@pytest.fixture
def root(tmp_path):
    random = np.random.default_rng(0)
    for label in ("hi", "lo"):
        for take in range(12):
            name = f"{label}_speaker{take % 4}_{take % 3 + 1}_{take}.wav"
            soundfile.write(tmp_path / name, random.uniform(-0.1, 0.1, 400), 8000)
    return tmp_path


def read(root, pattern="{label}_{group}_{split}_*", **options):
    return read_dataset(root, audio_files(), DataSetOptions(pattern=pattern, **options))


def names(fold, split):
    return {entry.name for entry in fold.dataset.select(split)}


@pytest.mark.parametrize(("how", "count"), [("split", 3), ("group", 4), (3, 3), ("4", 4)])
def test_each_entry_is_tested_once_and_the_next_fold_validates(root, how, count):
    dataset = read(root)
    found = folds(dataset, how)
    assert len(found) == count
    tested = Counter(name for fold in found for name in names(fold, "test"))
    assert tested == Counter(entry.name for entry in dataset.entries)
    for fold, following in zip(found, [*found[1:], found[0]], strict=True):
        assert names(fold, "validation") == names(following, "test")
        if how != "split":
            assert len({(e.group, e.split) for e in fold.dataset.entries}) == 4


def test_dealing_evens_out_the_classes_and_keeps_copies_together(root):
    shutil.copy(root / "hi_speaker0_1_0.wav", root / "hi_copy.wav")
    soundfile.write(root / "hi_other.flac", soundfile.read(root / "hi_copy.wav")[0], 8000)
    for fold in folds(read(root, "{label}_*"), 4):
        tested = Counter(entry.label for entry in fold.dataset.select("test"))
        assert tested["lo"] == 3
        assert tested["hi"] in (3, 4)
        copies = {"hi_speaker0_1_0.wav", "hi_copy.wav", "hi_other.flac"}
        assert len(copies & names(fold, "test")) in (0, 3)


def test_two_folds_draw_their_validation_from_the_training_fold(root):
    for fold in folds(read(root, "{label}_*"), 2):
        assert [len(names(fold, split)) for split in ("train", "validation", "test")] == [10, 2, 12]


@pytest.mark.parametrize(
    ("how", "options", "message"),
    [
        (5, {}, "5 folds cannot be made of 4 parts"),
        (1, {}, "a whole number from 2"),
        ("group", {"pattern": "{label}_*"}, "0 groups, which is too few"),
        (3, {"test": 0.2}, "leave out test"),
    ],
)
def test_folds_that_cannot_be_made_are_refused(root, how, options, message):
    with pytest.raises(InputError, match=message):
        folds(read(root, **options), how)
