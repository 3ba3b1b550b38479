"""Refining rows of any length, a stretch at a time and within the cost limits."""

import math
from typing import NamedTuple

import torch
from torch import Tensor

from ..._backends import backend
from ..._backends.memory import in_chunks, usable_memory
from ..._backends.primitives import LONGEST_HOP
from ..._errors import CostLimitError, SpikeGPUError
from ..._model.arrays import Floats
from ..._model.kernels import KernelBank
from ..._model.spikes import Spikes
from ..._model.threshold import RatioThreshold
from ..measurements import Measurements
from ..outcome import Decoded, suspects
from ..skyline import column_heights
from .bounding import PEAKS_A_SPIKE
from .ceilings import Ceilings
from .priors import PRIORS
from .stages import FACTORISATIONS, FILTERINGS, STEPS, refined

_SECONDS, _CONTEXT_SECONDS = 6.0, 0.4
_SHORTEST = 2**15  # Samples.
_FLOPS_A_SAMPLE = 200  # Of a layer's transforms and its shrinking, in one step.
_FLOPS_A_RESPONSE = 40  # For each sample of each kernel.
_LAYERS = sum(len(prior.layers) for prior in PRIORS)
_BYTES_A_SAMPLE = 125  # For each layer.
_BYTES_A_RESPONSE = 24


class Stretch(NamedTuple):
    """Samples `start:stop` of a row, decoded from the spikes whose atoms lie in `low:high`."""

    row: int
    start: int
    stop: int
    low: int
    high: int
    members: Tensor  # The indexes of its spikes.
    flops: float
    memory: float


def hop_and_margin(bank: KernelBank) -> tuple[int, int]:
    """The samples that a stretch gives out, and those that it looks at on either side."""
    margin = max(bank.lengths) + max(round(_CONTEXT_SECONDS * bank.sample_rate), *bank.lengths)
    return max(round(_SECONDS * bank.sample_rate), 8 * margin, _SHORTEST), margin


def refine_rows(
    spikes: Spikes, system: Measurements, start: int = 0, stop: int | None = None
) -> Decoded:
    """Samples `start:stop` of each row.

    `spikes` are sorted. `system` holds them all, or else those near the samples that are wanted.
    """
    rows, stop = len(spikes.lengths), max(spikes.lengths) if stop is None else stop
    audio = spikes.times.new_zeros(rows, stop - start)
    counts = system._counts().tolist()
    decoded = Decoded(audio, [0.0] * rows, [None] * rows, [False] * rows, counts)
    stretches = _stretches(system, counts, start, stop)
    is_ratio, flops = isinstance(spikes.threshold, RatioThreshold), [0.0] * rows
    for stretch in stretches:
        flops[stretch.row] += stretch.flops
    for row in range(rows):
        if flops[row] > system._max_flops:
            decoded.errors[row] = CostLimitError(
                f"refining needs {flops[row]:.1e} flops, past the cost limit "
                f"max_flops={system._max_flops:g}; raise it, or decode without refining"
            )

    def decode_together(batch: list[Stretch]) -> None:
        batch = [stretch for stretch in batch if decoded.errors[stretch.row] is None]
        if not batch:
            return
        part = system._excerpts([(s.members, s.low, s.high - s.low) for s in batch])
        ceilings = Ceilings(spikes, [(s.row, s.low, s.high - s.low) for s in batch])
        try:
            with torch.autocast(audio.device.type, enabled=False):
                results = refined(part, ceilings, for_the_ear=is_ratio)
        except SpikeGPUError as error:
            if len(batch) == 1:
                decoded.errors[batch[0].row] = error.with_traceback(None)
                return
        else:
            ridges, doubted = part._factorised().ridges, _suspects(part)
            for s, result, ridge, is_suspect in zip(batch, results, ridges, doubted, strict=True):
                own = result[s.start - s.low : s.stop - s.low]
                audio[s.row, s.start - start : s.stop - start] = own
                decoded.ridges[s.row] = max(decoded.ridges[s.row], float(ridge))
                decoded.is_suspect[s.row] |= is_suspect
            return
        # Go one by one, so that the row at fault fails alone.
        del part, ceilings
        for stretch in batch:
            decode_together([stretch])

    size = _batch_size(stretches, audio.device)
    list(in_chunks(len(stretches), size, lambda some: decode_together(stretches[some])))
    for row, error in enumerate(decoded.errors):
        if error is not None:
            audio[row] = 0
    return decoded


def _suspects(system: Measurements) -> list[bool]:
    """The exact decoder's verdict, which needs a solve of its own only where ours is in doubt.

    Atoms that are cut off at the clip's ends show the signs of contradiction more readily.
    """
    atoms, values, factors = system._atoms, system._values, system._factorised()

    def verdict(coefficients: Tensor, ridges: Floats) -> list[bool]:
        return suspects(system._synthesise(coefficients), values, coefficients, atoms.row, ridges)

    if not any(doubted := verdict(factors.solve(values), factors.ridges)):
        return doubted
    fitted = system._fitted()
    return verdict(fitted.coefficients, fitted.ridges)


def _stretches(system: Measurements, counts: list[int], start: int, stop: int) -> list[Stretch]:
    """Those that have spikes; the others are silent."""
    (hop, margin), atoms = hop_and_margin(system._bank), system._atoms
    first, device = atoms.first_sample(system._bank), system._device
    heights, taps = column_heights(atoms, first).double(), (atoms.sample - first).double()
    # A factorisation also sums its entries from the atoms' samples.
    factorising = FACTORISATIONS * (1 + PEAKS_A_SPIKE) * heights * (heights + taps)
    flops = factorising + STEPS * len(PRIORS) * (4 * heights + 8 * taps)
    transforming = STEPS * _LAYERS * _FLOPS_A_SAMPLE
    filtering = FILTERINGS * len(system._bank) * _FLOPS_A_RESPONSE
    stretches, offset = [], 0
    for row, (length, count) in enumerate(zip(system._lengths, counts, strict=True)):
        ends = atoms.sample[offset : offset + count]
        for begin in range(start, min(stop, length), hop):
            end = min(begin + hop, stop, length)
            low, high = max(begin - margin, 0), min(end + margin, length)
            # The audio is zero beyond the row's own ends, so atoms may cross those.
            left = int(torch.searchsorted(ends, low)) if low else 0
            right = int(torch.searchsorted(ends, high - 1)) if high < length else count
            index = torch.arange(offset + left, offset + right, device=device)
            if low:
                index = index[first[index] >= low]
            if len(index):
                work, entries = torch.stack([flops[index].sum(), heights[index].sum()]).tolist()
                work += (transforming + filtering) * (high - low)
                memory = 64 * entries + _LAYERS * _BYTES_A_SAMPLE * (high - low)
                memory += _BYTES_A_RESPONSE * len(system._bank) * min(high - low, LONGEST_HOP)
                stretches.append(Stretch(row, begin, end, low, high, index, work, memory))
        offset += count
    return stretches


def _batch_size(stretches: list[Stretch], device: torch.device) -> int:
    if not (stretches and backend(device).is_batched):
        return 1
    return math.floor(usable_memory(device) / 2 / max(stretch.memory for stretch in stretches))
