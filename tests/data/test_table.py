import unicodedata

import pytest

from spikegpu import InputError

from .helpers import read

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
        ("path,label\na.wav,x\n./a.wav,y", "both 'x' and 'y'"),
        ("path\nC:\\clips\\a.wav", "Windows drive"),
        ("path,label\na.wav,x\0y", "line 2: there is a NUL byte"),
        ("PK\x03\x04", "save it as CSV"),
    ],
)
def test_what_is_ambiguous_is_refused(manifest, text, words):
    manifest.write_text(text)
    with pytest.raises(InputError, match=words):
        read_manifest(manifest)
