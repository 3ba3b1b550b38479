"""Figures of a sweep's table, and of one kernel at work.

Each function returns a Matplotlib figure, needs no display, and saves PNG and PDF if it is given a
path. A table comes from `load_results`, and may be any selection of its rows.

No figure pools different settings in silence. `reconstruction_statistics`, `method_comparison` and
`runtime` pool the runs along a curve, as the paper does, and say so under the picture. If they pool
any other setting, they also give a `SpikeGPUWarning`. So does every figure that takes the clips of
several data sets together; `snr_vs_rate` keeps those apart with `by="data"`.

An exact copy has an infinite SNR. It is drawn and ranked as 320 dB, which is about where double
precision ends, and a note under the picture says so. In another measure, an infinitely good value
counts as the table's best. If a measure has no floor, the table's worst value stands in for a
failed clip. A clip that has no finite value in any run is left out.
"""

from . import _backend  # noqa: F401
from ._accuracy import accuracy_vs_spikes
from ._grid import grid_heat_maps
from ._rate_figure import snr_vs_rate
from ._statistics import method_comparison, reconstruction_statistics, runtime
from ._trace import threshold_trace
from ._windows import window_convergence

__all__ = [
    "accuracy_vs_spikes",
    "grid_heat_maps",
    "method_comparison",
    "reconstruction_statistics",
    "runtime",
    "snr_vs_rate",
    "threshold_trace",
    "window_convergence",
]
