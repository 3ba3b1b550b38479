"""Audio to spikes and peaks in one step, so that a faster version need store no responses."""

from collections.abc import Callable

import torch
from torch import Tensor

from ..._model.kernels import KernelBank
from ..._model.samples import excerpt, power_of_two
from ..lanes import Lanes
from ..peaks import Peaks
from ..primitives import Scan
from .convolution import convolve


def stores_responses(bank: KernelBank, rule: str) -> bool:
    """Whether `scan_audio` needs memory for all the responses that it scans."""
    return True


def scan_audio(
    audio: Tensor,
    bank: KernelBank,
    span: range,
    lanes: Lanes,
    scan: Scan,
    peaks: Peaks,
    convolve: Callable[[Tensor, KernelBank, int, Tensor, int], None] = convolve,
) -> None:
    """Scan the responses at the samples of `span`, and raise `peaks` to them.

    `audio` is float32 or float64 [rows, samples], and zero outside. There is one lane for each row
    and kernel. As with any scan, a lane stops early when its `times` are full.
    """
    lead = max(bank.lengths)
    heard = excerpt(audio, span.start - 1 - lead, span.stop).double()
    tile = heard.new_empty(len(audio), len(bank), len(span) + 1)
    convolve(heard, bank, lead, tile, power_of_two(len(span)))
    if span.start == 0:
        tile[..., 0] = 0
    scan(tile.flatten(0, 1), span.start - 1, lanes)
    _raise_peaks(tile[..., 1:], span, peaks)


def _raise_peaks(responses: Tensor, span: range, peaks: Peaks) -> None:
    edges = peaks.edges.clamp(span.start, span.stop)
    bins = edges.diff().nonzero()[:, 0]
    if len(bins) == 0:
        return
    firsts, lasts = edges[bins], edges[bins + 1] - 1
    ramp = torch.arange(int((lasts - firsts).max()) + 1, device=edges.device)
    # A bin that is narrower than the widest repeats its last sample.
    samples = torch.minimum(firsts[:, None] + ramp, lasts[:, None])
    heights, offsets = responses[..., samples - span.start].max(-1)
    is_higher = heights > peaks.heights[..., bins]
    for kept, found in ((peaks.heights, heights), (peaks.places, firsts + offsets)):
        kept[..., bins] = torch.where(is_higher, found, kept[..., bins])
