import sys

import pytest

from spikegpu._sweep.results import drawing

from ..sweep.conftest import no_report

__all__ = ["no_report"]


@pytest.fixture
def run(monkeypatch, capsys):
    """Run a script's `main` with these arguments, and return what it printed."""

    def run(script, *arguments):
        monkeypatch.setattr(sys, "argv", [script.__file__, *map(str, arguments)])
        script.main()
        return capsys.readouterr().out

    return run


@pytest.fixture
def no_sweep_figures(monkeypatch):
    """Drawing after each sweep would take most of a test's time."""
    monkeypatch.setattr(drawing, "draw_reconstruction", lambda *_: [])
