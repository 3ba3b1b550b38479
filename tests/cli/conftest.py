import json
from typing import NamedTuple

import pytest
import soundfile

from spikegpu._cli.main import main
from tests.io.helpers import tones


class Result(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def cli(tmp_path, monkeypatch, capfd):
    """Runs a command line in an empty folder. Text is split at spaces; other words are whole."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("SPIKEGPU_TRACEBACK", "1")

    def run(line, *words):
        try:
            code = main([*line.split(), *map(str, words)])
        except SystemExit as exit:
            code = exit.code
        return Result(code, *capfd.readouterr())

    return run


@pytest.fixture
def record(tmp_path):
    """Writes a short recording, by default of tones, and returns its samples."""

    def write(name="clip.wav", audio=None, sample_rate=8000, channels=1, **options):
        audio = tones(2400, sample_rate, channels) if audio is None else audio
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        soundfile.write(tmp_path / name, audio.T, sample_rate, **options)
        return soundfile.read(tmp_path / name, always_2d=True)[0].T

    return write
