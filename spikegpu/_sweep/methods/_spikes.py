"""From our own `Spikes` to each row's `Coded`."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from ..._codec.decoder import Decoded, decode_rows, decode_windows
from ..._codec.windows import Observer
from ..._model.spikes import Spikes
from . import Batch
from ._coded import Coded
from ._slow import announce_decoding, announcer


def spike_codes(spikes: Spikes, encode_s: Sequence[float | None]) -> list[Coded]:
    """Each row's spikes, not yet decoded."""
    counts, n_units = spikes.counts.tolist(), len(spikes.bank)
    # Rounding or jitter can put a first spike just before the clip.
    rows = zip(spikes.times.clamp(min=0).split(counts), spikes.kernels.split(counts), strict=True)
    return [
        Coded(
            times=times,
            units=units,
            n_units=n_units,
            n_events=counts[row],
            encode_s=encode_s[row],
            columns={"n_kernels": n_units},
        )
        for row, (times, units) in enumerate(rows)
    ]


def decodings(batch: Batch, spikes: Spikes, **arguments: Any) -> list[Coded]:
    """Each row's reconstruction or error, from one call of the decoder."""
    costs = {key: value for key, value in arguments.items() if key in ("max_flops", "budget")}
    announce_decoding(spikes, **costs)
    start = batch.clock()
    decoded = decode_rows(spikes, **arguments)
    rows = timed_rows(spikes, decoded, batch.clock() - start)
    if "budget" not in arguments:
        return rows
    return [
        replace(row, columns={**row.columns, "spikes_used": count})
        for row, count in zip(rows, decoded.counts, strict=True)
    ]


def all_decodings(
    batch: Batch, spikes: Spikes, decoders: Sequence[dict[str, Any]]
) -> Iterator[tuple[int, list[Coded]]]:
    """Each decoder's index and rows. Decoders that differ only in the window share their work.

    Each is charged all the work that it used, as if it had run alone.
    """
    for indexes, arguments in _sharing(decoders):
        windows = [decoders[index].get("window") for index in indexes]
        if all(window is None for window in windows):
            yield from ((index, decodings(batch, spikes, **arguments)) for index in indexes)
            continue
        observer = Observer(batch.clock, announcer(spikes))
        decoded = decode_windows(spikes, windows, observer, **arguments)
        for index, (rows, seconds) in zip(indexes, decoded, strict=True):
            yield index, timed_rows(spikes, rows, seconds)


def _sharing(decoders: Sequence[dict[str, Any]]) -> list[tuple[list[int], dict[str, Any]]]:
    """Groups of decoders, with their common arguments. An exact one suits any block."""
    groups: list[tuple[list[int], dict[str, Any]]] = []
    for index in sorted(range(len(decoders)), key=lambda i: "window" not in decoders[i]):
        own = {key: value for key, value in decoders[index].items() if key != "window"}
        free = set() if "window" in decoders[index] else {"block"}
        for indexes, common in groups:
            if own == {key: value for key, value in common.items() if key not in free}:
                indexes.append(index)
                break
        else:
            groups.append(([index], own))
    return groups


def timed_rows(spikes: Spikes, decoded: Decoded, seconds: float) -> list[Coded]:
    """The rows share the time in proportion to their spikes."""
    counts = spikes.counts.tolist()
    rows = Batch(decoded.audio, spikes.lengths, spikes.sample_rate).unpad(decoded.audio)
    return [
        Coded(error=error)
        if error is not None
        else Coded(
            audio=audio,
            decode_s=seconds * (count + 1) / (sum(counts) + len(counts)),
            columns={"ridge_used": ridge},
        )
        for audio, count, ridge, error in zip(
            rows, counts, decoded.ridges, decoded.errors, strict=True
        )
    ]


def with_decoding(coded: Coded, decoding: Coded, **columns: Any) -> Coded:
    return replace(
        coded,
        audio=decoding.audio,
        decode_s=decoding.decode_s,
        error=decoding.error,
        columns={**coded.columns, **decoding.columns, **columns},
    )
