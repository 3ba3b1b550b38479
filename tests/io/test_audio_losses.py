"""Every sample is read, or the user is told what was lost; and a sound file gets no warning."""

import csv
import io
import struct

import av
import numpy as np
import pytest

from spikegpu import InputError
from spikegpu._io.audio.reader import AudioFile

from .media import muxed, noise, read, sound_file

AUDIO = noise(60_001)
STATED = {
    **{
        container: lambda container=container: sound_file(AUDIO, container)
        for container in ("WAV", "WAVEX", "RF64", "W64", "AIFF", "AU", "CAF", "NIST", "FLAC", "OGG")
    },
    "voc": lambda: sound_file(AUDIO, "VOC"),
    "mp3": lambda: muxed(AUDIO, "mp3", "libmp3lame", write_id3v1="1"),
    "mka": lambda: muxed(AUDIO, "matroska", "flac"),
    "mkv with longer video": lambda: muxed(AUDIO, "matroska", "flac", video=2),
    "webm": lambda: muxed(AUDIO, "webm", "libopus"),
    "tta": lambda: muxed(AUDIO, "tta", "tta", 8000),
    "avi": lambda: muxed(AUDIO, "avi", "pcm_s16le", video=2),
}


def pages(data):
    return [b"OggS" + page for page in data.split(b"OggS")[1:]]


def garbled(data, size=600):
    middle = len(data) // 2
    return data[:middle] + np.random.default_rng(0).bytes(size) + data[middle + size :]


@pytest.mark.parametrize("kind", STATED)
def test_a_file_warns_only_once_it_is_cut_short(tmp_path, kind):
    data = STATED[kind]()
    whole, said = read(data)
    assert (whole.shape, said) == (AUDIO.shape, "")
    (tmp_path / "cut").write_bytes(data[: len(data) * 7 // 10])
    part, said = read(tmp_path / "cut")
    assert "is cut short" in said and f"read {part.shape[1]:,} samples" in said
    assert 25_000 < part.shape[1] < 45_000
    assert np.allclose(part[:, :-2000], whole[:, : part.shape[1] - 2000], atol=1e-5)


@pytest.mark.parametrize(
    ("container", "codec", "options"),
    [
        ("adts", "aac", {}),
        ("asf", "wmav2", {}),
        ("avi", "libmp3lame", {}),
        ("flv", "aac", {}),
        ("matroska", "aac", {}),
        ("mp3", "libmp3lame", {"write_xing": "0"}),
        ("mp4", "aac", {"movflags": "frag_keyframe+empty_moov", "frag_duration": "200000"}),
        ("mpegts", "mp2", {}),
        ("wav", "libmp3lame", {}),
        ("webm", "libopus", {"live": "1"}),
    ],
)
def test_a_codecs_padding_is_no_loss_but_a_garbled_stretch_is(container, codec, options):
    data = muxed(AUDIO, container, codec, **options)
    whole, said = read(data)
    assert abs(whole.shape[1] - AUDIO.shape[1]) < 2400 and not said
    part, said = read(garbled(data, 3000))
    assert part.shape[1] < whole.shape[1] and ("damaged" in said or "gap" in said or "cut" in said)


@pytest.mark.parametrize(
    "kind",
    ["asf wmav2", "avi libmp3lame", "flac flac", "flv aac", "matroska libmp3lame", "au pcm_mulaw"],
)
def test_a_length_that_was_never_filled_in_is_no_promise(kind):
    audio, said = read(muxed(AUDIO, *kind.split(), piped=True))
    assert abs(audio.shape[1] - AUDIO.shape[1]) < 2400 and not said


@pytest.mark.parametrize("kind", ["asf wmav2", "mpegts mp2", "flv aac", "wv wavpack"])
def test_a_cut_is_noticed_in_streams_of_packets(kind):
    assert "is cut short" in read(muxed(AUDIO, *kind.split())[:-4001])[1]


def test_a_hole_in_flac_is_placed_and_measured():
    part, said = read(garbled(sound_file(AUDIO, "FLAC")))
    assert np.array_equal(part, np.delete(AUDIO, np.s_[7 * 4096 : 8 * 4096], 1))
    assert "is damaged at 1.792 s" in said and "0.256 s left out" in said


@pytest.mark.parametrize("samples", [700, 8000, 12_345, 20_011])
@pytest.mark.parametrize("sample_rate", [16_000, 44_100])
def test_an_m4a_ends_where_it_says(samples, sample_rate):
    audio, said = read(muxed(noise(samples), "ipod", "aac", sample_rate))
    assert (audio.shape[1], said) == (samples, "")


def test_a_wav_cut_after_long_tags():
    data = sound_file(AUDIO, "WAV")
    tags = b"LIST" + struct.pack("<I", 9001) + b"INFO".ljust(9002, b"x")
    part, said = read(data[:36] + tags + data[36:-2000])
    assert np.array_equal(part, AUDIO[:, :-1000]) and "2,000 of its" in said


@pytest.mark.parametrize(
    "tail",
    [bytes(4096), b"TAG".ljust(128, b"x"), b"LIST" + struct.pack("<I", 200) + b"x" * 150],
    ids=["padding", "ID3v1", "a cut chunk"],
)
def test_what_follows_the_sound_is_no_loss(tail):
    for data in (sound_file(AUDIO, "WAV"), sound_file(AUDIO, "OGG"), STATED["webm"]()):
        audio, said = read(data + tail)
        assert (audio.shape, said) == (AUDIO.shape, "")


def test_a_wav_that_outgrew_its_header():
    data = sound_file(AUDIO, "WAV")
    part, said = read(data[:40] + struct.pack("<I", 100_000) + data[44:])
    assert part.shape[1] == 50_000 and "the last 20,002 bytes were left out" in said
    assert "goes on past the length in its header" in read(data + data)[1]


@pytest.mark.parametrize("kind", [("OGG", "VORBIS"), ("OGG", "OPUS"), ("FLAC", "PCM_16")])
def test_chained_streams_are_read_in_turn(kind):
    first, second = (sound_file(noise(n, seed=n), *kind) for n in (8000, 4800))
    audio, said = read(first + second + first)
    assert np.array_equal(audio, np.hstack([read(part)[0] for part in (first, second, first)]))
    assert not said


def test_joined_mp3_files_are_read_through_their_tags():
    data = STATED["mp3"]()
    audio, said = read(data + data + b"APETAGEX".ljust(300, b"x"))
    assert 0 <= audio.shape[1] - 2 * AUDIO.shape[1] < 1152 and not said


@pytest.mark.parametrize(
    "make",
    [
        lambda audio, rate: sound_file(audio, "OGG", sample_rate=rate),
        lambda audio, rate: muxed(audio, "adts", "aac", rate),
    ],
)
def test_a_stretch_in_another_format_is_measured_and_not_called_damage(make):
    first, other = make(noise(8000), 16_000), make(noise(31_744, 2), 32_000)
    audio, said = read(first + other + first)
    assert audio.shape[1] == 2 * read(first)[0].shape[1]
    assert "to 32000 Hz and 2 channels" in said and "s left out" in said and "damaged" not in said


@pytest.mark.parametrize("lost", [2, 4])
@pytest.mark.parametrize("spoil", [lambda page: b"", lambda page: garbled(page, 1)])
def test_a_lost_ogg_page_leaves_the_rest_in_order(lost, spoil):
    data = sound_file(noise(100_000), "OGG")
    whole, parts = read(data)[0][0], pages(data)
    before, after = (struct.unpack_from("<q", parts[n], 6)[0] for n in (lost - 1, lost))
    parts[lost] = spoil(parts[lost])
    (audio,), said = read(b"".join(parts))
    assert f"is damaged at {before / 16_000:.3f} s" in said
    assert np.array_equal(audio[:before], whole[:before])
    rest = audio[before:]
    assert 0 <= len(whole) - after - len(rest) <= 2048 and np.allclose(rest, whole[-len(rest) :])


def test_an_ogg_link_without_its_first_page_is_reported():
    first, second = (sound_file(noise(8000, seed=seed), "OGG") for seed in (0, 1))
    for lost in (first, second):
        audio, said = read(first + b"".join(pages(lost)[1:]) + second)
        assert audio.shape[1] == 16_000 and "is damaged at 0.500 s" in said


def test_a_hole_is_reported_to_one_who_reads_only_the_start():
    parts = pages(sound_file(noise(200_000), "OGG"))
    blocks = AudioFile(io.BytesIO(b"".join(parts[:3] + parts[4:]))).blocks()
    with pytest.warns(UserWarning, match="is damaged"):
        next(blocks)
        blocks.close()


def test_a_gap_in_the_timestamps_is_measured():
    audio, said = read(muxed(AUDIO, "webm", "libopus", drop=range(20, 30)))
    assert audio.shape[1] == AUDIO.shape[1] - 9600
    assert "has a gap in its timestamps at 0.39" in said and "(0.200 s left out)" in said
    assert "damaged" not in said


@pytest.mark.parametrize(("container", "codec"), [("matroska", "flac"), ("ogg", "libopus")])
def test_a_second_track_is_reported(container, codec):
    audio, said = read(muxed(AUDIO, container, codec, tracks=2))
    assert audio.shape == AUDIO.shape and "more than one audio track" in said


@pytest.mark.parametrize(
    ("magic", "rate", "speech", "quiet"),
    [(b"#!AMR\n", 8000, (7, 31), 8), (b"#!AMR-WB\n", 16_000, (2, 32), 9)],
)
def test_amr_pauses_keep_their_place(magic, rate, speech, quiet):
    def frame(kind, size):
        return bytes([kind << 3 | 4]) + np.random.default_rng(size).bytes(size)

    pause = frame(quiet, 5) + 9 * frame(15, 0)
    audio, said = read(magic + pause + 5 * frame(*speech) + pause + 5 * frame(*speech) + pause)
    is_heard = audio.reshape(40, rate // 50).any(1)
    assert is_heard.tolist() == 2 * ([False] * 10 + [True] * 5) + [False] * 10 and not said


def test_a_valid_file_that_cannot_be_decoded_is_not_called_damaged():
    wav, mka = sound_file(AUDIO, "WAV"), STATED["mka"]()
    mp4 = muxed(AUDIO, "mov", "pcm_s16le")
    files = [
        wav[:20] + struct.pack("<H", 0x7777) + wav[22:],
        mka.replace(b"A_FLAC", b"A_NONE"),
        mp4.replace(b"sowt", b"zzzz"),
    ]
    for data in files:
        with pytest.raises(InputError, match="has audio that spikegpu cannot decode"):
            read(data)
    with pytest.raises(InputError, match="has no audio track"):
        read(muxed(AUDIO, "avi", "pcm_s16le", video=1, tracks=0))


@pytest.mark.parametrize(("container", "codec"), [("ipod", "aac"), ("matroska", "flac")])
def test_badly_encoded_tags_do_no_harm(container, codec):
    data = muxed(AUDIO, container, codec)
    assert b"Title" in data
    audio, said = read(data.replace(b"Title", b"Caf\xe9\xff"))
    assert (audio.shape, said) == (AUDIO.shape, ""), av.__version__


def test_the_shared_cases_get_their_right_outcome(shared):
    folder = shared / "cases" / "recordings"
    rows = list(csv.DictReader((folder / "expected.csv").read_text().splitlines()))
    assert rows
    for row in rows:
        audio, said = read(folder / row["file"], sample_rate=int(row["sample_rate"]))
        assert audio.shape == (int(row["channels"]), int(row["frames"])), row["file"]
        assert bool(said) == ("warning" in row["outcome"]), row["file"]
