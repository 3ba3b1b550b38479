"""A table of signals and a table of files are decoded alike."""

import pytest

from spikegpu import InputError, load_audio
from spikegpu._io.text import read_text

TEXT = "a;Ток\r\n" + "".join(f"{n % 3};{n}\r\n" for n in range(9))
WIDE = ["utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le", "utf-32-be"]


def lines_of(path):
    return read_text(path, tuple, lambda lines: "Ток" in lines[0], None, lambda *words: "")


@pytest.mark.parametrize("end", ["", "\x1a", "\0\0\0"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1251", "cp866", "koi8_r", *WIDE])
def test_both_readers_understand_the_same_files(tmp_path, encoding, end):
    (path := tmp_path / "table.csv").write_bytes((TEXT + end).encode(encoding))
    assert "".join(lines_of(path)) == TEXT.replace("\r", "")
    audio, _ = load_audio(path, sample_rate=100, columns="Ток")
    assert audio.flatten().tolist() == list(range(9))


def test_both_name_a_workbook(tmp_path):
    (path := tmp_path / "table.csv").write_bytes(b"PK\x03\x04" + bytes(40))
    for read in (lines_of, lambda path: load_audio(path, sample_rate=100)):
        with pytest.raises(InputError, match="save it as CSV"):
            read(path)


def test_a_signal_may_be_fenced_and_headed_in_capitals(tmp_path):
    (path := tmp_path / "table.csv").write_bytes("```csv\nA,GRÖSSE\n1,5\n2,7\n```\n".encode())
    assert load_audio(path, sample_rate=100, columns="Größe")[0].tolist() == [[5, 7]]
