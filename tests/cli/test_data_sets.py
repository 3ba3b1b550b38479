"""Folders as data sets, through `encode` and `export`."""

import unicodedata
from pathlib import Path

import h5py
import numpy as np
import pytest

import spikegpu
from spikegpu._data.encoding import Encoding
from spikegpu._presets import PRESETS
from spikegpu._presets.presets import preset_bank
from tests.io.helpers import random_spikes, tones


@pytest.fixture
def export(cli):
    """Exports a folder of these spike files; gives each file's class number, and the result."""

    def run(names, options="", *words, bank=None):
        for name in names:
            spikegpu.save_spikes(random_spikes(20, bank=bank), Path("in", f"{name}.spikes"))
        result = cli(f"export in -o set.h5 -f {options}", *words)
        assert result.code == 0, result.err
        with h5py.File("set.h5") as file:
            files = [name.decode().removesuffix(".spikes") for name in file["extra/files"]]
            return dict(zip(files, file["labels"][:].tolist(), strict=True)), result

    return run


def extra(name):
    with h5py.File("set.h5") as file:
        values = file[f"extra/{name}"][:].tolist()
    return [value.decode() if isinstance(value, bytes) else value for value in values]


def test_labels_and_speakers_in_names(export):
    names = ["3_ann_0", "3_bob_0", "10_ann_0"]
    assert "only one class" in export(names)[1].err and extra("keys") == ["unlabelled"]
    labels, result = export(names, "--pattern {label}_{group}_*")
    assert labels == {"10_ann_0": 1, "3_ann_0": 0, "3_bob_0": 0} and "warning" not in result.err
    assert extra("speaker") == [0, 0, 1] and extra("speaker_names") == ["ann", "bob"]
    assert "3 files, 2 classes, 2 groups" in result.err
    export(names, "--pattern {label}_{group}_* --test bob --split test")
    assert extra("speaker") == [1]


@pytest.mark.parametrize("folder", ["", "audio/"])
def test_classes_are_numbered_over_the_whole_table(export, folder):
    Path("meta.csv").write_text(
        "filename,fold,category\na.wav,1,hum\nb.wav,2,whistle\nc.wav,1,beep\nb.flac,2,hum\n"
    )
    columns = "--path-column filename --label-column category --split-column fold"
    names = [folder + name for name in ("a", "b.wav", "b.flac")]
    labels, result = export(names, f"--manifest meta.csv {columns} --split 2")
    assert labels == {names[1]: 2, names[2]: 1} and extra("keys") == ["beep", "hum", "whistle"]
    assert "1 file (c.wav) not found" in result.err


def test_nested_folders(export):
    names = ["test/whistle/0", "train/beep/0", "train/whistle/0"]
    labels, result = export(names)
    assert list(labels.values()) == [0, 1, 1] and "outermost folders" in result.err
    assert list(export(names, "--label-depth -1")[0].values()) == [1, 0, 1]
    labels, result = export(names, "--pattern {split}/{label}/* --split test")
    assert labels == {names[0]: 1} and "split test has no file of 1 class (beep)" in result.err


def test_the_default_order_of_classes_stays_and_warns(export):
    names = ["2/a", "10/a"]
    labels, result = export(names)
    assert labels == {"10/a": 0, "2/a": 1} and "text order" in result.err
    assert export(names, "--label-depth 1")[0] == {"10/a": 1, "2/a": 0}
    assert export(names, "--classes 7,2,10")[0] == {"10/a": 2, "2/a": 1}
    accented = unicodedata.normalize("NFD", "é")
    _, result = export(["a", "z/a", f"{accented}/a"], "--json")
    assert result.json["files_by_split"][""]["unlabelled"] == 1
    assert extra("keys") == ["10", "2", accented, "unlabelled", "z"]


def test_units_by_frequency(export):
    bank = preset_bank("lean", 8000)
    spikes = random_spikes(20, bank=bank)
    assert "not by rising frequency" in export(["x/a", "y/a"], bank=bank)[1].err
    assert extra("centres") == list(bank.centres)
    assert "warning" not in export([], "--unit-order frequency")[1].err
    assert extra("centres") == sorted(bank.centres)
    with h5py.File("set.h5") as file:
        heard = np.array(extra("centres"))[file["spikes/units"][0]]
    assert heard.tolist() == [bank.centres[kernel] for kernel in spikes.kernels]


def test_audio_and_its_spikes_are_divided_alike(cli, record, export):
    for number in range(8):
        record(f"audio/{number % 2}/{number}.wav", tones(300))
    record("audio/noise/a.wav")
    options = "--exclude noise --test 0.5 --split test"
    assert cli(f"encode audio -o half --preset paper {options}").code == 0
    cli("encode audio -o in --preset paper")
    half = {str(path.relative_to("half").with_suffix("")) for path in Path("half").glob("*/*")}
    assert len(half) == 4 and set(export([], options)[0]) == half


@pytest.mark.parametrize(
    "options",
    [
        *(f"--preset {p}" for p in PRESETS),
        "--preset paper --rate 0.05",
        "--preset paper --snr 9",
        "--preset cochlea --level",
        "--preset cochlea --rate 0.1",
    ],
)
def test_batches_give_the_same_files_as_one_at_a_time(cli, record, options, monkeypatch):
    noise = np.random.default_rng(0).normal(0, 0.05, (2, 2000))
    record("in/a.wav", tones(900))
    record("in/b.wav", 0.01 * (tones(2000, channels=2) + noise))
    record("in/c.wav", tones(700, 16_000), 16_000)
    record("in/d.wav", np.zeros((1, 300)))
    record("in/e.wav", noise[:1, :1500])
    record("in/f.wav", tones(1200))
    Path("in/f.wav").write_bytes(Path("in/f.wav").read_bytes()[:1500])
    Path("in/g.wav").write_bytes(b"no audio")
    sizes, encode = [], Encoding.encode
    monkeypatch.setattr(Encoding, "encode", lambda *a: sizes.append(len(a[1])) or encode(*a))
    together = cli(f"encode in -o out --json {options}").json["files"]
    assert sizes == [4, 1]
    files = {path: path.read_bytes() for path in Path("out").iterdir()}
    for report in together:
        assert cli(f"encode {report['input']} -o out -f --json {options}").json == report
    assert len(files) == 6 and files == {path: path.read_bytes() for path in files}


def test_a_search_tells_of_the_recordings_that_it_passes_over(cli, record):
    record("in/a.wav")
    np.save("in/b.npy", tones(2400)[0])
    assert "passed over 1 file" in cli("encode in -o out --preset paper").err
    assert (
        cli("encode in -o all --preset paper --sample-rate 8000 --json").json["counts"]["ok"] == 2
    )


def test_a_lack_of_host_memory_is_called_that(cli, record, monkeypatch):
    def fail(*_, **__):
        raise RuntimeError("[enforce fail at alloc_cpu.cpp:127] err == 0. can't allocate memory")

    record("in/a.wav")
    monkeypatch.setattr("spikegpu._codec.responses.Responses.__init__", fail)
    for source in ("in", "in/a.wav"):
        assert "not enough memory" in cli(f"encode {source} -o out/ --preset paper").err
