"""Signals in .npy and CSV files, and recordings in file objects."""

import io
import os
import zipfile

import numpy as np
import pytest

from spikegpu import InputError

from .media import muxed, noise, read, sound_file

X = [-0.25, 0.0625, 1234.5, 0.0, -3.125]
Y = [7.0, 8.5, -9.0, 1.5, 2.0]


def lines(form, header="", end="\n"):
    rows = (
        form.format(n=n, t=n / 250, x=x, y=y) for n, (x, y) in enumerate(zip(X, Y, strict=True))
    )
    return header + end.join(rows) + end


def from_csv(tmp_path, text, **options):
    (tmp_path / "a.csv").write_bytes(text.encode() if isinstance(text, str) else text)
    audio, said = read(tmp_path / "a.csv", **{"sample_rate": 250, **options})
    return audio.tolist(), said


def from_array(tmp_path, array, **options):
    np.save(tmp_path / "a.npy", array)
    audio, said = read(tmp_path / "a.npy", sample_rate=250, **options)
    return audio.tolist(), said


@pytest.mark.parametrize(
    "text",
    [
        lines("{x}"),
        lines("{x}", "caffeine\n"),
        lines("{x:e}", "# made by savetxt\n"),
        lines('"{x}"', '"mV"\r\n', "\r\n") + "\r\n\r\n",
        lines("{x}", "mV\r\r\n", "\r\r\n"),
        lines("{x}", "\ufeff", "\r"),
        lines("{x}", "µV\n").encode("utf-16"),
        lines("{x}", "µV\n").encode("cp1252"),
        lines("{x}", "mV\n").replace(".", ","),
        lines("{x}").replace(".", ",").replace("-", "\u2212"),
        lines('"{x:,}",,', "Lead II,,\n,,\nmV,,\n"),
        lines("{n},{x}", ",0\n"),
        lines("{t}, {x}", "Time (s), ECG\n"),
        lines("{t};{x}", "sep=;\nZeit;Spannung\n").replace(".", ","),
        lines("2024-01-01 10:00:0{n}\t{x}", "timestamp\tvalue\n"),
        ",".join(map(str, X * 2)),
    ],
)
def test_one_signal_however_it_was_saved(tmp_path, text):
    assert from_csv(tmp_path, text) in (([X], ""), ([X * 2], ""))


@pytest.mark.parametrize(
    "text",
    [
        lines("{x},{y}"),
        lines("  {x}   {y}"),
        lines("{x},{y}", "0,1\n"),
        lines("{x},{y}", "I,II\nI,II\n"),
        lines("{t},{x},{y}", "time,1,2\n"),
        lines("{t},{x},{y}", "Recorder 3\nRate,250\n'Elapsed time','I','II'\n's','mV','mV'\n"),
    ],
)
def test_columns_are_channels(tmp_path, text):
    assert from_csv(tmp_path, text) == ([X, Y], "")


def test_a_bad_cell_in_the_first_rows_costs_other_columns_nothing(tmp_path):
    text = lines("{x},{y}", "I,II\n" + 3 * "OVER,0.5\n")
    assert from_csv(tmp_path, text, columns="II") == ([[0.5] * 3 + Y], "")


def test_whole_numbers_are_not_taken_for_decimals(tmp_path):
    assert from_csv(tmp_path, "512,498\n510,7\n530,501\n")[0] == [[512, 510, 530], [498, 7, 501]]


def test_columns_by_name_or_number(tmp_path):
    text = lines("{t},{x},beat,{y}", "time,I,note,II\n")
    assert from_csv(tmp_path, text, columns=["ii", "1"]) == ([Y, X], "")
    assert from_csv(tmp_path, text, columns=3) == ([Y], "")
    with pytest.raises(InputError, match=r"no column 'III'; counted from 0, it has 0 \(time\)"):
        from_csv(tmp_path, text, columns="III")
    with pytest.raises(InputError, match="does not hold numbers"):
        from_csv(tmp_path, text, columns="note")


@pytest.mark.parametrize(
    ("text", "remark"),
    [
        (lines("{x},beat", "I,note\n"), "without column 1 (note), which is not numbers"),
        (lines("{t},{x}"), "without column 0, which looks like time"),
        (lines("{x}").replace("\n0.0\n", "\n\n0.0\n"), "has no sample on line 4"),
        (lines("{x}", "mV\n\n"), "has no sample on line 2"),
        (lines("{x}", "mV\nabout 0.5\n"), "a line, 2, that was taken for a heading"),
        (lines("{x},", "I,II\n"), "without column 1 (II), which is empty"),
        (lines(",{x}", "I,II\n,mV\n"), "without column 0 (I), which is empty"),
        (lines("{x},beat,", "I,note,II\nmV,,mV\n"), "1 (note), which is not numbers, and 2 (mV)"),
        (lines("{x},,,,,a", "I,a,b,c,d,e\n"), "and 2 more (5 in all)"),
        (lines("{t},{x}", "time,I\n,\n,\n,\n"), "no sample on line 2 and on 2 more lines"),
        (lines("{t},{x}", "Model,T1\nRecord length,5\nGain (V),2.5\n"), "has 2 lines, 2 to 3,"),
        (lines("{t},{x}", "lost,512\n"), "a line, 1, that was taken for a heading"),
        (lines("{x}", "I\nno\nsign\nof\nlife\n"), "has 4 lines, 2 to 5,"),
        (lines("0.0{n},{x}", "time,I\n"), "steps by 0.01, which in seconds is 100 Hz"),
    ],
)
def test_what_is_left_out_or_doubtful_is_said(tmp_path, text, remark):
    audio, said = from_csv(tmp_path, text)
    assert audio == [X] and remark in said


def test_rows_that_a_logger_dropped_are_reported(tmp_path):
    text = "time,I\n" + "".join(f"{n / 250},{n % 7}\n" for n in range(100) if n not in (40, 41))
    assert "jumps 1 time(s), first after 0.156" in from_csv(tmp_path, text)[1]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("I,II\n1.5,\n2,3\n4,5\n6,7\n", "line 2: a cell is empty"),
        ("I\nNaN\n1\n2\n3\n", "line 2: 'NaN' is not a finite number"),
        ("I\n#DIV/0!\n1\n2\n", "line 2: '#DIV/0!' is not a finite number"),
        (lines("{x},{y}", "I,II\n" + 5 * "OVER,0.5\n"), "line 2: 'OVER' is not a finite number"),
        (lines("{x},{y}", "I,II\nmV,mV\n7,lost\n"), "line 3: 'lost' is not a finite number"),
        (lines("{x},{y}", "I,II\n" + 2 * "no data,no data\n"), "line 2: 'no data' is not"),
        (lines("{x},{y}", "OVER,0.5\n"), "line 1: 'OVER' is not"),
        (lines("{x},{y}", 3 * "lost,5\n"), "line 1: 'lost' is not"),
        (lines("{x}", "mV\n-Overload\n"), "line 2: '-Overload' is not"),
        (lines("10:00:1{n},{x}", "time,I\n10:00:09,\n"), "line 2: a cell is empty"),
        ("I\n1\n#N/A\n2\n3\n", "line 3: '#N/A' is not a finite number"),
        ("I\n1\n2\n3\n4\nEnd\n", "line 6: 'End' is not a finite number"),
        ("1.5\n2.5,7,8\n3.5\n4.5\n", "line 2"),
        ('I\n"1,234"\n"2,345"\n', "may mark decimals or thousands"),
        ("path,label\na.wav,dog\n", "none of its columns holds plain numbers"),
        ("mV\n", "has no samples"),
    ],
)
def test_a_table_with_a_flaw_is_refused_by_line(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        from_csv(tmp_path, text)


def test_arrays_of_any_layout_keep_their_values(tmp_path):
    both = np.array([X, Y])
    for array in (both, both.T, both.astype(">f4"), np.asfortranarray(both)[None]):
        assert from_array(tmp_path, array) == ([X, Y], "")
    assert from_array(tmp_path, np.array([3, -900, 20], "i2"))[0] == [[3, -900, 20]]
    assert from_array(tmp_path, both, columns=[1])[0] == [Y]
    named = np.rec.fromarrays([np.arange(5) / 250, X], names="time,ecg")
    assert from_array(tmp_path, named) == ([X], "")


@pytest.mark.parametrize(
    ("array", "cause"),
    [
        (np.ones(4, complex), "complex128"),
        (np.ones((2, 3, 4)), r"shape \(2, 3, 4\)"),
        (np.array([{}, 1]), "Python objects"),
        (np.ones(0), "no samples"),
        (np.array([0, np.nan]), "NaN or infinite samples, at 0.004 s"),
    ],
)
def test_arrays_that_are_no_signal(tmp_path, array, cause):
    with pytest.raises(InputError, match=cause):
        from_array(tmp_path, array)


def test_the_sample_rate_is_asked_for_and_never_overrides_a_files_own():
    np.save(array := io.BytesIO(), X)
    for data in (array.getvalue(), lines("{x}", "mV\n").encode()):
        assert read(data, sample_rate=250)[0].tolist() == [X]
        with pytest.raises(InputError, match="does not state its sample rate.*--sample-rate"):
            read(data)
    for broken in (array.getvalue()[:-8], array.getvalue().replace(b"}", b"'")):
        with pytest.raises(InputError, match="cut short or damaged"):
            read(broken, sample_rate=250)
    assert "read at the 16000 Hz" in read(sound_file(noise(9), "WAV"), sample_rate=250)[1]


@pytest.mark.parametrize(
    "make", [lambda a: sound_file(a, "FLAC"), lambda a: muxed(a, "adts", "aac")], ids=["sf", "av"]
)
def test_file_objects_are_read_like_the_path(tmp_path, make):
    data, path = make(noise(700)), tmp_path / "clip.raw"
    path.write_bytes(data)
    (just_written := io.BytesIO()).write(data)
    with zipfile.ZipFile(archive := io.BytesIO(), "w") as zipped:
        zipped.writestr("clip", data)
    out, into = os.pipe()
    os.write(into, data)
    os.close(into)
    with (
        open(path, "rb") as file,
        open(path) as text,
        open(out, "rb") as pipe,
        zipfile.ZipFile(archive).open("clip") as member,
    ):
        for source in (file, text, pipe, just_written, member):
            assert np.array_equal(read(source)[0], read(path)[0]) and not source.closed
    for source, cause in ((file, "is it open"), (bytearray(data), "io.BytesIO"), (3, "got int")):
        with pytest.raises(InputError, match=cause):
            read(source)
