import io
import struct
import tracemalloc
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import spikegpu
from spikegpu._io.binary import FrameReader, FrameWriter, varint
from spikegpu._io.spikes import spike_file
from spikegpu._io.spikes.header import _pack_recipe

from .helpers import random_spikes

STORED = Path(__file__).parents[1] / "released" / "stored"
# One of each form; the others differ only in the bank that they name.
NAMES = ("v1-plain", "v1-compact", "v1-taps", "v1-lean-8000", "v2-compact", "v2-ratio")
FILES = [STORED / "v1.bank", *(STORED / f"{name}.spikes" for name in NAMES)]


def load(path):
    return spikegpu.load_bank(path) if path.suffix == ".bank" else spikegpu.load_spikes(path)


def sealed(body, magic=spike_file.MAGIC):
    """A file with a true checksum, so that the reader's other checks are reached."""
    file = io.BytesIO()
    FrameWriter(file, magic, 1).write(body, last=True)
    return file.getvalue()


@pytest.mark.parametrize("source", FILES, ids=lambda path: path.name)
def test_every_truncation_and_altered_byte_is_refused(tmp_path, source):
    data, path = source.read_bytes(), tmp_path / source.name
    cut = [data[:size] for size in range(len(data))]
    altered = [data[:i] + bytes([b ^ 1 << i % 8]) + data[i + 1 :] for i, b in enumerate(data)]
    for bad in [*cut, *altered, data + b"\0", data + data]:
        path.write_bytes(bad)
        with pytest.raises(spikegpu.InputError, match="damaged|is not a|newer"):
            load(path)


def test_a_later_version_and_another_kind_are_named(tmp_path):
    path, data = tmp_path / "a.spikes", (STORED / "v1-plain.spikes").read_bytes()
    path.write_bytes(data[:4] + b"\4" + data[5:])
    with pytest.raises(spikegpu.InputError, match="version 4, newer .* upgrade"):
        spikegpu.load_spikes(path)
    with pytest.raises(spikegpu.InputError, match="is not a spike file"):
        spikegpu.load_spikes(STORED / "v1.bank")
    with pytest.raises(spikegpu.InputError, match="is not a kernel bank file"):
        spikegpu.load_bank(STORED / "v1-plain.spikes")


def test_whole_frames_cannot_be_dropped_or_swapped(tmp_path, monkeypatch):
    monkeypatch.setattr(spike_file, "MAX_PIECE_SPIKES", 10)
    path = tmp_path / "a.spikes"
    spikegpu.save_spikes(random_spikes(35), path)
    data, frames = path.read_bytes(), []
    with path.open("rb") as file:
        reader, start = FrameReader(file, spike_file.MAGIC, 1, "", 2**20), 0
        while not reader.finished:
            reader.read()
            frames.append(data[start : (start := file.tell())])
    for order in [(0, 1, 2), (0, 1, 3), (0, 2, 1, 3), (0, 1, 1, 2, 3)]:
        path.write_bytes(b"".join(frames[index] for index in order))
        with pytest.raises(spikegpu.InputError, match="cut short|checksum"):
            spikegpu.load_spikes(path)


def claiming(rate=8000, rows=1, kernels=2, samples=100, spikes=0, **recipe):
    recipe = _pack_recipe({"kind": "gammatone", "n_kernels": 2, **recipe})
    header = varint(1, rate, rows, kernels) + recipe + 3 * (b"\0" + struct.pack("<d", 0.1))
    return sealed(header + varint(0, samples, spikes, spikes))


@pytest.mark.parametrize(
    "claim",
    [
        {"rate": 2**40},
        {"rate": 0},
        {"rows": 2**40},
        {"rows": 60_000},
        {"kernels": 2**40},
        {"kernels": 3},
        {"samples": 2**62},
        {"spikes": 2**50},
        {"spikes": 60_000},
        {"n_kernels": 10**12},
        {"n_kernels": 1, "kernels": 1, "time_constants": 4e6},
        {"time_constants": 1e300},
        {"order": 10**400},
        {"kind": "of the future"},
    ],
    ids=lambda claim: str(claim)[:40],
)
def test_absurd_claims_are_refused_without_a_large_allocation(tmp_path, claim):
    path = tmp_path / "a.spikes"
    path.write_bytes(claiming())
    assert spikegpu.load_spikes(path).lengths == (100,)
    path.write_bytes(claiming(**claim))
    tracemalloc.start()
    try:
        with pytest.raises(spikegpu.InputError, match="damaged"):
            spikegpu.load_spikes(path)
        assert tracemalloc.get_traced_memory()[1] < 2**20
    finally:
        tracemalloc.stop()


@settings(max_examples=600, deadline=None, derandomize=True, database=None)
@given(
    source=st.sampled_from(FILES),
    edits=st.lists(
        st.tuples(st.integers(0, 600), st.integers(0, 3), st.binary(max_size=9)),
        min_size=1,
        max_size=3,
    ),
)
def test_any_body_is_refused_or_gives_valid_spikes(tmp_path_factory, source, edits):
    magic = source.read_bytes()[:4]
    with source.open("rb") as file:
        body = bytearray(FrameReader(file, magic, 2, "", 2**20).read())
    for place, removed, inserted in edits:
        place %= len(body)
        body[place : place + removed] = inserted
    path = tmp_path_factory.getbasetemp() / source.name
    path.write_bytes(sealed(bytes(body), magic))
    loaded = None
    with suppress(spikegpu.InputError):
        loaded = load(path)
    if isinstance(loaded, spikegpu.Spikes):
        loaded._check()
        loaded.threshold._table(len(loaded.lengths), len(loaded.bank), "cpu")
        assert len(loaded) <= 8 * len(body)
