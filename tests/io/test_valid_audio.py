"""A valid file gives exactly its sound and no warning, whatever else it carries."""

import struct
from functools import cache

import numpy as np
import pytest

from spikegpu import InputError

from .media import muxed, noise, read, sound_file

AUDIO = noise(12_001, 2)
MONO = AUDIO[:1]
PICTURE = np.random.default_rng(0).bytes(60_000)


def id3(body, footer=False):
    header = bytes([4, 0, 16 * footer, *(len(body) >> shift & 127 for shift in (21, 14, 7, 0))])
    return b"ID3" + header + body + (b"3DI" + header if footer else b"")


def ape(body, header=True):
    item = struct.pack("<II", len(body), 2) + b"Cover Art (Front)\0" + body
    first, last = (
        b"APETAGEX" + struct.pack("<4I8x", 2000, len(item) + 32, 1, flags)
        for flags in (0xA0000000, header << 31)
    )
    return (first if header else b"") + item + last


ID3V1 = b"TAGTitle".ljust(128, b"\0")
TAILS = {
    "ID3v1": ID3V1,
    "APE and ID3v1": ape(PICTURE) + ID3V1,
    "APE without a header": ape(PICTURE, header=False),
    "ID3v2": id3(PICTURE, footer=True),
    "Lyrics3": b"LYRICSBEGINLYR00002la000021LYRICS200" + ID3V1,
}
HEADS = {"ID3v2": id3(PICTURE) + id3(b"x", footer=True) + bytes(700), "APE": ape(b"x")}


def free_format(sample_rate, **options):
    """At a constant rate, an MP3 is in free format once its headers name no rate."""
    data = bytearray(muxed(MONO, "mp3", "libmp3lame", sample_rate, id3v2_version="0", **options))
    position, size = 0, (144 if sample_rate >= 32_000 else 72) * 64_000 // sample_rate
    while position < len(data):
        data[position + 2] &= 15
        position += size + (data[position + 2] >> 1 & 1)
    return bytes(data)


@cache
def made(kind):
    if kind == "free format":
        return free_format(32_000)
    if kind == "bare mp3":
        return muxed(AUDIO, "mp3", "libmp3lame", write_xing="0")
    return muxed(AUDIO, *kind.split()) if " " in kind else sound_file(AUDIO, kind)


def assert_same(data, plain):
    audio, said = read(data)
    assert np.array_equal(audio, read(plain)[0]) and not said


STREAMS = ["mp3 libmp3lame", "bare mp3", "free format", "adts aac", "ac3 ac3", "FLAC"]


@pytest.mark.parametrize("kind", [*STREAMS, "wv wavpack", "WAV", "W64", "CAF"])
def test_tags_around_a_file_are_not_sound(kind):
    for tail in TAILS.values():
        assert_same(made(kind) + tail, made(kind))
    for head in HEADS.values():
        assert_same(head + made(kind) + ID3V1, made(kind))


@pytest.mark.parametrize("kind", STREAMS[:2])
def test_a_tag_after_an_mp3_needs_no_footer(kind):
    assert_same(made(kind) + id3(PICTURE), made(kind))


@pytest.mark.parametrize("kind", ["mp3 libmp3lame", "free format", "FLAC", "WAV"])
def test_tags_do_not_hide_a_cut(kind):
    cut = made(kind)[: len(made(kind)) // 2]
    assert "cut short" in read(HEADS["ID3v2"] + cut + ID3V1)[1]


def with_chunk(container, audio, name):
    data, body = sound_file(audio, container, "PCM_16"), b"Some words. " * 20
    if container == "W64":
        data += bytes(-len(data) % 8) + name.ljust(16, b"\x9c") + struct.pack("<Q", 24 + len(body))
        return data[:16] + struct.pack("<Q", len(data + body)) + data[24:] + body
    if container == "CAF":
        return data + name + struct.pack(">Q", len(body)) + body
    size = struct.Struct(">I" if container == "AIFF" else "<I")
    return data[:4] + size.pack(len(data + body)) + data[8:] + name + size.pack(len(body)) + body


@pytest.mark.parametrize("container", ["WAV", "W64", "AIFF", "CAF"])
@pytest.mark.parametrize("name", [b"LIST", b"(c) ", b"\xa9ART", b"\xbc\x94\x5f\x92"])
def test_a_chunk_after_the_sound_is_not_sound(container, name):
    audio, said = read(with_chunk(container, AUDIO, name))
    assert np.array_equal(audio, AUDIO) and not said
    with pytest.raises(InputError, match="has no samples"):
        read(with_chunk(container, AUDIO[:, :0], name))


def test_a_file_of_nothing_but_tags_is_empty():
    for data in (HEADS["ID3v2"], HEADS["APE"], sound_file(AUDIO[:, :0], "WAV") + ID3V1):
        with pytest.raises(InputError, match="has no samples"):
            read(data)


def test_a_wav_whose_size_was_left_at_zero_is_not_empty():
    data = made("WAV")
    assert_same(data[:4] + struct.pack("<I", 8) + data[8:40] + bytes(4) + data[44:], data)


@pytest.mark.parametrize("samples", [100, 2048, 4096, 6280])
@pytest.mark.parametrize("codec", ["alac", "flac"])
def test_lossless_sound_in_caf_is_whole(codec, samples):
    audio, said = read(muxed(AUDIO[:, :samples], "caf", codec))
    assert np.array_equal(audio, AUDIO[:, :samples]) and not said


@pytest.mark.parametrize("sample_rate", [16_000, 22_050, 32_000, 44_100])
def test_free_format_mp3_is_read_to_its_end(sample_rate):
    plain, _ = read(muxed(MONO, "mp3", "libmp3lame", sample_rate, write_xing="0"))
    data = free_format(sample_rate, write_xing="0")
    audio, said = read(data)
    assert np.allclose(audio, plain, atol=1e-5) and not said
    # The second frame may be a byte longer than others, which makes a guess at the length low.
    rest, said = read(data[data.index(data[:2], 100) :])
    assert rest.shape[1] == plain.shape[1] - (1152 if sample_rate >= 32_000 else 576) and not said


def test_the_shared_valid_files(shared):
    paths = sorted((shared / "cases" / "valid-audio").iterdir())
    assert paths
    for path in paths:
        if path.name.startswith("empty"):
            with pytest.raises(InputError, match="has no samples"):
                read(path)
        else:
            audio, said = read(path)
            assert (audio.shape[1], said) == (88_200, ""), path.name
