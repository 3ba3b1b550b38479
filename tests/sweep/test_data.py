"""Finding, choosing and cutting clips."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import soundfile

from spikegpu import InputError, SpikeGPUWarning, load_results
from spikegpu._data.catalog.dataset import Entry
from spikegpu._sweep.config.data import Data, Folder, FSDKaggle2018, SpeechCommands

from .helpers import RATE, SMALL, write_clip

choose = Data.choose


def read_clip(entry, data):
    if (clip := data.reader.read(entry)).error:
        raise clip.error
    return clip


def names(data):
    return [entry.name for entry in choose(data)]


def test_a_folder_is_searched_as_people_fill_it(tmp_path):
    files = ["a.WAV", "dogs/x = 1, é.wav", "dogs/deep/b.flac", "same.wav", "same.flac", "v1.2.wav"]
    for name in [*files, "._a.wav", ".cache/c.wav", "notes.txt"]:
        write_clip(tmp_path / name)
    (tmp_path / os.fsdecode(b"caf\xe9.wav")).touch()
    found = {entry.name: entry.label for entry in choose(Folder(root=str(tmp_path)))}
    unlabelled = dict.fromkeys(["a", "same.wav", "same.flac", "v1.2", "caf\\xe9"], "")
    assert found == unlabelled | {"dogs/x = 1, é": "dogs", "dogs/deep/b": "deep"}


def test_choice_is_seeded_and_splits_without_overlap():
    data = Data(seed=3)
    order = names(data)
    assert order == names(Data(seed=3)) != names(Data(seed=4))
    assert names(replace(data, limit=4)) + names(replace(data, skip=4)) == order
    shards = [names(replace(data, limit=7, shards=3, shard=shard)) for shard in range(3)]
    assert sorted(sum(shards, [])) == sorted(order[:7]) and min(map(len, shards)) == 2
    with pytest.raises(InputError, match="none of the 12 files"):
        choose(replace(data, skip=12))


def test_short_files_are_left_out_before_the_limit(tmp_path):
    for samples in range(797, 803):
        write_clip(tmp_path / f"{samples}.wav", samples=samples)
    data = Folder(root=str(tmp_path), min_seconds=0.1, limit=3)
    assert sorted(names(data)) == ["800", "801", "802"]


def test_fsdkaggle2018_layout(tmp_path):
    data = FSDKaggle2018(root=str(tmp_path))
    with pytest.raises(InputError, match="FSDKaggle2018.audio_train"):
        choose(data)
    (tmp_path / "FSDKaggle2018.meta").mkdir()
    for split, name, label in (("train", "00353774", "Cello"), ("test", "00326aa9", "Oboe")):
        write_clip(tmp_path / f"FSDKaggle2018.audio_{split}" / f"{name}.wav")
        (tmp_path / f"FSDKaggle2018.meta/{split}.csv").write_text(
            f"fname,label\n{name}.wav,{label}"
        )
        assert [(e.name, e.label) for e in choose(replace(data, split=split))] == [(name, label)]
    assert len(choose(data)) == 2


def test_snippets_are_cut_from_the_right_place(tmp_path):
    audio = np.random.default_rng(0).uniform(-1, 1, (600_000, 2))
    soundfile.write(tmp_path / "a.wav", audio, RATE, subtype="DOUBLE")
    entry, data = Entry(tmp_path / "a.wav", "a", ""), Data(sample_rate=None, samples=300_000)
    np.testing.assert_array_equal(read_clip(entry, data).audio, audio[:300_000].mean(1))
    starts = set()
    for seed in range(3):
        clip = read_clip(entry, replace(data, random_start=True, seed=seed, channel=1))
        start = round(clip.start * RATE)
        np.testing.assert_array_equal(clip.audio, audio[start : start + 300_000, 1])
        starts.add(start)
    assert len(starts) == 3
    assert read_clip(entry, replace(data, samples=None, seconds=None)).length == 600_000
    with pytest.raises(InputError, match="no channel 2"):
        read_clip(entry, replace(data, channel=2))


@pytest.mark.parametrize("rate", [8000, 22_254, 44_101, 48_000, 192_000])
def test_other_rates_are_resampled(tmp_path, rate):
    tone = np.sin(2 * np.pi * 440 * np.arange(rate // 5) / rate)
    soundfile.write(tmp_path / "a.wav", tone, rate, subtype="DOUBLE")
    clip = read_clip(Entry(tmp_path / "a.wav", "a", ""), Data(seconds=0.1))
    expected = np.sin(2 * np.pi * 440 * np.arange(4410) / 44_100)
    tolerance = 1e-2 if rate == 44_101 else 1e-3
    np.testing.assert_allclose(clip.audio[400:], expected[400:], atol=tolerance)


def test_a_sweep_over_a_manifest_follows_its_edits(run, tmp_path):
    write_clip(tmp_path / "set" / "sub" / "a.wav")
    arguments = ("data=manifest", "data.path=set/list.csv", *SMALL, "threshold.refractory=0.02")
    for label in ("old", "=new"):
        Path("set/list.csv").write_text(f"Path;Label\nsub\\a.wav;{label}\ngone.wav;x", "utf-16")
        run(*arguments, "out=out")
        rows = load_results("out")[["clip", "label", "status"]].to_numpy().tolist()
        assert rows == [["gone", "x", "unreadable"], ["sub/a", label, "ok"]]


def test_a_sweep_takes_one_fold_by_named_columns(run, tmp_path):
    for fold in (1, 2):
        write_clip(tmp_path / "audio" / f"{fold}.wav")
    Path("meta.csv").write_text("filename,fold,category\n1.wav,1,hum\n2.wav,2,beep\n")
    table = "data=manifest data.path=meta.csv data.root=audio data.path_column=filename"
    columns = "data.label_column=category data.split_column=fold data.split=2"
    ran = run(*table.split(), *columns.split(), "method=mdct", "method.rate=0.1", "out=out")
    assert load_results("out")[["clip", "label"]].to_numpy().tolist() == [["2", "beep"]]
    assert "2 files, 2 classes; taking the 1 of split 2" in ran.err


def test_a_task_gets_each_split_of_speech_commands(tmp_path):
    for name in ("up/aa_0", "up/bb_0", "no/aa_0", "no/bb_0", "_background_noise_/hiss"):
        write_clip(tmp_path / f"{name}.wav")
    (tmp_path / "testing_list.txt").write_text("up/bb_0.wav\nno/bb_0.wav\n")
    data = SpeechCommands(root=str(tmp_path))
    assert data.dataset.classes == ("no", "up") and not data.dataset.has("validation")
    assert sorted(entry.name for entry in choose(data, "train")) == ["no/aa_0", "up/aa_0"]
    with pytest.raises(InputError, match="data.validation=0.2"):
        choose(data, "validation")


def test_a_signal_keeps_its_own_rate(tmp_path):
    (tmp_path / "a.csv").write_text("x,y\n" + "".join(f"{n % 7},{n % 5}\n" for n in range(90)))
    data = Folder(root=str(tmp_path), signal_rate=360, columns="y")
    clip = read_clip(choose(data)[0], data)
    assert clip.sample_rate == 360 and clip.audio.tolist() == [n % 5 for n in range(90)]


def test_a_sweep_has_a_row_for_each_segment_and_resumes(sweep):
    soundfile.write("in/dawn.wav", np.random.default_rng(0).uniform(-0.3, 0.3, RATE), RATE)
    rows = "path,a,b,label\ndawn.wav,0.6,0.8,owl\ndawn.wav,0,0.2,jay\n"
    Path("t.csv").write_text(rows)
    config = {"data": "manifest", "data.path": "t.csv", "data.start_column": "a"}
    config |= {"data.end_column": "b"}
    with pytest.warns(SpikeGPUWarning, match="does not list"):
        first = sweep(config, method="mdct").drop_duplicates("clip")
    assert first["clip"].tolist() == ["dawn@0.6s-0.8s", "dawn@0s-0.2s"]
    assert (first["start"].tolist(), set(first["seconds"])) == ([0.6, 0], {0.2})
    Path("t.csv").write_text(rows + "dawn.wav,5,6,owl\n")
    with pytest.warns(SpikeGPUWarning, match="left out 1 segment"):
        again = sweep(config, method="mdct").drop_duplicates("clip")
    assert again["encode_s"].tolist()[:2] == first["encode_s"].tolist()
    assert "dawn@5s-6s.wav starts past the end" in again["error"].iloc[2]
