"""What the page says of tables whose answer is known."""

import numpy as np
import pytest

from spikegpu._metrics.ranking import Goal
from spikegpu._sweep.results.report.sections import Reconstructions

from .helpers import grid_table

CLIPS = np.arange(10.0, 30.0, 2)
JUMPS = [{"jump": 1.0}, {"jump": 2.0}, {"jump": 4.0}]


def answer(table, goal=None):
    found = Reconstructions(table, goal or Goal(0.2), []).section([]).answer
    return " ".join([*found[:2], *(f"{point.claim} {point.evidence}" for point in found.points)])


def test_a_clear_winner_on_the_edge():
    text = answer(grid_table(JUMPS, [CLIPS + 2, CLIPS, CLIPS + 3]))
    assert text.startswith("The winner: jump=4,") and "over 10 clips is 22.0 dB" in text
    assert "clearly ahead of the next best. The next best is jump=1, with 21.0 dB" in text
    assert "lead is 1.00 dB (95% interval 1.00 to 1.00 dB), and it is ahead on 10 of 10" in text
    assert (
        "The default is jump=2, with 19.0 dB. Clip by clip, the winner's median lead is 3" in text
    )
    assert "expect about 22.0 dB" in text and "jump=4 is the largest of 3 values" in text
    assert "bracketed" not in text and "failed" not in text


def test_lower_is_better():
    table = grid_table(JUMPS, [CLIPS + 2, CLIPS, CLIPS + 3], column="distance")
    text = answer(table, Goal(0.2, "distance", -1))
    assert "The winner: jump=2," in text and "is 19, and lower is better" in text
    assert "median lead is 2 " in text and "The winner has the default jump=2." in text
    assert "edge" not in text


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ([CLIPS, CLIPS], ["Tied for best", "equals the default on every clip", "also the next"]),
        ([CLIPS + [1, -0.5] * 5, CLIPS], ["Its lead over the default may be chance"]),
        ([[3], [2]], ["on the one clip", "too few clips", "cannot be estimated"]),
        ([CLIPS], ["Nearest to the rate", "It had no rival"]),
        ([CLIPS, [None] * 10], ["It had no rival", "Not ranked: 1 curve"]),
        ([[None] * 3, [None] * 3], ["No setting won. Every row failed"]),
        # A curve gains nothing by failing on the hard clips.
        ([[None] * 6 + [99] * 4, CLIPS], ["The winner: jump=2", "ahead on 6 of 10", "12 of 40"]),
        ([CLIPS + 9, CLIPS[:3]], ["ahead on 10 of 10", "2 of 4 settings did not run on every"]),
    ],
)
def test_odd_tables(values, words):
    text = answer(grid_table(JUMPS[: len(values)], values))
    assert [each for each in words if each not in text] == []


def test_a_default_is_never_made_up():
    text = answer(grid_table([{"jump": 1.0}, {"jump": 3.0}], [CLIPS, CLIPS + 1]))
    assert "no default to compare with" in text and "over the default" not in text
    settings = [j | {"decoder": "windowed", "window": w} for j in JUMPS for w in (500, 2000)]
    text = answer(grid_table(settings, [CLIPS + gain for gain in range(6)]))
    assert "The default is jump=2, with 22.0 dB. The grid has no default window" in text


def test_the_exact_decoder_is_the_default_and_lies_beyond_every_window():
    settings = [{"decoder": "windowed", "window": w} for w in (500, 2000)] + [{"decoder": "exact"}]
    text = answer(grid_table(settings, [CLIPS, CLIPS + 2, CLIPS + 1]))
    assert "The default is decoder=exact, with 20.0 dB" in text and "edge" not in text
    assert "edge" not in answer(grid_table(settings, [CLIPS, CLIPS + 1, CLIPS + 2]))


@pytest.mark.parametrize(("rate", "side"), [(0.5, "fewer"), (0.05, "more")])
def test_a_rate_beyond_the_runs(rate, side):
    text = answer(grid_table(JUMPS[:1], [[1, 2, None]]), Goal(rate))
    assert f"3 of 3 clips. Every run has {side} spikes on 2 clips. No run is usable on 1" in text


def test_curves_on_other_data_are_not_paired():
    settings = [jump | {"data.seconds": seconds} for seconds in (1, 2) for jump in JUMPS[:2]]
    text = answer(grid_table(settings, [CLIPS + 9, CLIPS, CLIPS + 8, CLIPS + 7]))
    assert "median lead is 9.00 dB" in text and "Left out of these comparisons: 2 curves" in text


def test_the_headline_names_only_what_varies_within_the_winners_method():
    settings = [{"method": "mdct", "method.hop": 256}, {"method": "lean", "method.lost": 0.0}]
    text = answer(grid_table(settings, [CLIPS + 1, CLIPS]))
    assert text.startswith("The winner: method=mdct, refractory=")
