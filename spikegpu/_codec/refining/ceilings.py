"""The thresholds between spikes, and the places where a signal's responses rise above them.

The true responses never did, since a response that meets its threshold makes a spike.
"""

from collections.abc import Sequence
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import max_pool1d, pad

from ..._backends import backend
from ..._backends.history import LaneHistory
from ..._backends.primitives import LONGEST_HOP
from ..._model.atoms import Atoms
from ..._model.rounding import periods
from ..._model.spikes import Spikes
from ..responses import convolve

_BLOCK = 64  # Responses are first compared with the least threshold in so many samples.
_RAISED = 1.01  # A threshold counts as raised past this factor on its least value.
_RINGING_SECONDS, _RISING_BLOCKS = 0.4, 4


class Overshoots(NamedTuple):
    """Peaks of responses that are above their thresholds, by row, kernel and time."""

    atoms: Atoms
    response: Tensor
    threshold: Tensor


class Ceilings:
    """The thresholds at every sample of some excerpts, each of which becomes a row.

    Args:
        spikes: sorted, with all the earlier spikes that still bear on the excerpts.
        excerpts: the row, first sample and number of samples of each. Each holds a spike.
    """

    def __init__(self, spikes: Spikes, excerpts: Sequence[tuple[int, int, int]]) -> None:
        self._bank, rule, device = spikes.bank, spikes.threshold, spikes.times.device
        rows, starts, lengths = spikes.rows.new_tensor(excerpts).T
        kernels, rate = len(spikes.bank), spikes.sample_rate
        table = rule._lane_table(len(spikes.lengths), kernels, rate, device)
        self._rule, self._settings = rule._KIND, table[:, rows].flatten(1)
        self._history, self._starts = _history(spikes, excerpts), starts
        self.periods = spikes.times.new_tensor(periods(spikes.bank))
        # An excerpt from inside a row lacks the audio before it, which its first responses need.
        self._first, self._lengths = (starts > 0)[:, None] * self._bank._lengths(device), lengths
        self._floors = self._least_in_blocks(max(length for _, _, length in excerpts))

    def at(self, lane: Tensor, sample: Tensor, until: Tensor) -> Tensor:
        """Each lane's threshold at `sample`, as raised by the spikes before `until`."""
        start = self._starts[lane // len(self._bank)].double()
        times = start + sample, start + until
        return backend(lane.device).levels(self._rule, self._settings, self._history, lane, *times)

    def is_heard(self, samples: int) -> Tensor:
        """[excerpts, samples]: whether some threshold is above its rest, or lately was.

        A sound rings on after its last spike, but it does not begin long before its first.
        """
        floors = self._floors[..., 0]
        begins = _BLOCK * torch.arange(floors.shape[-1], device=floors.device)
        is_inside = begins < self._lengths[:, None]
        rest = floors.where(is_inside[:, None], torch.inf).amin(-1, keepdim=True)
        is_raised = (floors > _RAISED * rest).any(1) & is_inside
        ringing = round(_RINGING_SECONDS * self._bank.sample_rate / _BLOCK)
        padded = pad(is_raised.float(), (ringing, _RISING_BLOCKS))
        is_heard = max_pool1d(padded, ringing + _RISING_BLOCKS + 1, 1) > 0
        return is_heard.repeat_interleave(_BLOCK, 1)[:, :samples]

    def overshoots(self, audio: Tensor) -> Overshoots:
        """Those of `audio`, which is [excerpts, samples]."""
        tiles = [self._peaks(audio, start) for start in range(0, audio.shape[1], LONGEST_HOP)]
        lane, sample, response = map(torch.cat, zip(*tiles, strict=True))
        row, kernel = lane // len(self._bank), lane % len(self._bank)
        threshold = self.at(lane, sample, sample)
        is_inside = (sample >= self._first[row, kernel]) & (sample < self._lengths[row] - 1)
        index = (is_inside & (response > threshold)).nonzero()[:, 0]
        index = index[lane[index].argsort(stable=True)]
        atoms = Atoms(sample, torch.zeros_like(response), kernel, row)
        return Overshoots(atoms[index], response[index], threshold[index])

    def _least_in_blocks(self, samples: int) -> Tensor:
        """[excerpts, kernels, blocks, 1].

        A kernel with no spike in its excerpt sets no bound, since a user may have taken it out.
        """
        rows, kernels, device = len(self._starts), len(self._bank), self._starts.device
        lanes = torch.arange(rows * kernels, device=device)
        begins = torch.arange(0, samples, _BLOCK, device=device)
        lane, begin = lanes.repeat_interleave(len(begins)), begins.repeat(len(lanes))
        floors = self.at(lane, begin + _BLOCK, begin).view(len(lanes), -1)
        edges = torch.stack([self._starts, self._starts + self._lengths]).double()
        first, stop = self._history.stop(lanes, edges.repeat_interleave(kernels, 1))
        return floors.masked_fill((first == stop)[:, None], torch.inf).view(rows, kernels, -1, 1)

    def _peaks(self, audio: Tensor, start: int) -> tuple[Tensor, Tensor, Tensor]:
        """The lane, sample and height of each peak in one tile that is above its block's floor."""
        floors = self._floors[:, :, start // _BLOCK : (start + LONGEST_HOP) // _BLOCK]
        tile = audio.new_empty(*floors.shape[:2], floors.shape[2] * _BLOCK)
        convolve(audio, self._bank, start, tile, LONGEST_HOP)
        width, values = tile.shape[2], tile.flatten()
        index = (tile.view(*floors.shape[:3], _BLOCK) > floors).flatten().nonzero()[:, 0]
        sample, height = index % width, values[index]
        before, after = values[index - (sample > 0).long()], values[index + (sample < width - 1)]
        is_peak = (height >= before) & (height >= after)
        return index[is_peak] // width, start + sample[is_peak], height[is_peak]


def _history(spikes: Spikes, excerpts: Sequence[tuple[int, int, int]]) -> LaneHistory:
    """The spikes that bear on each excerpt. Lanes count on from one excerpt to the next."""
    rate, lanes, times = spikes.sample_rate, [], []
    memory, longest = spikes.threshold._memory(), max(spikes.bank.lengths)
    for number, (row, start, length) in enumerate(excerpts):
        first, stop = torch.searchsorted(spikes.rows, spikes.rows.new_tensor([row, row + 1]))
        span = spikes.times.new_tensor([start - longest, start + length + longest]) / rate
        span[0] -= memory + 1
        own = slice(*(first + torch.searchsorted(spikes.times[first:stop], span)).tolist())
        lanes.append(number * len(spikes.bank) + spikes.kernels[own])
        times.append(spikes.times[own])
    lane, order = torch.cat(lanes).sort(stable=True)
    return LaneHistory(lane, torch.cat(times)[order] * rate)
