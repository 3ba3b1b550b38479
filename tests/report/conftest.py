import pytest

from spikegpu._sweep.results import drawing

from ..sweep.conftest import run, sweep

__all__ = ["run", "sweep"]


@pytest.fixture
def no_figures(monkeypatch):
    for name in ("draw_reconstruction", "draw_accuracy"):
        monkeypatch.setattr(drawing, name, lambda *_: [])
