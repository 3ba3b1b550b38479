import errno
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import spikegpu
from spikegpu._cli import parser
from spikegpu._presets import presets
from tests.io.helpers import random_spikes


def python(script, *words):
    command = [sys.executable, "-c", f"import sys; from spikegpu._cli.main import main\n{script}"]
    return subprocess.run([*command, *words], capture_output=True, text=True)


def files(folder="."):
    return sorted(p.relative_to(folder).as_posix() for p in Path(folder).rglob("*") if p.is_file())


@pytest.mark.parametrize(
    ("line", "shown"),
    [
        ("--help", "exit codes"),
        ("encode --help", "--compact"),
        ("--version", spikegpu.__version__),
        ("info a.spikes", "6 kernels"),
    ],
)
def test_quick_answers_need_no_torch(cli, line, shown):
    spikegpu.save_spikes(random_spikes(9, steps=(1.0,) * 6), "a.spikes")
    result = python("sys.modules['torch'] = None; sys.exit(main())", *line.split())
    assert result.returncode == 0 and shown in result.stdout


def test_the_parser_knows_every_preset():
    assert tuple(parser.PRESETS) == tuple(presets.PRESETS)


@pytest.mark.parametrize(
    "line",
    [
        "",
        "encode clip.wav --rate 0.1 --snr 20",
        "encode clip.wav --rate 0",
        "encode clip.wav --snr nan",
        "encode clip.wav --preset best",
        "encode clip.wav -o -",
        "encode .",
        "plot clip.wav --seconds 0",
        "export . -o a.h5 --bin-seconds 0.01",
    ],
)
def test_a_wrong_command_line_exits_with_2(cli, record, line):
    record()
    result = cli(line)
    assert result.code == 2 and "error:" in result.err and files() == ["clip.wav"]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("encode absent.wav", "does not exist"),
        ("encode a.spikes -o b.spikes", "not audio"),
        ("encode clip.wav -o clip.wav --overwrite", "is the input too"),
        ("encode clip.wav -o b.wav", "audio file's name"),
        ("encode clip.wav -o a.spikes/b.spikes", "is not a folder"),
        ("encode . -o a.spikes", "must be one too"),
        ("encode clip.wav --bank a.spikes", "not a kernel bank"),
        ("encode . -o out --device cuda:99", "cuda"),
        ("encode empty -o out", "no audio files"),
        ("decode clip.wav", "not a spike file"),
        ("decode a.spikes -o b.mp3", "must end in"),
        ("info clip.wav", "not a spike file"),
        ("plot a.spikes -o a.gif", "must end in"),
        ("plot a.spikes --channel 1", "no channel 1"),
        ("plot a.spikes --start 2", "past the end"),
        ("plot clip.wav --start 2", "past the end"),
        ("plot a.spikes --audio clip.wav", "was not made from"),
        ("export a.spikes -o a.npz", "--format"),
        ("export empty -o a.h5", "no .spikes files"),
    ],
)
def test_bad_input_exits_with_1_and_names_the_cause(cli, record, line, cause):
    record()
    Path("empty").mkdir()
    spikegpu.save_spikes(random_spikes(9), "a.spikes")
    result = cli(f"{line} --json")
    assert (result.code, result.json["status"]) == (1, "error")
    assert cause in result.json["error"] and result.err.count(cause) >= 1
    assert files() == ["a.spikes", "clip.wav"]


@pytest.mark.parametrize(
    "line",
    [
        "encode clip.wav -o old.spikes",
        "decode clip.spikes -o old.wav",
        "plot clip.spikes -o old.png",
        "export clip.spikes -o old.h5",
    ],
)
def test_an_output_is_replaced_only_when_asked(cli, record, line):
    record()
    cli("encode clip.wav")
    output = Path(line.split()[-1])
    output.write_bytes(b"old")
    result = cli(line)
    assert result.code == 1 and "--overwrite" in result.err and output.read_bytes() == b"old"
    assert cli(f"{line} --overwrite --quiet") == (0, "", "") and output.stat().st_size > 100


def test_a_folder_goes_on_past_a_bad_file(cli, record):
    for name in ("in/take.wav", "in/take.flac", "in/deep/é, 1.2.WAV"):
        record(name)
    Path("in/bad.wav").write_text("not audio")
    Path("in/._take.wav").write_text("hidden")
    result = cli("encode in -o out --json")
    assert result.code == 1 and "bad.wav" in result.err
    assert result.json["counts"] == {"ok": 3, "skipped": 0, "target_missed": 0, "error": 1}
    assert files("out") == ["deep/é, 1.2.spikes", "take.flac.spikes", "take.wav.spikes"]

    record("in/bad.wav")
    result = cli("encode in -o out --skip-existing")
    assert result.code == 0 and "4 files: 1 ok, 3 skipped" in result.out
    assert len(cli("info out --json").json["files"]) == 4
    assert cli("decode out -o back").code == 0
    assert files("back") == ["bad.wav", "deep/é, 1.2.wav", "take.flac.wav", "take.wav.wav"]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_stopped_command_leaves_nothing(cli, record, number):
    record()
    script = f"""
import os, signal
from spikegpu._io.binary import FrameWriter
signal.signal(signal.SIGINT, signal.default_int_handler)
FrameWriter.write = lambda *_, **__: os.kill(os.getpid(), {int(number)})
sys.exit(main())"""
    result = python(script, "encode", "clip.wav", "--preset", "paper")
    assert result.returncode == (-number if number == signal.SIGKILL else 128 + number)
    assert "Traceback" not in result.stderr and files() == ["clip.wav"]


def test_a_write_that_fails_is_named_and_leaves_nothing(cli, record):
    record()
    cli("encode clip.wav")
    script = """
import resource
resource.setrlimit(resource.RLIMIT_FSIZE, (300, 300))
print([main(line.split()) for line in sys.argv[1:]])"""
    result = python(
        script,
        "encode clip.wav -o a.spikes --preset paper",
        "decode clip.spikes -o a.wav",
        "export clip.spikes -o a.h5",
        "export clip.spikes -o a.npz --format events",
    )
    assert (result.returncode, result.stdout) == (0, "[1, 1, 1, 1]\n")
    assert result.stderr.count(os.strerror(errno.EFBIG)) == 3 and "disk is full" in result.stderr
    assert "Traceback" not in result.stderr and files() == ["clip.spikes", "clip.wav"]


def test_progress_shows_on_a_terminal(cli, record, monkeypatch):
    record("in/clip.wav")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    result = cli("encode in -o out --json")
    assert "reading" in result.err and "0/1" in result.err and result.json["status"] == "ok"
    assert cli("encode in -o quiet --quiet").err == ""
