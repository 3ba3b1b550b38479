"""A stretch of a recording is the same as a slice of all of it, and is reached cheaply."""

import io
import multiprocessing
import os
import pickle
import warnings

import numpy as np
import pytest
import soundfile

from spikegpu import InputError, SpikeGPUWarning
from spikegpu._io.audio import file_decoder, seeking
from spikegpu._io.audio.reader import AudioFile

from .media import muxed, noise, read, sound_file

# Loud and silent by turns, so that a variable rate varies.
AUDIO = noise(72_001, 2) * (np.arange(72_001) // 9000 % 3 > 0)
MONO = AUDIO[:1]


def npy(audio):
    np.save(file := io.BytesIO(), audio)
    return file.getvalue()


def variable_mp3(audio, sample_rate):
    file, options = io.BytesIO(), {"bitrate_mode": "VARIABLE", "compression_level": 0.7}
    soundfile.write(file, audio.T, sample_rate, format="MP3", **options)
    return file.getvalue()


SEEKING = {
    "wav": lambda: sound_file(AUDIO, "WAV"),
    "float aiff": lambda: sound_file(AUDIO, "AIFF", "FLOAT"),
    "flac": lambda: sound_file(AUDIO, "FLAC"),
    "mp3": lambda: muxed(AUDIO, "mp3", "libmp3lame", write_id3v1="1"),
    "mp3 without Xing": lambda: muxed(MONO, "mp3", "libmp3lame", 16_000, write_xing="0"),
    "variable mp3": lambda: variable_mp3(AUDIO, 44_100),
    "variable mp3 at 16 kHz": lambda: variable_mp3(MONO, 16_000),
    "variable mp3 without Xing": lambda: variable_mp3(AUDIO, 32_000).replace(b"Xing", bytes(4)),
    "npy": lambda: npy(AUDIO.T),
    "csv": lambda: "".join(f"{value}\n" for value in MONO[0]).encode(),
}
READING_ON = {
    "adpcm": lambda: sound_file(MONO, "WAV", "IMA_ADPCM"),
    "vorbis": lambda: sound_file(AUDIO, "OGG"),
    "opus": lambda: sound_file(MONO, "OGG", "OPUS", 48_000),
    "m4a": lambda: muxed(MONO, "ipod", "aac"),
    "mp2": lambda: muxed(MONO, "mp2", "mp2"),
    "joined flac": lambda: 2 * sound_file(AUDIO[:, :36_000], "FLAC"),
}
KINDS = SEEKING | READING_ON


def opened(tmp_path, data):
    (tmp_path / "long").write_bytes(data)
    is_signal = data.startswith((b"\x93NUMPY", b"0.0\n", b"-0.0\n"))
    return AudioFile(tmp_path / "long", sample_rate=250 if is_signal else None)


def stretch(file, start=0, stop=None):
    return np.hstack([np.zeros((file.channels, 0)), *file.blocks(start, stop)])


@pytest.fixture(autouse=True)
def passes(monkeypatch):
    """Lists the decodings from a file's start, and makes these short files count as long."""
    monkeypatch.setattr(seeking, "_KEPT_VALUES", 20_000)
    monkeypatch.setattr(file_decoder, "BLOCK_VALUES", 4000)
    monkeypatch.setattr("spikegpu._io.audio.decoders.BLOCK_VALUES", 4000)
    started, blocks = [], file_decoder.FileDecoder.blocks
    monkeypatch.setattr(
        file_decoder.FileDecoder, "blocks", lambda *args: started.append(1) or blocks(*args)
    )
    return started


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", KINDS)
def test_a_stretch_is_a_slice_of_the_whole(tmp_path, passes, kind):
    file = opened(tmp_path, KINDS[kind]())
    whole, random = stretch(file), np.random.default_rng(0)
    assert file.can_seek == (kind in SEEKING)
    end = whole.shape[1]
    edges = [(0, 1), (1, 2000), (end - 1, end), (end - 900, end + 5), (end, None), (end + 9, None)]
    for start, stop in [*edges, (40_000, None), (7, 7), (9, 3)]:
        assert np.array_equal(stretch(file, start, stop), whole[:, start:stop]), (start, stop)
    passes.clear()
    starts = random.integers(25_000, end, 30)
    for start in starts if kind in SEEKING else sorted(starts):
        stop = start + random.integers(1, 5000)
        assert np.array_equal(stretch(file, start, stop), whole[:, start:stop]), (start, stop)
    assert len(passes) <= (0 if kind in SEEKING else 1)


def test_frames_are_counted_from_zero(tmp_path):
    with pytest.raises(InputError, match="frames -1 to 5"):
        opened(tmp_path, KINDS["wav"]()).blocks(-1, 5)


@pytest.mark.parametrize("kind", ["mp3", "vorbis"])
def test_stretches_do_not_disturb_each_other(tmp_path, kind):
    file = opened(tmp_path, KINDS[kind]())
    whole = stretch(file)
    unfinished = file.blocks(20_000, 60_000)
    first = next(unfinished)
    for block in file.blocks(50_000, 51_000):
        block[:] = 0
    assert np.array_equal(stretch(file, 50_000, 51_000), whole[:, 50_000:51_000])
    assert np.array_equal(np.hstack([first, *unfinished]), whole[:, 20_000:60_000])
    next(file.blocks(30_000, 60_000))
    assert np.array_equal(stretch(file, 31_000, 70_000), whole[:, 31_000:70_000])


@pytest.mark.parametrize("kind", ["flac", "mp3", "mp3 without Xing", "vorbis"])
def test_a_stretch_of_a_damaged_file_is_right_or_warns(tmp_path, kind):
    data = KINDS[kind]()
    sound, middle = read(data)[0], len(data) * 6 // 10
    file = opened(tmp_path, data[:middle] + b"\x55" * 700 + data[middle + 700 :])
    warned = []
    for start in np.random.default_rng(0).permutation(np.arange(1, 70_000, 1500)):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            found = stretch(file, start, start + 2000)
        assert caught or np.array_equal(found, sound[:, start : start + 2000]), start
        warned += [start for warning in caught if "damaged" in str(warning.message)]
    assert len(warned) > 1 and min(warned) > 20_000


@pytest.mark.parametrize("start", [0, 7000])
def test_a_hole_that_only_the_count_at_the_end_shows_is_told(tmp_path, start):
    data = bytearray(sound_file(noise(40_000), "FLAC"))
    data[16_178] ^= 85
    with pytest.warns(SpikeGPUWarning, match="damaged"):
        stretch(opened(tmp_path, bytes(data)), start, 10_000)


def test_after_a_whole_read_a_stretch_counts_frames_as_that_did(tmp_path):
    data = KINDS["flac"]()
    file = opened(tmp_path, data[:60_000] + bytes(700) + data[60_700:])
    assert np.array_equal(stretch(file, 60_000, 61_000), AUDIO[:, 60_000:61_000])
    with pytest.warns(SpikeGPUWarning, match="is damaged"):
        whole = stretch(file)
    with pytest.warns(SpikeGPUWarning, match="is damaged"):
        assert np.array_equal(stretch(file, 60_000, 61_000), whole[:, 60_000:61_000])


@pytest.mark.parametrize("kind", ["wav", "flac", "mp3", "vorbis"])
def test_a_stretch_that_a_cut_shortens_warns(tmp_path, kind):
    data = KINDS[kind]()
    file = opened(tmp_path, data[: len(data) * 7 // 10])
    for start in (30_000, 70_000):
        with pytest.warns(SpikeGPUWarning, match="is cut short"):
            assert stretch(file, start, 71_000).shape[1] < 71_000 - start


def test_nan_in_a_stretch_is_placed_in_the_file(tmp_path):
    file = opened(tmp_path, npy(np.where(np.arange(1000) == 750, np.nan, 1)))
    with pytest.raises(InputError, match="NaN or infinite samples, at 3.000 s"):
        stretch(file, 700, 800)
    assert stretch(file, 800, 900).sum() == 100


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("kind", ["flac", "mp3", "vorbis", "m4a", "npy"])
def test_an_open_file_survives_forking_and_pickling(tmp_path, kind):
    file = opened(tmp_path, KINDS[kind]())
    rest = stretch(file)[:, 21_000:]
    stretch(file, 20_000, 21_000)
    child = multiprocessing.get_context("fork").Process(
        target=lambda: os._exit(int(not np.array_equal(stretch(file, 21_000), rest)))
    )
    child.start()
    child.join()
    assert child.exitcode == 0
    assert len(pickled := pickle.dumps(file)) < 10_000
    for copy in (file, pickle.loads(pickled)):
        assert np.array_equal(stretch(copy, 21_000), rest)


@pytest.mark.skipif(not os.path.isdir("/proc/self/fd"), reason="needs a list of open files")
@pytest.mark.parametrize("kind", ["flac", "mp3", "vorbis", "m4a", "npy"])
def test_no_handle_outlives_the_file(tmp_path, kind):
    def handles():
        links = (os.path.realpath(f"/proc/self/fd/{n}") for n in os.listdir("/proc/self/fd"))
        return sum(link == str((tmp_path / "long").resolve()) for link in links)

    file = opened(tmp_path, KINDS[kind]())
    for start in (50_000, 0, 30_000, 0, 40_000):
        stretch(file, start, start + 10)
    assert handles() <= 4
    file.close()
    assert handles() == 0
    stretch(file, 30_000, 30_010)
    del file
    assert handles() == 0
