"""Figures. Each function returns a Matplotlib figure, and saves it as PNG and PDF if asked."""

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
