"""Spikes as the `EventData` of NIR, the Neuromorphic Intermediate Representation.

NIR bins a time t as floor(t / dt), into int(t_max / dt) bins. It wraps a negative bin round to the
end, and fails on a bin past the last. The times and `t_max` are chosen so that neither happens, and
so that its bins are ours.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
import torch

from .. import _checks
from .._errors import CostLimitError, InputError
from .._io.limits import MAX_LOADED_VALUES
from .binning import TO_MIDDLE, bin_of, bins_needed
from .clip_code import ClipCode

_MICROSECOND = 1e-6
# The usual widths of a bin all divide this.
_WHOLE_BIN = 0.1


def import_nir() -> Any:
    try:
        import nir
    except ImportError:
        raise InputError("the export to NIR needs nir: pip install 'spikegpu[nir]'") from None
    if not hasattr(nir, "EventData"):
        raise InputError("this version of nir has no EventData: pip install -U 'spikegpu[nir]'")
    return nir


def event_data(rows: Iterable[ClipCode], bin_seconds: float | None) -> Any:
    """One of NIR's samples for each row. `t_max` is a whole number of bins of `bin_seconds`."""
    nir = import_nir()
    width = _WHOLE_BIN if bin_seconds is None else _checks.positive("bin_seconds", bin_seconds)
    if width < _MICROSECOND:
        raise InputError(f"times are rounded to a microsecond, so bin_seconds cannot be {width:g}")
    codes, most = [], 1  # HDF5 cannot compress an array that has no columns.
    for code in rows:
        codes.append(code)
        most = max(most, len(code.times))
        if len(codes) * most > MAX_LOADED_VALUES // 2:
            raise CostLimitError(
                f"NIR pads every item to the longest, and {len(codes):,} items of {most:,} spikes "
                f"are past the limit of {MAX_LOADED_VALUES // 2:,}; export fewer items at a time"
            )
    units, times = np.full((len(codes), most), -1), np.full((len(codes), most), np.inf)
    n_bins = 1
    for row, code in enumerate(codes):
        exact = torch.from_numpy(code.times)
        ticks = bin_of(exact, _MICROSECOND).numpy()
        order = np.argsort(ticks, kind="stable")
        units[row, : len(order)] = code.units[order]
        times[row, : len(order)] = (ticks[order] + TO_MIDDLE) * _MICROSECOND
        n_bins = max(n_bins, bins_needed(code.seconds, width, exact))
    # Without the nanosecond, rounding in NIR's division could lose the last bin.
    return nir.EventData(units, times, codes[0].n_units, n_bins * width + 1e-9)
