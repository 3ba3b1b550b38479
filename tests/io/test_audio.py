import csv
import struct
import warnings

import numpy as np
import pytest
import soundfile
import torch

import spikegpu
from spikegpu._io.audio import decoders as audio_sources
from spikegpu._io.audio import file_decoder as audio_module
from spikegpu._io.audio.ffmpeg import read_with_ffmpeg
from spikegpu._io.audio.reader import AudioFile
from spikegpu._io.audio.search import find_audio, search_audio
from spikegpu._io.input import InputFile

from .helpers import tones, write_with_ffmpeg

pytestmark = pytest.mark.filterwarnings("error::spikegpu._errors.SpikeGPUWarning")
LOSSY = {
    "mp3": ("mp3", "libmp3lame"),
    "m4a": ("ipod", "aac"),
    "aac": ("adts", "aac"),
    "opus": ("ogg", "libopus"),
    "webm": ("webm", "libopus"),
}


@pytest.mark.parametrize(
    ("container", "subtype", "step"),
    [
        ("WAV", "PCM_U8", 2**-7),
        ("WAV", "PCM_16", 2**-15),
        ("WAV", "PCM_24", 2**-23),
        ("WAV", "PCM_32", 2**-31),
        ("WAV", "FLOAT", 2**-24),
        ("WAV", "DOUBLE", 0),
        ("RF64", "PCM_16", 2**-15),
        ("FLAC", "PCM_24", 2**-23),
        ("AIFF", "PCM_16", 2**-15),
    ],
)
def test_both_libraries_read_lossless_files_alike(tmp_path, container, subtype, step):
    audio, path = tones(3000, channels=8), tmp_path / "wrong.RAW"
    soundfile.write(path, audio.T, 192_000, subtype, format=container)
    loaded, sample_rate = spikegpu.load_audio(path)
    assert (loaded.dtype, sample_rate) == (torch.float64, 192_000)
    assert np.abs(loaded.numpy() - audio).max() <= step
    _, *blocks = read_with_ffmpeg(InputFile(path))
    assert np.array_equal(np.concatenate(blocks, 1), loaded.numpy())


@pytest.mark.parametrize("kind", LOSSY)
def test_lossy_files_are_told_by_content(tmp_path, kind):
    audio, path = tones(48_000, 48_000, 2), tmp_path / "a: voice memo.WAV"
    write_with_ffmpeg(path, audio, 48_000, *LOSSY[kind])
    loaded, sample_rate = spikegpu.load_audio(path)
    assert sample_rate == 48_000
    assert 0 <= loaded.shape[1] - 48_000 <= 2304
    assert np.abs(np.fft.rfft(loaded.numpy(), 48_000)).argmax(1).tolist() == [440, 550]
    assert float(loaded.square().sum()) == pytest.approx((audio**2).sum(), rel=0.15)


@pytest.mark.parametrize("subtype", ["VORBIS", "OPUS"])
def test_blocks_join_without_seams(tmp_path, monkeypatch, subtype):
    path = tmp_path / "clip.ogg"
    soundfile.write(path, tones(30_000, 48_000).T, 48_000, subtype)
    monkeypatch.setattr(audio_sources, "BLOCK_VALUES", 1000)
    monkeypatch.setattr(audio_module, "BLOCK_VALUES", 1000)
    file = AudioFile(path)
    for _ in range(2):
        blocks = list(file.blocks())
        assert max(block.size for block in blocks) == 1000
        assert np.array_equal(np.concatenate(blocks, 1)[0], soundfile.read(path)[0])


@pytest.mark.parametrize("kind", LOSSY)
def test_a_lossy_file_cut_short_does_not_pass_for_whole(tmp_path, kind):
    path = tmp_path / "clip"
    write_with_ffmpeg(path, tones(150_000, 48_000), 48_000, *LOSSY[kind])
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    # An M4A file keeps its index at the end, so none of it can be read.
    expectation = pytest.raises if kind == "m4a" else pytest.warns
    with expectation((spikegpu.InputError if kind == "m4a" else Warning), match="cut short"):
        assert 40_000 < spikegpu.load_audio(path)[0].shape[1] < 100_000


@pytest.mark.parametrize("size", [0, 0x7FFFF000, 0xFFFFFFFF])
def test_a_wav_whose_length_was_never_filled_in(tmp_path, size):
    path = tmp_path / "piped.wav"
    soundfile.write(path, tones(500).T, 8000)
    data = path.read_bytes()
    path.write_bytes(data[:40] + struct.pack("<I", size) + data[44:])
    assert spikegpu.load_audio(path)[0].shape == (1, 500)


def test_refusals_name_the_cause(tmp_path):
    soundfile.write(tmp_path / "none.wav", np.zeros(0), 8000)
    soundfile.write(tmp_path / "nan.wav", np.r_[np.zeros(4000), np.nan], 8000, "FLOAT")
    soundfile.write(tmp_path / "fast.wav", np.zeros(4), 2_000_000)
    soundfile.write(tmp_path / "good.wav", np.zeros(40), 8000)
    (tmp_path / "empty.wav").touch()
    (tmp_path / "text.mp3").write_text("not audio\n" * 100)
    (tmp_path / "header.wav").write_bytes((tmp_path / "good.wav").read_bytes()[:30])
    (tmp_path / "list.mp3").write_text("ffconcat version 1.0\nfile good.wav\n")
    causes = {
        "none.wav": "no samples",
        "empty.wav": "empty",
        "nan.wav": "NaN or infinite samples, at 0.500 s",
        "fast.wav": "the limit is 768,000",
        "text.mp3": "not audio",
        "list.mp3": "not audio",
        "header.wav": "damaged",
        "absent.wav": "does not exist",
        "": "is a folder",
    }
    for name, cause in causes.items():
        with pytest.raises(spikegpu.SpikeGPUError, match=cause):
            spikegpu.load_audio(tmp_path / name)


def test_the_shared_formats_get_their_expected_outcome(shared):
    folder = shared / "audio-formats"
    rows = list(csv.DictReader((folder / "expected.csv").read_text().splitlines()))
    assert rows
    for row in rows:
        path, expected = folder / row["file"], row["expected"]
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                audio, sample_rate = spikegpu.load_audio(path)
            except spikegpu.InputError as error:
                assert "refused" in expected, error
                cause = expected.partition(": ")[2] or path.stem[-5:-3] + "-bit"
                assert cause in str(error).replace(str(path), "")
                continue
        assert expected.startswith("read"), path
        assert any("cut short" in str(w.message) for w in caught) == ("cut short" in expected)
        assert (sample_rate, len(audio)) == (int(row["sample_rate"]), int(row["channels"]))
        # Newer versions of FFmpeg also trim the delay and padding that an iTunes tag states.
        padding = {".mp3": 3 * 1152, ".m4a": 1024}.get(path.suffix, 0)
        assert abs(audio.shape[1] - int(row["frames"])) <= padding, path


def test_find_audio_is_recursive_sorted_and_skips_what_is_hidden(tmp_path):
    wanted = ["B.WAV", "a, é=1.Flac", "deep/er/c.m4a"]
    for name in [*wanted, "._B.WAV", ".cache/d.wav", "notes.txt", "folder.wav/e.txt"]:
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch()
    (tmp_path / "deep" / "loop").symlink_to(tmp_path)
    assert find_audio(tmp_path) == [tmp_path / name for name in wanted]
    with pytest.raises(spikegpu.InputError, match="does not exist"):
        find_audio(tmp_path / "absent")


def test_a_search_reports_the_recordings_that_it_passes_over(tmp_path):
    for name in ("camera.MOV", "take.001", "bare"):
        soundfile.write(tmp_path / name, np.zeros(9), 8000, format="WAV")
    np.save(tmp_path / "eeg.npy", np.zeros(9))
    texts = {"ecg.csv": "mV\n1\n2\n", "labels.csv": "path,label\na.wav,1\n", "app.ts": "G = 1"}
    for name, text in texts.items():
        (tmp_path / name).write_text(text)
    with pytest.warns(spikegpu.SpikeGPUWarning, match="passed over 4 files.*give their sample"):
        assert find_audio(tmp_path) == [tmp_path / "camera.MOV"]
    found, passed_over = search_audio(tmp_path, signals=True)
    assert [path.name for path in found] == ["camera.MOV", "ecg.csv", "eeg.npy"]
    assert [path.name for path in passed_over] == ["bare", "take.001"]


def test_a_tensor_is_moved_to_the_host_before_it_is_widened(tmp_path):
    class WithoutFloat64(torch.Tensor):
        """As on Apple's GPUs."""

        def cpu(self):
            return self.as_subclass(torch.Tensor)

    class Refusing(torch.overrides.TorchFunctionMode):
        def __torch_function__(self, function, types, args=(), kwargs=None):
            kwargs = kwargs or {}
            if args and type(args[0]) is WithoutFloat64 and kwargs.get("dtype") == torch.float64:
                raise TypeError("this device has no float64")
            return function(*args, **kwargs)

    with Refusing():
        spikegpu.save_audio(torch.ones(3).as_subclass(WithoutFloat64), tmp_path / "a.wav", 8000)
    assert spikegpu.load_audio(tmp_path / "a.wav")[0].tolist() == [[1, 1, 1]]


@pytest.mark.parametrize("name", ["a.wav", "a.FLAC", "a.aiff"])
@pytest.mark.parametrize("bits", [16, 24])
def test_integer_audio_comes_back_bit_for_bit(tmp_path, device, name, bits):
    scale = 2 ** (bits - 1)
    audio = torch.tensor([[-scale, -1, 0], [1, 12345, scale - 1]], dtype=torch.float64) / scale
    spikegpu.save_audio(audio.to(device), tmp_path / name, 22_050, bits=bits)
    loaded, sample_rate = spikegpu.load_audio(tmp_path / name)
    assert torch.equal(loaded, audio) and sample_rate == 22_050


def test_loud_audio_is_kept_or_clipped_with_a_warning(tmp_path):
    audio = torch.tensor([0.5, 1.75, -3.0])
    spikegpu.save_audio(audio, tmp_path / "a.wav", 8000)
    assert spikegpu.load_audio(tmp_path / "a.wav")[0].tolist() == [audio.tolist()]
    with pytest.warns(spikegpu.SpikeGPUWarning, match="2 samples were clipped"):
        spikegpu.save_audio(audio, tmp_path / "a.flac", 8000)
    assert spikegpu.load_audio(tmp_path / "a.flac")[0].tolist() == [[0.5, 1 - 2**-23, -1]]


@pytest.mark.parametrize(
    ("audio", "name", "bits", "cause"),
    [
        (torch.zeros(4), "a.mp3", None, "must end in"),
        (torch.zeros(4), "a.flac", 32, "bits must be"),
        (torch.zeros(9, 4), "a.flac", None, "8 channels"),
        (torch.zeros(2000, 2), "a.wav", None, "2,000 channels"),
        (torch.zeros(1, 1, 4), "a.wav", None, "shape"),
        (torch.tensor([0, torch.nan]), "a.wav", None, "NaN"),
    ],
)
def test_save_audio_refuses_and_leaves_nothing(tmp_path, audio, name, bits, cause):
    with pytest.raises(spikegpu.SpikeGPUError, match=cause):
        spikegpu.save_audio(audio, tmp_path / name, 8000, bits=bits)
    assert not list(tmp_path.iterdir())
