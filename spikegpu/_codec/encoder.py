"""Audio to spikes: convolve, then scan for threshold crossings."""

from collections.abc import Sequence

import torch
from torch import Tensor

from .._backends import backend, scan_name
from .._backends.devices import Device
from .._backends.lanes import FoundSpikes
from .._backends.threads import own_threads
from .._checks import positive
from .._errors import InputError
from .._model.kernels import KernelBank
from .._model.spikes import Spikes
from .._model.threshold import Rule
from .audio_scan import find_spikes
from .batch import Audio
from .gradients import warn_of_cut_gradient
from .responses import Responses
from .scanner import Scanner

MAX_RATE = 4.0
_LONGEST_CLIP = 2**16


def encode(
    audio: Audio,
    bank: KernelBank,
    threshold: Rule,
    *,
    lengths: Sequence[int] | Tensor | None = None,
    device: Device | None = None,
    scan: str = "auto",
    memory_budget: int | None = None,
    max_rate: float = MAX_RATE,
) -> Spikes:
    """Emit a spike wherever a kernel's response meets its threshold.

    Args:
        audio: [samples], [rows, samples], or a list of 1-D clips, at the bank's sample rate.
        bank: the kernels, such as those of `gammatone_bank`.
        threshold: a `Threshold` or a `RatioThreshold`.
        lengths: the samples that count in each row of a padded batch.
        device: "auto", "cpu", "cuda" or "cuda:N"; by default, where the audio is.
        scan: "torch", "numba" or "triton"; by default, the fastest on the device.
        memory_budget: bytes for the responses; by default, sized from the device.
        max_rate: raise `CostLimitError` past this many spikes per sample of a row's response.

    Example:
        >>> import spikegpu, torch
        >>> tone = 0.1 * torch.sin(0.3 * torch.arange(1600))
        >>> spikes = spikegpu.encode([tone, torch.zeros(800)], *spikegpu.cochlea(16000))
        >>> spikes.lengths, (spikes.counts > 0).tolist()
        ((1600, 800), [True, False])
    """
    warn_of_cut_gradient(audio, [threshold])
    return _encode_each(audio, bank, [threshold], lengths, device, scan, memory_budget, max_rate)[0]


def encode_grid(
    audio: Audio,
    bank: KernelBank,
    thresholds: Sequence[Rule],
    *,
    lengths: Sequence[int] | Tensor | None = None,
    device: Device | None = None,
    scan: str = "auto",
    memory_budget: int | None = None,
    max_rate: float = MAX_RATE,
) -> list[Spikes]:
    """Encode the same audio with each of several thresholds, filtering it only once.

    Args:
        thresholds: a list of `Threshold` or `RatioThreshold`.
        audio, bank, lengths, device, scan, memory_budget, max_rate: as for `encode`.

    Returns:
        One `Spikes` for each threshold, in the same order.

    Example:
        >>> import spikegpu, torch
        >>> tone = 0.1 * torch.sin(0.3 * torch.arange(1600))
        >>> bank = spikegpu.gammatone_bank(4, 8000, low=300)
        >>> steps = [spikegpu.RatioThreshold(0.001, step_db, 0.05) for step_db in (3, 12)]
        >>> dense, sparse = spikegpu.encode_grid(tone, bank, steps)
        >>> len(dense) > len(sparse)
        True
    """
    warn_of_cut_gradient(audio, thresholds)
    return _encode_each(audio, bank, thresholds, lengths, device, scan, memory_budget, max_rate)


@own_threads()
def _encode_each(
    audio: Audio,
    bank: KernelBank,
    thresholds: Sequence[Rule],
    lengths: Sequence[int] | Tensor | None,
    device: Device | None,
    scan: str,
    memory_budget: int | None,
    max_rate: float,
) -> list[Spikes]:
    """The callers warn of a cut gradient themselves, so that the warning names the user's line."""
    responses = Responses(
        audio, bank, lengths=lengths, device=device, memory_budget=memory_budget, keep=False
    )
    return scan_responses(responses, thresholds, scan=scan, max_rate=max_rate)


@own_threads()
def scan_responses(
    responses: Responses,
    thresholds: Sequence[Rule],
    *,
    scan: str = "auto",
    max_rate: float = MAX_RATE,
    time_steps: tuple[float, ...] | None = None,
) -> list[Spikes]:
    """The spikes of every row at every threshold."""
    bank, lengths, device = responses.bank, responses.lengths, responses.device
    tables = settings_tables(thresholds, len(lengths), bank, device)
    like = responses.audio
    limits = positive("max_rate", max_rate) * (like.new_tensor(lengths) + max(bank.lengths))
    steps = None if time_steps is None else like.new_tensor(time_steps)
    if _needs_no_tiles(responses, thresholds, scan):
        events = find_spikes(like[:, : max(lengths)], bank, thresholds[0], limits, steps)
        return [as_spikes(events, bank, thresholds[0], lengths, responses.batched, time_steps)]

    def scan_rows(rows: slice) -> list[FoundSpikes]:
        scanners = {kind: Scanner(kind, t[:, :, rows], scan, steps) for kind, t in tables.items()}
        for start, tile in responses.tiles(rows):
            for scanner in scanners.values():
                scanner.advance(start, tile, limits[rows])
        found = {}
        for kind, scanner in scanners.items():
            time, kernel, counts = scanner.collect()
            counts = counts.view(tables[kind].shape[1], -1)
            sizes = counts.sum(1).tolist()
            found[kind] = map(FoundSpikes, time.split(sizes), kernel.split(sizes), counts)
        return [next(found[threshold._KIND]) for threshold in thresholds]

    chunks = responses.by_rows(scan_rows)
    return [
        as_spikes(
            FoundSpikes(*map(torch.cat, zip(*parts, strict=True))),
            bank,
            threshold,
            lengths,
            responses.batched,
            time_steps,
        )
        for threshold, parts in zip(thresholds, zip(*chunks, strict=True), strict=True)
    ]


def _needs_no_tiles(responses: Responses, thresholds: Sequence[Rule], scan: str) -> bool:
    """Whether it is quicker to scan straight from the audio.

    That way filters several rows at the cost of one, and a long recording seldom comes in a batch.
    The number of rows plays no part, so a short clip has the same bits alone as among others.
    """
    device, is_short = responses.device, max(responses.lengths) <= _LONGEST_CLIP
    if len(thresholds) > 1 or responses.keep or not is_short:
        return False
    stores = backend(device).stores_responses(responses.bank, thresholds[0]._KIND)
    return not stores and scan_name(device, scan) == scan_name(device)


def settings_tables(
    thresholds: Sequence[Rule], rows: int, bank: KernelBank, device: torch.device
) -> dict[str, Tensor]:
    """For each kind of rule among them: [its values, its thresholds, rows, kernels]."""
    if not isinstance(thresholds, Sequence) or not thresholds:
        raise InputError("thresholds must be a list of at least one Threshold")
    tables: dict[str, list[Tensor]] = {}
    for threshold in thresholds:
        if not isinstance(threshold, Rule):
            kind = type(threshold).__name__
            raise InputError(f"expected a Threshold or a RatioThreshold, got {kind}")
        table = threshold._lane_table(rows, len(bank), bank.sample_rate, device)
        tables.setdefault(threshold._KIND, []).append(table)
    return {kind: torch.stack(parts, 1) for kind, parts in tables.items()}


def as_spikes(
    events: FoundSpikes,
    bank: KernelBank,
    threshold: Rule,
    lengths: tuple[int, ...],
    batched: bool,
    time_steps: tuple[float, ...] | None = None,
) -> Spikes:
    rows = torch.repeat_interleave(events.counts, output_size=len(events.time))
    # CUDA divides by a Python number through its reciprocal; a stored compact code needs a true
    # division to get the same bits back.
    times = events.time / events.time.new_tensor([bank.sample_rate])
    return Spikes(times, events.kernel, rows, bank, threshold, lengths, batched, time_steps)
