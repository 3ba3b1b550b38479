import logging
import sys
from dataclasses import dataclass

import pytest

from spikegpu._sweep import app, closing


@dataclass
class Ran:
    status: int
    out: str
    err: str


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """`spikegpu-run` in this process, in an empty folder. Figures are drawn only on request."""
    monkeypatch.chdir(tmp_path)
    draw = closing.snr_vs_rate

    def run(*arguments, figure=False, status=0):
        monkeypatch.setattr(closing, "snr_vs_rate", draw if figure else lambda *_: None)
        monkeypatch.setattr(sys, "argv", ["spikegpu-run", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            app.main()
        ran = Ran(stop.value.code, *capsys.readouterr())
        assert ran.status == status, ran.err
        return ran

    # Hydra replaces the root logger's handlers.
    root = logging.getLogger()
    handlers, level = root.handlers[:], root.level
    yield run
    root.handlers[:], root.level = handlers, level
