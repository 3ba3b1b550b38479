"""Spikes as counts in time bins, by one rule everywhere and on every device.

A time is first rounded to a whole microsecond, as in Tonic's events. A spike on the edge between
two bins counts in the later one.
"""

import math
from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from .._errors import CostLimitError
from .._io.limits import MAX_LOADED_VALUES
from .clip_code import ClipCode

# Just over half a tick. It undoes rounding's move across an edge that lies between two ticks, and
# keeps every tick so far from a whole-tick edge that no device's arithmetic can carry it over.
TO_MIDDLE = 0.501


def bin_spikes(
    times: Tensor,
    rows: Tensor,
    units: Tensor,
    bin_seconds: float,
    shape: tuple[int, int, int],
) -> Tensor:
    """Counts as float32 of `shape`, which is [bins, rows, units]. Later spikes are left out."""
    check_size(shape)
    n_bins, n_rows, n_units = shape
    bins = bin_of(times, bin_seconds)
    is_inside = (bins < n_bins).float()
    bins = bins % n_bins
    counts = is_inside.new_zeros(math.prod(shape))
    return counts.index_add_(0, (bins * n_rows + rows) * n_units + units, is_inside).view(shape)


def bin_codes(
    codes: Sequence[ClipCode],
    bin_seconds: float,
    n_bins: int | None,
    device: torch.device | str = "cpu",
) -> Tensor:
    """`bin_spikes` with a row for each clip. By default there are bins for every spike."""
    arrays = (
        np.concatenate([code.times for code in codes]),
        np.repeat(np.arange(len(codes)), [len(code.times) for code in codes]),
        np.concatenate([code.units for code in codes]),
    )
    times, rows, units = (torch.from_numpy(array).to(device) for array in arrays)
    n_bins = n_bins or bins_needed(max(code.seconds for code in codes), bin_seconds, times)
    shape = (n_bins, len(codes), codes[0].n_units)
    return bin_spikes(times, rows, units, bin_seconds, shape)


def bins_needed(seconds: float, bin_seconds: float, times: Tensor | None = None) -> int:
    """Enough for a clip of this length, and for each of these spikes."""
    last = int(bin_of(times.max(), bin_seconds)) if times is not None and len(times) else 0
    return math.ceil(min(max(seconds / bin_seconds - 1e-9, last + 1), 2**62))


def check_size(shape: tuple[int, int, int]) -> None:
    if math.prod(shape) > MAX_LOADED_VALUES:
        raise CostLimitError(
            f"a binned tensor of shape {shape} is past the limit of {MAX_LOADED_VALUES:,} values; "
            "use wider bins, or fewer clips at a time"
        )


def bin_of(times: Tensor, bin_seconds: float) -> Tensor:
    """The number of each time's bin."""
    ticks_per_second = 1e6 if bin_seconds >= 1e-6 else 1000 / bin_seconds
    # Only products, which all devices round alike. A GPU would divide through a reciprocal.
    ticks = (times * ticks_per_second).round_().add_(TO_MIDDLE)
    return ticks.mul_(1 / (bin_seconds * ticks_per_second)).clamp_(0, 2**62).long()
