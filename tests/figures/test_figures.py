import itertools

import numpy as np
import pandas as pd
import pytest
import torch
from matplotlib.text import Text
from studies.paper.illustrations import gammatone_atom, tail_similarity

import spikegpu
from spikegpu import figures
from spikegpu.figures._grid import grid_scores
from spikegpu.figures._windows import window_losses

pytestmark = pytest.mark.filterwarnings("ignore:this figure pools")

TABLE_FIGURES = [
    figures.grid_heat_maps,
    figures.method_comparison,
    figures.reconstruction_statistics,
    figures.runtime,
    figures.window_convergence,
]


@pytest.fixture
def table():
    """SNR is 100 x rate + jump, less 3 dB for a window."""
    points = itertools.product("ab", [1.0, 2.0], [0.01, 0.02], [np.nan, 500.0])
    rows = pd.DataFrame(points, columns=["clip", "jump", "refractory", "window"])
    rows = rows.assign(method="spikes", status="ok", baseline=0.1, seconds=1.0, encode_s=0.5)
    rows = rows.assign(spike_rate=0.002 / rows["refractory"], decode_s=rows["jump"])
    return rows.assign(snr_db=100 * rows["spike_rate"] + rows["jump"] - 3 * rows["window"].notna())


def test_statistics_show_the_tables_own_numbers(table):
    runs = table[table["window"].isna() & (table["jump"] == 1)]
    scatter, shares, strips = figures.reconstruction_statistics(runs).axes
    np.testing.assert_allclose(scatter.lines[-1].get_xydata(), [[20, 0.19]])
    assert [bar.get_height() for bar in shares.containers[0]] == [0, 0, 0, 50, 0, 0, 0, 50, 0, 0]
    np.testing.assert_allclose(strips.lines[-1].get_xydata(), [[3, 0.1], [7, 0.2]])


def test_each_methods_shares_are_of_its_own_runs(table):
    other = table.iloc[:2].assign(method="comp", snr_db=[4.0, 99.0])
    shares = figures.method_comparison(pd.concat([table, other])).axes[0]
    assert [sum(bars.datavalues) for bars in shares.containers] == [50, 100]


@pytest.mark.parametrize("draw", [figures.method_comparison, figures.runtime, figures.snr_vs_rate])
def test_a_methods_name_is_never_read_as_a_formula(table, draw):
    figure = draw(pd.concat([table, table.assign(method="$x^$")]))
    figure.draw_without_rendering()
    assert any("$x^$" in text.get_text() for text in figure.findobj(Text))


def test_runtime_adds_encoding_and_decoding(table):
    with pytest.warns(spikegpu.SpikeGPUWarning, match="pools"):
        assert figures.runtime(table).axes[0].lines[-1].get_ydata().tolist() == [2.0]


@pytest.mark.parametrize(
    "draw", [figures.reconstruction_statistics, figures.method_comparison, figures.runtime]
)
def test_pooling_is_said_in_the_picture_and_warned_of_unless_along_a_curve(table, draw, recwarn):
    curve = table[table["window"].isna() & (table["jump"] == 1)]
    assert draw(curve).get_supxlabel() == "Pooled over 2 values of refractory."
    assert not [each for each in recwarn if each.category is spikegpu.SpikeGPUWarning]
    both = pd.concat([curve.assign(data="x", window=50), curve.assign(data="y")])
    with pytest.warns(spikegpu.SpikeGPUWarning, match="differ in decoding, data"):
        assert "decoding (window 50, exact)" in draw(both).get_supxlabel()


def test_grid_scores_and_window_losses(table):
    assert grid_scores(table[table["window"].isna()], 0.2).tolist() == pytest.approx([21, 22])
    assert window_losses(table)["loss_db"].tolist() == pytest.approx([3] * 8)
    with pytest.raises(spikegpu.InputError, match="windowed and exact"):
        figures.window_convergence(table[table["window"].notna()])


def test_heat_maps_mark_failed_runs(table):
    table = table[table["window"].isna()].copy()
    failed = (table["refractory"] == 0.01) & ((table["clip"] == "a") | (table["jump"] == 2))
    table.loc[failed, ["status", "snr_db"]] = "cost_limit", np.nan
    cells = figures.grid_heat_maps(table).axes[0].texts
    assert [cell.get_text() for cell in cells] == ["21.0*", "11.0", "12.0"]


@pytest.mark.parametrize("draw", TABLE_FIGURES)
def test_a_tiny_table_out_of_the_bins_range_is_drawn(table, draw, tmp_path):
    draw(table.iloc[:2].assign(snr_db=80.0), tmp_path / "figure")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["figure.pdf", "figure.png"]


@pytest.mark.parametrize("draw", TABLE_FIGURES)
def test_an_unusable_table_is_refused(table, draw):
    with pytest.raises(spikegpu.InputError, match="no measured run"):
        draw(table.assign(status="error"))
    with pytest.raises(spikegpu.InputError, match="no column snr_db"):
        draw(table.drop(columns="snr_db"))


def test_trace_puts_each_spike_where_response_and_threshold_meet():
    audio = torch.from_numpy(np.random.default_rng(0).normal(size=800))
    bank = spikegpu.gammatone_bank(3, 8000, low=300)
    spikes = spikegpu.encode(audio, bank, spikegpu.Threshold(0.1, 0.3, 0.01))
    figure = figures.threshold_trace(audio, spikes, kernel=1, start=0.03, seconds=1)
    response, threshold, dots = (line.get_xydata() for line in figure.axes[1].lines)
    assert len(dots) > 10
    np.testing.assert_allclose(np.interp(dots[:, 0], *response.T), dots[:, 1], atol=1e-9)
    assert (np.interp(threshold[:, 0], *response.T) <= threshold[:, 1] + 1e-9).all()
    for bad, cause in (({"kernel": 3}, "no kernel 3"), ({"kernel": 0, "start": 5}, "start")):
        with pytest.raises(spikegpu.InputError, match=cause):
            figures.threshold_trace(audio, spikes, **bad)
    with pytest.raises(spikegpu.InputError, match="its own spikes"):
        figures.threshold_trace(audio[:10], spikes, kernel=0)


def test_tail_similarity_is_the_papers_formula():
    early, late = gammatone_atom(500), gammatone_atom(400)
    for lag in (0, 30, 200):
        first, second = np.zeros((2, 1000))
        first[600 - len(early) : 600], second[600 + lag - len(late) : 600 + lag] = early, late
        tail = second[600 - len(early) : 600]
        expected = abs(first @ second) / np.linalg.norm(tail)
        assert tail_similarity(early, late)[lag] == pytest.approx(expected)
