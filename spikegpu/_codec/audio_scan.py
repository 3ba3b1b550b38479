"""Scanning a batch straight from its audio, for callers that need the responses only once."""

from collections.abc import Callable
from typing import TypeVar

import torch
from torch import Tensor

from .._backends import backend
from .._backends.lanes import FoundSpikes
from .._backends.memory import in_chunks, usable_memory
from .._backends.peaks import Peaks, new_peaks
from .._backends.primitives import LONGEST_HOP
from .._backends.threads import own_threads
from .._model.kernels import KernelBank
from .._model.threshold import RatioThreshold, Rule
from .scanner import Scanner

T = TypeVar("T")

_LANES_AT_ONCE = 2**13
# Responses at once: on a CPU, few enough to stay in its cache. On a GPU, each needs room for
# itself, for the transforms and for the search for peaks.
_CPU_VALUES, _GPU_BYTES_PER_VALUE = 2**21, 96
_NEVER_REACHED = RatioThreshold(1e300, 1.0, 1e6)


@own_threads()
def scan_audio(
    audio: Tensor,
    bank: KernelBank,
    threshold: Rule,
    limits: Tensor,
    collect: Callable[[slice, Scanner], T],
    peaks: Peaks | None = None,
    span: range | None = None,
    steps: Tensor | None = None,
) -> list[T]:
    """Scan some rows at a time, and `collect` the spikes of each part.

    Args:
        audio: float32 or float64 [rows, samples], already checked.
        limits: the most spikes that each row may have.
        peaks: they are raised to the responses.
        span: the samples to scan; by default, all until the kernels have rung out.
        steps: [kernels], as for `Scanner`.
    """
    audio, device, (rows, samples) = audio.contiguous(), audio.device, audio.shape
    table = threshold._lane_table(rows, len(bank), bank.sample_rate, device)
    span = range(samples + max(bank.lengths)) if span is None else span
    most = int(limits.max())
    if peaks is None:
        peaks = new_peaks(torch.zeros(1, dtype=torch.int64, device=device), rows, len(bank))

    def scan_rows(part: slice) -> T:
        scanner = Scanner(threshold._KIND, table[:, None, part], "auto", steps, most)
        for done in range(0, len(span), LONGEST_HOP):
            hop = span[done : done + LONGEST_HOP]
            scanner.advance_audio(audio[part], bank, hop, peaks.of_rows(part), limits[part])
        return collect(part, scanner)

    lanes = _lanes_at_once(device, bank, threshold, min(len(span), LONGEST_HOP))
    size = lanes // len(bank)
    # Compiled kernels take rows in groups of up to eight.
    return list(in_chunks(rows, size - size % 8 if size > 8 else size, scan_rows))


def find_spikes(
    audio: Tensor, bank: KernelBank, threshold: Rule, limits: Tensor, steps: Tensor | None = None
) -> FoundSpikes:
    """All the spikes of `audio` [rows, samples], in order."""
    parts = scan_audio(audio, bank, threshold, limits, lambda _, done: done.collect(), steps=steps)
    return FoundSpikes(*map(torch.cat, zip(*parts, strict=True)))


def find_peaks(audio: Tensor, bank: KernelBank, edges: Tensor) -> Peaks:
    """The peaks of the responses to `audio` [rows, samples], between these `edges`."""
    peaks = new_peaks(edges, len(audio), len(bank))
    limits, span = edges.new_zeros(len(audio)), range(int(edges[0]), int(edges[-1]))
    if span:
        scan_audio(audio, bank, _NEVER_REACHED, limits, lambda *_: None, peaks, span)
    return peaks


def _lanes_at_once(device: torch.device, bank: KernelBank, threshold: Rule, samples: int) -> int:
    primitives = backend(device)
    if not primitives.stores_responses(bank, threshold._KIND):
        return _LANES_AT_ONCE
    if device.type == "cpu":
        return _CPU_VALUES // samples
    return usable_memory(device) // _GPU_BYTES_PER_VALUE // samples
