import csv
import unicodedata

import pytest

from spikegpu import InputError

from .helpers import by_name, read, touch

CLEAN = 'path,label\nsub/é 1.wav,007\n"b,c.wav",bird\n'
VARIANTS = {
    "clean": CLEAN.encode(),
    "bom": CLEAN.encode("utf-8-sig"),
    "utf16": CLEAN.encode("utf-16"),
    "utf16 without a mark": CLEAN.encode("utf-16-be"),
    "utf32": CLEAN.encode("utf-32"),
    "crlf": CLEAN.replace("\n", "\r\n").encode(),
    "cr": CLEAN.replace("\n", "\r").encode(),
    "semicolons": "path;label\nsub/é 1.wav;007\nb,c.wav;bird".encode(),
    "sep line": "sep=;\npath;label\nsub/é 1.wav;007\nb,c.wav;bird".encode(),
    "tabs": "path\tlabel\nsub/é 1.wav\t007\nb,c.wav\tbird".encode(),
    "header case": CLEAN.replace("path,label", " Path , LABEL").encode(),
    "blank rows": CLEAN.replace("\n", "\n\n,\n  \n").encode(),
    "title": f"My clips, 2024\n\n{CLEAN}".encode(),
    "comment": f"{CLEAN}# checked, twice, by ear\n".encode(),
    "markdown fence": f"```csv\n{CLEAN}```\n".encode(),
    "no-break spaces": CLEAN.replace(" ", "\xa0").encode(),
    "windows separators": CLEAN.replace("sub/", ".\\sub\\").encode(),
    "decomposed accents": unicodedata.normalize("NFD", CLEAN).encode(),
    "other columns": ',label,path,\n0,007,sub/é 1.wav,\n1, bird, "b,c.wav",'.encode(),
    "joined files": (CLEAN.encode("utf-8-sig") * 2),
}


def read_manifest(path, **options):
    return {e.path: e.label for e in read(path.parent, manifest=path, **options).entries}


@pytest.fixture
def manifest(tmp_path):
    (tmp_path / "sub").mkdir()
    (tmp_path / "sub" / "é 1.wav").touch()
    (tmp_path / "b,c.wav").touch()
    return tmp_path / "list.csv"


@pytest.mark.parametrize("variant", VARIANTS)
def test_every_spelling_reads_alike(manifest, variant):
    manifest.write_bytes(VARIANTS[variant])
    root = manifest.parent
    assert read_manifest(manifest) == {root / "sub/é 1.wav": "007", root / "b,c.wav": "bird"}


def test_a_single_column_may_hold_bare_commas(manifest):
    manifest.write_text('path\nb,c.wav\n"b,c.wav"\n')
    assert read_manifest(manifest) == {manifest.parent / "b,c.wav": ""}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "it is empty"),
        ("file,label\na.wav,x", "no header with a column named path"),
        ("path,label\n", "lists no files"),
        ("path,Path\na,b", "two columns named path"),
        ("path,label\na.wav,x\nb,c.wav,bird", "line 3: 3 values for 2 columns"),
        ("path,label\n,x", "line 2: the path is empty"),
        ('path,label\na.wav,"x\nb.wav,y\n', "line 2: a double quote is never closed"),
        ("path,label\nsub/é 1.wav,x\n./sub/é 1.wav,y", "both 'x' and 'y'"),
        ("path\nC:\\clips\\a.wav", "Windows drive"),
        ("path,label\na.wav,x\0y", "line 2: there is a NUL byte"),
        ("PK\x03\x04", "save it as CSV"),
    ],
)
def test_what_is_ambiguous_is_refused(manifest, text, words):
    manifest.write_text(text)
    with pytest.raises(InputError, match=words):
        read_manifest(manifest)


@pytest.mark.parametrize(
    ("page", "names", "label"),
    [
        ("cp1252", ["café", "forêt", "niño"], "extérieur"),
        ("mac_roman", ["café", "tür"], "intérieur"),
        ("cp850", ["café", "tür"], "intérieur"),
        ("cp1250", ["żółć", "řeka"], "ptáče"),
        ("cp1251", ["кошка", "лес"], "звери"),
        ("cp932", ["表示", "猫"], "動物"),
        ("gb18030", ["森林", "猫"], "动物"),
    ],
)
def test_the_names_on_disk_settle_the_code_page(tmp_path, page, names, label):
    touch(tmp_path, *(f"{name}.wav" for name in names))
    text = "path;label\n" + "".join(f"{name}.wav;{label}\n" for name in names)
    (tmp_path / "a.csv").write_bytes(text.encode(page))
    assert read_manifest(tmp_path / "a.csv") == {tmp_path / f"{n}.wav": label for n in names}


@pytest.mark.parametrize(
    ("name", "cause"),
    [("a.wav", "no name on disk tells"), ("café.wav", "fit both cp1252 and cp1250")],
)
def test_a_code_page_in_doubt_is_asked_for(tmp_path, name, cause):
    path = touch(tmp_path, name) / "a.csv"
    path.write_bytes(f"path,label\n{name},crème".encode("cp1252"))
    with pytest.raises(InputError, match=f"line 2.*{cause}.*encoding='cp1252'"):
        read_manifest(path)
    assert read_manifest(path, encoding="cp1252") == {tmp_path / name: "crème"}


def test_a_column_that_is_not_read_may_be_in_any_code_page(tmp_path):
    path = touch(tmp_path, "a.wav") / "a.csv"
    path.write_bytes("path,label,légende\na.wav,x,crème".encode("cp1252"))
    assert read_manifest(path) == {tmp_path / "a.wav": "x"}


SENTENCES = [
    '"Off, she said.',
    "Plain.",
    'He said "stop',
    '"Yes" or "no"',
    'the end"',
    '"',
    '5" nail',
]


@pytest.mark.parametrize(
    "order", ["sentence path label", "path sentence label", "path label sentence"]
)
@pytest.mark.parametrize("count", range(1, len(SENTENCES) + 1))
def test_bare_quotes_in_a_tsv_swallow_no_row(tmp_path, order, count):
    rows = [
        {"path": f"{at}.wav", "label": f"class{at}", "sentence": sentence}
        for at, sentence in enumerate(SENTENCES[:count])
    ]
    lines = [order.split(), *([row[key] for key in order.split()] for row in rows)]
    path = touch(tmp_path, *(row["path"] for row in rows)) / "a.tsv"
    path.write_text("".join("\t".join(line) + "\n" for line in lines))
    assert list(read_manifest(path).values()) == [row["label"] for row in rows]
    assert list(read_manifest(path, label_column="sentence").values()) == SENTENCES[:count]


@pytest.mark.parametrize("delimiter", ",\t;")
def test_cells_that_a_csv_writer_quoted_are_read_back(tmp_path, delimiter):
    notes = ["two\nlines, or; so", 'say "a"', "a\tb", "x\n\ny"]
    with open(touch(tmp_path, *(f"{n}.wav" for n in range(4))) / "a.csv", "w", newline="") as file:
        rows = [[f"{at}.wav", note, at] for at, note in enumerate(notes)]
        csv.writer(file, delimiter=delimiter).writerows([["path", "note", "label"], *rows])
    assert list(read_manifest(tmp_path / "a.csv").values()) == list("0123")
    assert list(read_manifest(tmp_path / "a.csv", label_column="note").values()) == notes


def test_bare_quotes_in_rows_of_uneven_length(tmp_path):
    path = touch(tmp_path, "a.wav", "b.wav") / "a.tsv"
    path.write_text('path\tlabel\ttext\tmore\t\na.wav\tx\t"Off\t1\nb.wav\ty\tit is 5"\n')
    assert list(read_manifest(path).values()) == ["x", "y"]


def test_two_stray_quotes_in_a_csv_swallow_no_row(tmp_path):
    path = touch(tmp_path, "a.wav", "b.wav", "c.wav") / "a.csv"
    path.write_text('path,note,label\na.wav,"big,x\nb.wav,-,y\nc.wav,12",z\n')
    assert list(read_manifest(path).values()) == ["x", "y", "z"]


def test_every_row_that_is_lost_is_counted(tmp_path):
    path = touch(tmp_path, "a.wav", "b.wav", "extra.wav") / "a.csv"
    path.write_text("path,label\na.wav,x\ngone.wav,y\nb.wav,y\n./a.wav,x\n")
    notes = " ".join(read(tmp_path, manifest=path).notes)
    for words in ("1 repeated row (line 5)", "1 file (gone.wav) not found", "1 file (extra.wav)"):
        assert words in notes


@pytest.mark.parametrize(
    ("row", "file"),
    [
        ("a.wav", "fold1/a.wav"),
        ("audio/x/a.wav", "x/a.wav"),
        ("a", "a.wav"),
        ("x/a.mp3", "x/a.flac"),
        ("a.mp3", "a.mp3.wav"),
        ("a.raw", "a.wav"),
        ("X/A.WAV", "x/a.wav"),
        ("v1.2", "v1.2.wav"),
        ("/elsewhere/clips/a.wav", "clips/a.wav"),
        ("C:\\clips\\a.wav", "a.wav"),
    ],
)
def test_a_row_finds_its_file_after_a_move_or_conversion(tmp_path, row, file):
    path = touch(tmp_path, file, "y/b.wav") / "a.csv"
    path.write_text(f"path,label\n{row},x\n")
    assert read_manifest(path) == {tmp_path / file: "x"}


def test_a_missing_file_does_not_take_a_namesake(tmp_path):
    path = touch(tmp_path, "a.wav", "old/b.wav", "a2.wav", "c.flac") / "a.csv"
    path.write_text("path,label\na.wav,x\nb.wav,y\nc.flac,x\nc.wav,y\n")
    entries = read(tmp_path, manifest=path).entries
    assert by_name(entries, "missing") == {"a.wav": 0, "b.wav": 1, "c.flac": 0, "c.wav": 1}


@pytest.mark.parametrize(
    ("files", "rows"),
    [(["x/a.wav", "y/a.wav"], "a.wav"), (["a.wav"], "train/a.wav\ntest/a.wav")],
)
def test_a_row_that_could_be_either_is_refused(tmp_path, files, rows):
    path = touch(tmp_path, *files) / "a.csv"
    path.write_text(f"path\n{rows}\n")
    with pytest.raises(InputError, match="could be"):
        read_manifest(path)


def test_named_columns_and_one_numbering(tmp_path):
    path = touch(tmp_path, "a.wav", "b.wav", "c.wav") / "a.csv"
    path.write_text("File,fold,target,who\na.wav,1.0,10,p\nb.wav,2.0,2,q\nc.wav,1.0,0,p\n")
    columns = {"path_column": "file", "split_column": "fold", "group_column": "who"}
    dataset = read(tmp_path, manifest=path, label_column="target", split=2, **columns)
    assert dataset.classes == ("0", "2", "10") and dataset.groups == ["p", "q"]
    assert by_name(dataset.select()) == {"b.wav": "2"}
    with pytest.raises(InputError, match="no column named kind; it has file, fold, target, who"):
        read(tmp_path, manifest=path, label_column="kind", **columns)
    path.write_text(path.read_text().removesuffix("p\n"))
    assert "no group for 1 file (c.wav)" in str(read(tmp_path, manifest=path, **columns).problems())
    assert "no column named label" in read(tmp_path, manifest=path, **columns).notes[0]
