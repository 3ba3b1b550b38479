"""Speech Commands' task of twelve classes, on a small tree of its layout."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import soundfile

from spikegpu import InputError
from spikegpu._cli.main import main
from spikegpu._data.catalog.files import SPIKE_FILES, bare
from spikegpu._data.catalog.speech_commands import TWELVE_CLASSES, WORDS
from spikegpu._sweep.config.data import DATA

from .helpers import read

RATE = 8000
SPEAKERS = {"train": ["aa", "ab", "ac"], "validation": ["ba"], "test": ["ca", "cb"]}
LAYOUT = {"layout": "speech_commands_12"}


def write(path, seconds=0.02):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    random = np.random.default_rng(list(path.encode()))
    soundfile.write(path, random.uniform(-0.1, 0.1, round(seconds * RATE)), RATE)


def names(split):
    words = (*WORDS, "bed", "cat")
    return [f"{word}/{speaker}_nohash_0.wav" for word in words for speaker in SPEAKERS[split]]


@pytest.fixture(autouse=True)
def tree(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for split in SPEAKERS:
        for name in names(split):
            write(f"all/{name}")
    Path("all/testing_list.txt").write_text("\n".join(names("test")))
    Path("all/validation_list.txt").write_text("\n".join(names("validation")))
    write("all/_background_noise_/tap.wav", 30)
    write("all/_background_noise_/bike.wav", 5)
    for name in ("_unknown_/bed_ca_nohash_0", "_silence_/0", *(f"{w}/ca_nohash_0" for w in WORDS)):
        write(f"published/{name}.wav")


def facts(dataset):
    return {(bare(e.name), e.label, e.split, e.group) for e in dataset.entries}


def test_every_split_has_the_published_proportions_and_shares_no_noise():
    dataset = DATA["speech_commands_12"](root="all").dataset
    assert (dataset.classes, dataset.problems()) == (TWELVE_CLASSES, [])
    assert dataset.counts() == {
        split: dict.fromkeys(TWELVE_CLASSES, len(speakers)) for split, speakers in SPEAKERS.items()
    }
    silence = [entry for entry in dataset.entries if entry.label == "_silence_"]
    for one in silence:
        assert one.end - one.start == pytest.approx(1)
        assert one.end <= soundfile.info(one.path).duration
        others = (e for e in silence if e.path == one.path and e.split != one.split)
        assert all(e.end <= one.start or one.end <= e.start for e in others)
    assert all(e.group in SPEAKERS[e.split] for e in dataset.entries if e not in silence)


def test_the_published_test_set_stands_alone_or_replaces_the_test_split():
    alone = read("published", **LAYOUT)
    assert alone.counts() == {"test": dict.fromkeys(TWELVE_CLASSES, 1)}
    assert alone.groups == ["_silence_", "ca"]
    both, usual = read("all", test="published", **LAYOUT), read("all", **LAYOUT)
    assert {e.name for e in both.select("test")} == {f"published/{e.name}" for e in alone.entries}
    assert both.select("train+validation") == usual.select("train+validation")
    with pytest.raises(InputError, match="looks like the published test set"):
        read("published", layout="speech_commands")


@pytest.mark.parametrize("test", [None, "published"])
def test_its_spike_files_are_the_same_data_set(test):
    flags = ["--layout=speech_commands_12", "--preset=cochlea", "-q"]
    assert main(["encode", "all", "-o", "out", *flags, *([f"--test={test}"] if test else [])]) == 0
    stored = read("out", SPIKE_FILES, test=test, validation="all/validation_list.txt", **LAYOUT)
    assert facts(stored) == facts(read("all", test=test, **LAYOUT))


@pytest.mark.parametrize("lost", [["_background_noise_"], ["bed", "cat"]])
def test_a_part_of_the_data_set_is_refused(lost):
    for folder in lost:
        shutil.rmtree(f"all/{folder}")
    with pytest.raises(InputError, match="cannot give the twelve classes"):
        read("all", **LAYOUT)
