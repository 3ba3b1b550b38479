import numpy as np
import pandas as pd
import pytest

from spikegpu import InputError
from spikegpu.figures import grid_heat_maps, window_convergence

from .tables import cells, grid, user_grid, words


def test_heat_maps_keep_windows_apart_and_frame_the_winner():
    figure = grid_heat_maps(grid(jump=(1.0, 2.0), window=(500, np.nan)))
    short, exact, rates, *scores = figure.axes
    assert (short.get_title(), cells(short)) == ("window 500", ["28.9", "8.9", "29.9", "9.9"])
    assert (exact.get_title(), cells(exact)) == ("exact", ["30.9", "10.9", "31.9", "11.9"])
    assert cells(rates) == ["0.4", "0.1"] * 2
    assert [cells(axes) for axes in scores] == [["18.9", "19.9"], ["20.9", "21.9"]]
    assert [[frame.get_xy() for frame in axes.patches] for axes in scores] == [[], [(1, 0)]]
    assert scores[0].get_xlabel() == "Jump (multiples of the RMS)"


@pytest.mark.parametrize("key", ["kernels", "decoder.block", "data.seconds", "threshold"])
def test_any_other_setting_gets_its_own_maps(key):
    one = grid(jump=(1.0, 2.0), **{key: "absolute"})
    other = one.assign(**{key: "rms"}, snr_db=one["snr_db"] + 50)
    first, second = grid_heat_maps(pd.concat([one, other])).axes[:2]
    assert (cells(first)[0], cells(second)[0]) == ("30.9", "80.9")
    assert ("signal units" in first.get_ylabel()) == (key == "threshold")


def test_a_users_method_has_maps_of_its_own_keys():
    snrs, _, scores = grid_heat_maps(user_grid()).axes
    assert (snrs.get_ylabel(), snrs.get_xlabel()) == ("method.gain", "method.keep")
    assert cells(scores) == ["21.0", "22.0"]
    assert cells(grid_heat_maps(user_grid(), rate=0.9).axes[2]) == ["(31.0)", "(32.0)"]
    turned = grid_heat_maps(user_grid(), keys=["method.keep", "method.gain"]).axes[0]
    assert cells(turned) == ["11.0", "12.0", "31.0", "32.0"]
    with pytest.raises(InputError, match="several methods"):
        grid_heat_maps(pd.concat([user_grid(), user_grid("yours")]))


def test_a_large_grid_says_which_part_it_shows():
    table = grid(baseline=(0.1, 0.2, 0.3, 0.4), jump=(1.0, 2.0), window=(500, 1000, 2000))
    assert "of each setting, only for window 2000" in words(grid_heat_maps(table))


def test_convergence_keeps_settings_apart_and_pairs_only_with_the_exact_decoder():
    block = grid(window=(500,), **{"decoder.block": 9}).eval("snr_db = snr_db - 1")
    thinned = grid(decoder="thinned", snr_db=99.0)
    table = pd.concat([grid(), grid(window=(500,), **{"decoder.block": 1}), block, thinned])
    assert cells(window_convergence(table).axes[1]) == ["2.00", "3.00"] * 2


def test_convergence_without_exact_runs_is_against_the_longest_window():
    table = pd.concat([grid(jump=np.arange(1.0, 7), window=(500, 2000)), grid(jump=(0.5,))])
    figure = window_convergence(table)
    assert cells(figure.axes[1]) == ["1.50"] * 2
    assert "against window 2000" in words(figure) and "Only for jump=6" in words(figure)
