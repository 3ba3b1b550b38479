import numpy as np
import pandas as pd
import pytest

from spikegpu import InputError, SpikeGPUWarning
from spikegpu._metrics.ranking import Goal, find_best
from spikegpu.figures import grid_heat_maps, snr_vs_rate

from .tables import grid, user_grid, words


def lines(figure, panel=0):
    return {line.get_label(): line for line in figure.axes[panel].lines}


def test_a_curve_runs_between_its_settings_and_marks_them():
    table = grid()
    table["spike_rate"] *= table["clip"].map({"a": 0.8, "b": 1, "c": 1.9})
    (line,) = snr_vs_rate(table).axes[0].lines
    assert line.get_xdata()[line.get_markevery()] == pytest.approx([0.1, 0.4])
    assert line.get_xdata() == pytest.approx([0.1, 0.2, 0.4])
    assert line.get_ydata() == pytest.approx([10.9, 20.9, 30.9])
    with pytest.raises(InputError, match="no column bits_per_second"):
        snr_vs_rate(table, x="bits_per_second")


def test_a_setting_that_mostly_failed_is_a_hollow_dot_and_no_flat_end():
    table = grid()
    failed = (table["refractory"] == 0.005) & (table["clip"] != "a")
    table.loc[failed, ["status", "snr_db", "spike_rate"]] = "cost_limit", np.nan, np.nan
    figure = snr_vs_rate(table)
    assert figure.axes[0].lines[0].get_xdata() == pytest.approx([0.1])
    np.testing.assert_allclose(figure.axes[0].collections[0].get_offsets(), [[0.4, 30.9]])
    assert "2 of 6 runs failed" in words(figure)


def test_the_rankings_winner_is_on_top_of_a_large_grid_with_a_small_legend():
    table = grid(baseline=(0.3, 0.1, 0.2), jump=(1.0, 4.0, 2.0), window=(500, 2000))
    figure, best = snr_vs_rate(table), find_best(table, Goal(0.2))
    top = max(figure.axes[0].lines, key=lambda line: line.get_zorder())
    assert top.get_label() == "baseline=0.1, jump=4, window 2000 (3 clips)"
    assert top.get_ydata()[1] == pytest.approx(best.score)
    legend = [text.get_text() for text in figure.legends[0].texts]
    assert (len(legend), legend[0], legend[-1]) == (4, top.get_label(), "15 other curves")


def test_by_takes_the_best_curve_of_each_group_and_says_so():
    figure = snr_vs_rate(grid(jump=(1.0, 4.0), window=(500, np.nan)), by="window")
    assert {label: line.get_ydata()[0] for label, line in lines(figure).items()} == pytest.approx(
        {"exact, with jump=4 (3 clips)": 13.9, "window 500, with jump=4 (3 clips)": 11.9}
    )
    assert "best of its group, over jump" in words(figure)


def test_by_window_a_method_with_no_decoder_goes_by_its_name():
    figure = snr_vs_rate(pd.concat([grid(), user_grid()]), by="window")
    assert set(lines(figure)) == {"exact (3 clips)", "mine, with gain=2 (3 clips)"}


def test_each_window_has_a_panel():
    figure = snr_vs_rate(grid(jump=(1.0, 4.0), window=(np.nan, 2000, 500)), panels="window")
    titles = ["window 500: SNR 21.9 dB", "window 2000: SNR 23.4 dB", "exact: SNR 23.9 dB"]
    assert [axes.get_title() for axes in figure.axes] == titles
    assert list(lines(figure, 1)) == ["jump=4 (3 clips)", "jump=1 (3 clips)"]


def test_a_curve_under_its_twin_stays_visible_and_counts_its_own_clips():
    twin = grid(decoder="paper").query("clip != 'a'").eval("snr_db = snr_db - 0.01")
    table = pd.concat([grid(), twin])
    figure = snr_vs_rate(table)
    drawn = lines(figure)
    assert "The curves differ in their clips" in words(figure)
    over, under = drawn["exact (3 clips)"], drawn["paper's window rule (2 clips)"]
    assert under.get_zorder() < over.get_zorder() and under.get_lw() > over.get_lw() + 1


def test_data_sets_and_lengths_are_not_pooled_in_silence():
    table = pd.concat([grid(data="birds"), grid(data="bells", clip=list("ddeeff"))])
    with pytest.warns(SpikeGPUWarning, match="differ in data"):
        assert "Pooled over data (bells, birds)" in words(snr_vs_rate(table))
    assert "Pooled" not in words(snr_vs_rate(table, by="data"))
    with pytest.warns(SpikeGPUWarning, match="differ in samples"):
        snr_vs_rate(pd.concat([grid(samples=n, audio=str(n)) for n in (100, 200)]))


def test_the_default_rate_is_one_that_every_method_reaches():
    sparse = grid(method="sparse").eval("spike_rate = spike_rate / 2.5")
    title = snr_vs_rate(pd.concat([grid(), sparse])).axes[0].get_title()
    assert title.startswith("Best at rate 0.13: sparse")
    assert "cautious estimate: 0 of 3" in words(snr_vs_rate(grid(jump=(1.0, 2.0)), rate=0.9))


def test_each_threshold_rule_has_a_curve_along_its_own_period():
    ratio = grid(jump=(3.0,), threshold="ratio")
    ratio = ratio.assign(**{"threshold.leak": ratio["refractory"]}, refractory=np.nan, jump=np.nan)
    table = pd.concat([grid(), ratio])
    best = find_best(table, Goal(0.2))
    assert best.curve.along == "threshold.leak" and best.score == pytest.approx(22.9)
    assert list(lines(snr_vs_rate(table))) == [
        "threshold=ratio (3 clips)",
        "jump=1, threshold=rms (3 clips)",
    ]


@pytest.mark.parametrize(("sign", "y", "score"), [(1, "snr_db", 320), (-1, "error", -31.9)])
def test_an_exact_copy_beats_a_lossy_one_and_silence_counts_for_neither(sign, y, score):
    table = pd.concat([grid(jump=(2.0,)), grid(jump=(3.0,), snr_db=np.inf)])
    table.loc[table["clip"] == "c", "snr_db"] = np.inf
    table[y] = sign * table["snr_db"]
    best = find_best(table, Goal(0.2, y, sign))
    assert (best.curve.label, best.clips, best.score) == ("jump=3", 2, pytest.approx(score))
    assert (best.rows[y] == sign * np.inf).all()
    for draw in (snr_vs_rate, grid_heat_maps):
        text = words(draw(table, y=y, higher_is_better=sign > 0))
        assert "0.2: jump=3" in text and f"Infinite in 4 runs: drawn as {score}." in text


def test_a_short_axis_has_two_numbers_on_it():
    table = grid()
    table["spike_rate"] = table["refractory"].map({0.02: 0.055, 0.005: 0.183})
    (axes,) = snr_vs_rate(table).axes
    low, high = axes.get_xlim()
    assert sum(low <= tick <= high for tick in axes.get_xticks()) > 1


def test_a_panel_for_a_kind_of_clip_shows_only_those_clips():
    table = grid()
    table["label"] = table["clip"].map({"a": "easy", "b": "hard", "c": "hard"})
    table["snr_db"] = table["snr_db"].where(table["label"] == "easy", 1.0)
    easy, hard = (axes.lines[0].get_ydata() for axes in snr_vs_rate(table, panels="label").axes)
    assert min(easy) > 9 and set(hard) == {1}
