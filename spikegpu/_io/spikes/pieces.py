"""A spike file's pieces: the spikes of a stretch of time, plain or entropy-coded."""

import zlib
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..binary import Cursor, Damaged, floats, varint
from ..limits import MAX_SAMPLES
from . import tick_coding
from .header import SpikeHeader

MAX_PIECE_SPIKES = 2**16
_PLAIN, _TICKS, _CHECKED_TICKS = 0, 1, 2
_CHECK_BYTES = 4
Steps = tuple[float, ...] | None


class SpikeArrays(NamedTuple):
    """Spikes as arrays, ordered by row and then by time."""

    times: NDArray[np.float64]
    kernels: NDArray[np.int64]
    rows: NDArray[np.int64]

    def take(self, index: NDArray[np.int64]) -> "SpikeArrays":
        return SpikeArrays(self.times[index], self.kernels[index], self.rows[index])


class PackedPiece(NamedTuple):
    """A piece whose spikes have not been unpacked yet."""

    form: int
    lengths: tuple[int, ...]
    n_spikes: int
    payload: bytes


def pack_piece(
    events: SpikeArrays, lengths: tuple[int, ...], sample_rate: int, n_kernels: int, steps: Steps
) -> bytes:
    head = varint(*lengths, len(events.times))
    if steps is not None and len(events.times):
        coded = _pack_ticks(events, len(lengths), sample_rate, steps)
        if coded is not None:
            return varint(_CHECKED_TICKS) + head + coded
    counts = np.bincount(events.rows, minlength=len(lengths)).tolist()
    kernels = events.kernels.astype(_index_type(n_kernels)).tobytes()
    return varint(_PLAIN) + head + varint(*counts) + floats(events.times) + kernels


def _pack_ticks(
    events: SpikeArrays, rows: int, sample_rate: int, steps: tuple[float, ...]
) -> bytes | None:
    """None if the times have left their grid, as they do when a user adds jitter."""
    lanes = events.rows * len(steps) + events.kernels
    order = np.argsort(lanes, kind="stable")
    lanes, times, step = lanes[order], events.times[order], np.array(steps)[events.kernels[order]]
    if times.min() < 0 or float(times.max()) * sample_rate + 2 > min(steps) * tick_coding.MAX_TICK:
        return None
    ticks = np.rint(times * sample_rate / step).astype(np.int64)
    rising = (np.diff(ticks) > 0) | (np.diff(lanes) > 0)
    if not (rising.all() and np.array_equal(ticks * step / sample_rate, times)):
        return None
    return _check(lanes, ticks, steps) + tick_coding.encode(lanes, ticks, rows, steps)


def _check(lanes: NDArray[np.int64], ticks: NDArray[np.int64], steps: tuple[float, ...]) -> bytes:
    """Of the spikes themselves: a range coder that has changed gives wrong ones, not an error."""
    data = np.append(lanes, ticks).astype("<i8").tobytes() + floats(steps)
    return zlib.crc32(data).to_bytes(_CHECK_BYTES, "little")


def read_piece(cursor: Cursor, header: SpikeHeader) -> PackedPiece:
    latest = _PLAIN if header.steps is None else _CHECKED_TICKS
    form = cursor.varint("a piece's form", _PLAIN, latest)
    lengths = tuple(cursor.varint("a row's length", 0, MAX_SAMPLES) for _ in range(header.rows))
    n_spikes = cursor.varint("the spikes in a piece", 0, MAX_PIECE_SPIKES)
    payload = cursor.rest()
    if n_spikes > (len(payload) // 9 if form == _PLAIN else 8 * len(payload)):
        raise Damaged(f"it claims {n_spikes:,} spikes in {len(payload):,} bytes")
    return PackedPiece(form, lengths, n_spikes, payload)


def unpack_piece(piece: PackedPiece, header: SpikeHeader, steps: Steps) -> SpikeArrays:
    cursor = Cursor(piece.payload)
    if piece.form != _PLAIN:
        assert steps is not None
        check = cursor.take(_CHECK_BYTES) if piece.form == _CHECKED_TICKS else None
        lanes, ticks = tick_coding.decode(cursor.rest(), piece.n_spikes, header.rows, steps)
        if check not in (None, _check(lanes, ticks, steps)):
            raise Damaged(
                "its spike times do not come back as they were written; if it opens elsewhere, "
                "install the version of constriction that spikegpu asks for"
            )
        rows, kernels = np.divmod(lanes, header.n_kernels)
        with np.errstate(over="ignore"):
            times = ticks * np.array(steps)[kernels] / header.sample_rate
        return SpikeArrays(times, kernels, rows).take(np.lexsort((kernels, times, rows)))
    counts = [cursor.varint("the spikes in a row", 0, piece.n_spikes) for _ in range(header.rows)]
    if sum(counts) != piece.n_spikes:
        raise Damaged("its rows' spike counts do not add up")
    times, index = cursor.floats(piece.n_spikes), _index_type(header.n_kernels)
    kernels = np.frombuffer(cursor.take(index.itemsize * piece.n_spikes), index).astype(np.int64)
    cursor.finish()
    rows = np.repeat(np.arange(header.rows), counts)
    if not np.isfinite(times).all() or ((times[1:] < times[:-1]) & (np.diff(rows) == 0)).any():
        raise Damaged("its spike times are not finite and in order")
    if (kernels >= header.n_kernels).any():
        raise Damaged("a spike names a kernel that is not in its bank")
    return SpikeArrays(times, kernels, rows)


def _index_type(n_kernels: int) -> np.dtype:
    return np.dtype("u1" if n_kernels <= 256 else "<u2")
