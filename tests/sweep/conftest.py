import logging
import sys
from dataclasses import dataclass

import pytest

import spikegpu
from spikegpu._sweep import app
from spikegpu._sweep.results import drawing
from spikegpu._sweep.results.drawing import draw_reconstruction
from spikegpu._sweep.results.summary import Summary

from .helpers import RATE, write_clips


@dataclass
class Ran:
    status: int
    out: str
    err: str


@pytest.fixture(autouse=True)
def no_report(monkeypatch):
    """Only the sweeps of tests/report end with a report, which runs three rows again."""
    monkeypatch.setattr(Summary, "write_report", lambda *_: [])


def _draw_if(figure, monkeypatch):
    monkeypatch.setattr(
        drawing, "draw_reconstruction", draw_reconstruction if figure else lambda *_: []
    )


@pytest.fixture
def sweep(tmp_path, monkeypatch):
    """`spikegpu.sweep` on two short clips in the folder `in`, into the folder `out`."""
    monkeypatch.chdir(tmp_path)
    write_clips(tmp_path / "in", 2)

    def sweep(settings=(), figure=False, **options):
        _draw_if(figure, monkeypatch)
        data = {"data": "folder", "data.root": "in", "data.sample_rate": RATE}
        return spikegpu.sweep(data | dict(settings), out="out", **options)

    return sweep


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """`spikegpu-run` in this process, in an empty folder. Figures are drawn only on request."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, figure=False, status=0):
        _draw_if(figure, monkeypatch)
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
