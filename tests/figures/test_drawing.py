"""Which figures a sweep draws, and what it leaves in its folder."""

import numpy as np
import pandas as pd
import pytest

from spikegpu import SpikeGPUWarning
from spikegpu._metrics.ranking import Goal
from spikegpu._sweep.results import drawing
from spikegpu._sweep.results.drawing import draw_accuracy, draw_reconstruction

from .tables import grid, user_grid
from .test_accuracy import row


@pytest.fixture(autouse=True)
def no_rendering(monkeypatch):
    def touch(figure, path):
        for kind in ("png", "pdf"):
            path.with_name(f"{path.name}.{kind}").touch()

    monkeypatch.setattr("spikegpu.figures._style.save", touch)


def names(table, folder, measures=()):
    return [figure.name for figure in draw_reconstruction(table, folder, Goal(0.2), measures)]


def test_the_figures_suit_the_swept_keys(tmp_path):
    assert names(grid(), tmp_path) == names(grid(status="error"), tmp_path) == ["snr_vs_rate"]
    trials = pd.concat([grid(baseline=(n / 9,), jump=(float(n),)) for n in range(1, 5)])
    assert names(trials, tmp_path) == ["snr_vs_rate"]
    assert names(grid(window=(500, np.nan)), tmp_path)[1:] == ["heat_maps", "window_convergence"]
    both = pd.concat([grid(jump=(1.0, 2.0)), user_grid("../mine")])
    assert names(both, tmp_path)[1:] == ["heat_maps_mine", "heat_maps_spikes_rms"]


def test_no_figure_is_left_stale_and_the_users_own_are_kept(tmp_path):
    (tmp_path / "mine.png").touch()
    assert "heat_maps" in names(grid(jump=(1.0, 2.0), stoi=0.5), tmp_path, ["stoi"])
    assert names(grid(stoi=0.5), tmp_path) == ["snr_vs_rate", "stoi_vs_rate"]
    assert {path.stem for path in tmp_path.glob("*.p*")} == {"mine", "snr_vs_rate", "stoi_vs_rate"}


def test_a_figure_that_fails_costs_no_other(tmp_path, monkeypatch):
    (tmp_path / "snr_vs_rate.png").touch()
    monkeypatch.setattr(drawing, "snr_vs_rate", lambda *_, **__: 1 / 0)
    with pytest.warns(SpikeGPUWarning, match="could not draw snr_vs_rate.png: ZeroDivisionError"):
        assert names(grid(jump=(1.0, 2.0)), tmp_path) == ["heat_maps"]
    assert not (tmp_path / "snr_vs_rate.png").exists()


def test_each_condition_has_its_figure_of_accuracy(tmp_path):
    table = pd.DataFrame([row("a", 9, 0.5, condition="noise 0 dB"), row("a", 9, 0.75)])
    drawn = [figure.name for figure in draw_accuracy(table, tmp_path)]
    assert drawn == ["accuracy_vs_spikes", "accuracy_vs_spikes_noise_0_dB"]


def test_no_figure_replaces_another(tmp_path):
    assert names(grid(snr=0.5), tmp_path, ["snr"]) == ["snr_vs_rate", "snr_vs_rate_2"]
    both = pd.concat([user_grid("a/b"), user_grid("A b")])
    assert names(both, tmp_path)[1:] == ["heat_maps_A_b", "heat_maps_a_b_2"]
