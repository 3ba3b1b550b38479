"""Made-up tables of reconstructions, and reading figures back."""

import itertools

import numpy as np
import pandas as pd
from matplotlib.text import Text

from spikegpu._metrics.decoding import with_decoding


def grid(baseline=(0.1,), jump=(1.0,), window=(np.nan,), **columns):
    """SNR is 10 dB at rate 0.1 and 30 at 0.4, plus the jump, less the baseline and 1000/window."""
    points = itertools.product("abc", baseline, jump, [0.02, 0.005], window)
    rows = pd.DataFrame(points, columns=["clip", "baseline", "jump", "refractory", "window"])
    rows = rows.assign(method="spikes", threshold="rms", decoder="windowed", status="ok")
    rows["spike_rate"] = 0.002 / rows["refractory"]
    rows["snr_db"] = 20 + 10 * np.log2(rows["spike_rate"] / 0.2) + rows["jump"] - rows["baseline"]
    rows["snr_db"] -= (1000 / rows["window"]).fillna(0)
    return with_decoding(rows.assign(**columns))


def user_grid(method="mine"):
    """Of a method whose `keep` sets the rate, and whose `gain` adds to the SNR."""
    rows = grid(jump=(1.0, 2.0), baseline=(0.0,), method=method, threshold="", decoder="")
    rows = rows.assign(**{"method.keep": rows["spike_rate"], "method.gain": rows["jump"]})
    return rows.assign(baseline=np.nan, jump=np.nan, refractory=np.nan)


def words(figure):
    return " ".join(" ".join(text.get_text().split()) for text in figure.findobj(Text))


def cells(axes):
    return [text.get_text() for text in axes.texts]
