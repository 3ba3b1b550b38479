"""Choosing which spikes of a dense code to decode, when all of them would cost too much.

A kernel's atoms grow ever more alike as its spikes crowd together, so those are passed over first.
"""

import numpy as np
import torch
from torch import Tensor

from .._model.atoms import atoms_of
from .._model.spikes import Spikes
from .solving import decoding_flops

# Shares are counted in integers, so that no row's choice depends on the rows before it.
_WHOLE = 1 << 20


def affordable(spikes: Spikes, flops: float) -> Tensor:
    """A mask of the sorted `spikes`, whose exact solve takes at most `flops` in each row.

    Each row gets a cap on a kernel's spikes in one length of that kernel, and keeps an even share
    wherever there are more. A row within `flops` is kept whole. No cap is below one spike.
    """
    is_over = np.array(decoding_flops(spikes)) > flops
    if not is_over.any():
        return torch.ones_like(spikes.rows, dtype=torch.bool)
    lanes, order = (spikes.rows * len(spikes.bank) + spikes.kernels).sort(stable=True)
    by_lane, lane_starts = spikes._take(order), torch.searchsorted(lanes, lanes)
    crowds = _crowds(by_lane, lanes)

    def kept(caps: np.ndarray) -> Tensor:
        shares = (crowds.new_tensor(caps)[by_lane.rows] * _WHOLE // crowds).clamp(max=_WHOLE)
        before = shares.cumsum(0) - shares
        is_due = (before[lane_starts] - before) % _WHOLE < shares
        return torch.empty_like(is_due).index_copy_(0, order, is_due)

    most = crowds.new_ones(len(is_over)).scatter_reduce_(0, by_lane.rows, crowds, "amax")
    high = most.cpu().numpy()
    low = np.where(is_over, 1, high)
    while (high - low > 1).any():
        middle = (low + high) // 2
        fits = np.array(decoding_flops(spikes._take(kept(middle)))) <= flops
        low, high = np.where(fits, middle, low), np.where(fits, high, middle)
    return kept(low)


def _crowds(spikes: Spikes, lanes: Tensor) -> Tensor:
    """How many spikes of its own lane lie within half a kernel length of each spike."""
    sample = atoms_of(spikes).sample
    reach = spikes.bank._lengths(lanes.device).take(spikes.kernels) // 2
    places = lanes * (sample.max() - sample.min() + max(spikes.bank.lengths)) + sample
    stops = torch.searchsorted(places, places + reach, right=True)
    return stops - torch.searchsorted(places, places - reach)
