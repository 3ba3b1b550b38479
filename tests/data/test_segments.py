"""Tables whose rows are segments of long recordings."""

import json
from pathlib import Path

import numpy as np
import pytest
import soundfile
from torch.utils.data import DataLoader

from spikegpu import InputError, SpikeGPUWarning
from spikegpu._cli.main import main
from spikegpu._data.catalog.segment_names import parse_segment_name, segment_name
from spikegpu._data.clips import ClipReader
from spikegpu._io.audio.reader import AudioFile
from spikegpu.export import AudioDataset, SpikeDataset, collate

from .helpers import read

RATE = 8000
ROWS = [("a", 0.6, 0.8, "cat"), ("a", 0.0, 0.2, "dog"), ("b", 0.3, 0.5, "cat")]
EXPECTED = [(f"{name}.wav", *rest) for name, *rest in ROWS]
RAVEN = "Selection\tView\tChannel\tBegin Time (s)\tEnd Time (s)"
pytestmark = pytest.mark.filterwarnings("error::spikegpu.SpikeGPUWarning")


@pytest.fixture(autouse=True)
def recordings(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / ".cache"))
    Path("in").mkdir()
    for seed, name in enumerate("ab"):
        noise = np.random.default_rng(seed).uniform(-0.3, 0.3, RATE)
        soundfile.write(f"in/{name}.wav", noise, RATE)
    table("path,start,end,label", *(",".join(map(str, row)) for row in EXPECTED))


def table(*lines, name="t.csv"):
    Path(name).write_text("\n".join(lines) + "\n")
    return name


def segments(dataset):
    return [(e.recording_name, e.start, e.end, e.label) for e in dataset.entries]


def sounds(manifest="t.csv", **options):
    return AudioDataset("in", "cochlea", manifest=manifest, bin_seconds=0.01, quiet=True, **options)


@pytest.mark.parametrize(
    ("header", "row", "options"),
    [
        ("path,start,end,label", "{0}.wav,{1},{2},{3}", {}),
        ("path\tonset\toffset\tlabel", "{0}\t{1}\t{2}\t{3}", {}),
        ("path,offset,duration,label", "{0}.wav,{1},0.2,{3}", {}),
        ("file_name,start_time,end_time,label", "{0}.wav,0:0{1},00:00:0{2},{3}", {}),
        ("path,T0,T1,label", "{0}.wav,{1},{2},{3}", {"start_column": "t0", "end_column": "t1"}),
        ("path,t,d,label", "{0},{1},2e-1,{3}", {"start_column": "t", "duration_column": "d"}),
        ("", '{{"audio_filepath": "{0}.wav", "offset": {1}, "duration": 0.2, "label": "{3}"}}', {}),
        ("", '{{"audio": {{"path": "{0}.wav"}}, "start": {1}, "end": "{2}", "label": "{3}"}}', {}),
        (
            f"{RAVEN}\tSpecies\tBegin Path",
            "1\tWaveform 1\t1\t{1}\t{2}\t\tC:\\field\\{0}.wav\n"
            "1\tSpectrogram 1\t1\t{1}\t{2}\t{3}\tC:\\field\\{0}.wav",
            {"label_column": "Species"},
        ),
        (
            f"{RAVEN}\tBegin File\tFile Offset (s)\tlabel",
            "1\tSpectrogram 1\t1\t6{1}\t6{2}\t{0}.wav\t{1}\t{3}",
            {},
        ),
    ],
)
def test_every_kind_of_table_gives_the_same_segments(header, row, options):
    dataset = read("in", manifest=table(header, *(row.format(*each) for each in ROWS)), **options)
    assert segments(dataset) == EXPECTED
    assert dataset.notes == ()


def test_a_table_without_files_belongs_to_the_recording_that_it_is_named_after():
    lines = (f"{RAVEN}\tlabel", "1\tSpectrogram 1\t1\t0,25\t0,5\towl")
    dataset = read("in", manifest=table(*lines, name="b.Table.1.selections.txt"))
    assert (segments(dataset), dataset.notes) == ([("b.wav", 0.25, 0.5, "owl")], ())
    with pytest.raises(InputError, match="is not named after a recording"):
        read("in", manifest=table(*lines, name="calls.txt"))


def test_times_that_may_only_say_where_a_file_came_from_cut_nothing_unasked():
    table("path,start,end,label", "a.wav,50.5,51.5,dog", "b.wav,0,1,cat")
    dataset = read("in", manifest="t.csv")
    assert all(entry.is_whole for entry in dataset.entries)
    assert "start_column='start' and end_column='end'" in dataset.notes[0]
    assert read("in", manifest="t.csv", start_column="none").notes == ()


def test_a_duration_alone_cuts_only_a_file_that_is_clearly_longer():
    rows = [{"audio_filepath": "a.wav", "duration": 0.99}, {"audio_filepath": "b", "duration": 0.5}]
    entries = read("in", manifest=table(*map(json.dumps, rows))).entries
    found = [(entry.name, ClipReader().read(entry).length) for entry in entries]
    assert found == [("a.wav", RATE), ("b.wav", RATE // 2)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"path": "a.wav"}\n{"path": "b.wav', "line 2: this is not valid JSON"),
        ('{"path": "a.wav"}\n3', "line 2: expected a JSON object"),
        ('{"clip": "a.wav"}', "choose among clip with path_column"),
        ('{"path": "a.wav", "offset": "soon"}', "no segment is left"),
        ("path,start,end,label\na,0,1,x\na,1,2,x\na,0,1,y", "a@0s-1s is listed as both"),
        ("path,from,to,label\na,0,1,x\na,1,2,y", "times among from, to with start_column"),
        ("path,label\nx.wav,dog\ny.wav,cat", "root must be the folder where"),
    ],
)
def test_a_table_that_cannot_be_used_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        read("in", manifest=table(text))


def test_bad_segments_are_counted_aloud():
    times = ["0,0.2", "0.5,0.5", "0.5,0.1", "-1,0.2", "x,1", "nan,1", ",", "0.9,1.5", "1,2", "7,8"]
    times.append("0.5,0.50001")
    table("path,start,end,label", "b.wav,0.9,1.01,cat", *(f"a.wav,{each},dog" for each in times))
    with pytest.warns(SpikeGPUWarning) as seen:
        dataset = sounds()
    assert dataset.names == ["b@0.9s-1.01s.wav", "a@0s-0.2s.wav", "a@0.9s-1.5s.wav"]
    assert [str(each.message).replace(" of t.csv", "") for each in seen] == [
        "left out 1 segment (line 4) whose length is zero",
        "left out 1 segment (line 5) whose times are reversed",
        "left out 1 segment (line 6) whose start is negative",
        "left out 3 segments (line 7, line 8, line 9) whose times are not numbers of seconds",
        "left out 2 segments (a@1s-2s.wav, a@7s-8s.wav) whose start is past the end of the file; "
        "times are in seconds",
        "left out 1 segment (a@0.5s-0.50001s.wav) whose length is below one sample",
        "cut short 1 segment (a@0.9s-1.5s.wav) whose end is past the end of the file",
    ]


@pytest.mark.parametrize("name", ["a.wav", "x/a.b.mp3.spikes", "no suffix", "a@1s-2s.flac"])
@pytest.mark.parametrize("times", [(0.0, 10.0), (1e-6, 3600.25), (100.0, None)])
def test_a_name_gives_its_times_back(name, times):
    assert parse_segment_name(segment_name(name, *times)) == (name, *times)


@pytest.mark.parametrize("options", [{}, {"sample_rate": 11025}, {"seconds": 0.05}])
def test_a_segment_is_the_clip_that_a_file_of_its_own_would_give(options):
    reader = ClipReader(**options)
    for entry in read("in", manifest="t.csv").entries:
        samples = soundfile.read(entry.path)[0][round(entry.start * RATE) : round(entry.end * RATE)]
        soundfile.write("alone.wav", samples, RATE)
        clip = reader.read(entry)
        assert clip.digest == reader.read(type(entry)(Path("alone.wav"), "", "")).digest
        assert clip.start == entry.start
        start = ClipReader(seconds=0.05, start_seed=1).read(entry).start
        assert entry.start <= start <= entry.end - 0.05


def test_a_draw_keeps_a_recordings_segments_together():
    for seed in range(4):
        dataset = read("in", manifest="t.csv", test=0.4, split_seed=seed)
        assert len({(entry.path, entry.split) for entry in dataset.entries}) == 2
        assert dataset.splits == ["train", "test"]


def test_a_list_sets_aside_whole_recordings_or_the_segments_that_it_names():
    for lines, splits in (
        (["a.wav"], ["test", "test", "train"]),
        (["path,start,end", "a.wav,0,0.2"], ["train", "test", "train"]),
    ):
        dataset = read("in", manifest="t.csv", test=table(*lines, name="test.txt"))
        assert [entry.split for entry in dataset.entries] == splits


def test_a_shuffling_loader_reads_a_recording_that_cannot_seek_once_and_in_order(monkeypatch):
    soundfile.write("in/a.ogg", soundfile.read("in/a.wav")[0], RATE)
    for name in "ab":
        Path(f"in/{name}.wav").unlink()
    rows = (f"a.ogg,{n / 10},{(n + 1) / 10},{n % 2}" for n in (5, 1, 7, 3, 0, 6, 2, 4))
    dataset, starts, blocks = sounds(table("path,start,end,label", *rows)), [], AudioFile.blocks
    monkeypatch.setattr(AudioFile, "blocks", lambda f, *a: starts.append(a[0]) or blocks(f, *a))
    assert len(list(DataLoader(dataset, 2, shuffle=True, collate_fn=collate))) == 4
    assert starts == list(range(0, 6400, 800))


@pytest.mark.parametrize("flags", [[], ["--compact"]])
def test_the_command_and_both_data_sets_agree(flags):
    assert (
        main(["encode", "in", "-o", "out", "--manifest", "t.csv", "--preset=cochlea", *flags]) == 0
    )
    names = sorted(path.name for path in Path("out").iterdir())
    assert names == ["a@0.6s-0.8s.spikes", "a@0s-0.2s.spikes", "b@0.3s-0.5s.spikes"]
    stored = SpikeDataset("out", 0.01, manifest="t.csv", unit_order="frequency")
    for (counts, label), (others, other) in zip(stored, sounds(compact=bool(flags)), strict=True):
        assert counts.equal(others) and label == other
    assert sorted(stored.names) == names
    assert main(["export", "out", "-o", "x.npz", "--format=events", "--manifest=t.csv"]) == 0
    assert sorted(np.load("x.npz")["files"]) == names


def test_spike_files_of_whole_recordings_are_not_taken_for_segments():
    assert main(["encode", "in", "-o", "out", "--preset=cochlea"]) == 0
    with pytest.raises(InputError, match="give `spikegpu encode` the same table"):
        SpikeDataset("out", manifest="t.csv")
