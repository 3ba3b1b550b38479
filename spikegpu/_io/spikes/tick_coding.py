"""Entropy coding of spike times that lie on a grid.

A lane is one kernel in one row. Each lane stores its number of spikes and then the gaps between
them, in ticks. A number is a bucket, four to an octave, which is modelled, and its place in the
bucket, which is not, but for a tick's last bits after a long gap. The models learn as they go, and
use only +, x and /, so every platform derives the same probabilities.

Stored files depend on every constant here. A different model needs a new piece form.
"""

from collections.abc import Sequence

import constriction
import numpy as np
from numpy.typing import NDArray

from ..binary import Cursor, Damaged, varint

Integers = NDArray[np.int64]

MAX_TICK = 2**52
_BUCKETS = 208
_RAW_BITS = 16
_LOW_BITS = 5
_models = constriction.stream.model


def encode(lanes: Integers, ticks: Integers, rows: int, steps: Sequence[float]) -> bytes:
    """Code spikes ordered by lane (row x kernels + kernel), with ticks rising strictly in each."""
    times = ticks * np.asarray(steps)[lanes % len(steps)]
    start, end = max(int(times.min()) - 1, 0), int(times.max()) + 1
    coder = _RangeEncoder()
    counts = np.bincount(lanes, minlength=rows * len(steps)).tolist()
    _walk(coder, rows, steps, start, end, len(ticks), counts, ticks.tolist())
    # The padding, one bit a spike at least, bounds what a small file can make a reader allocate.
    return (varint(start, end - start) + coder.finish()).ljust(-(-len(ticks) // 8), b"\0")


def decode(data: bytes, total: int, rows: int, steps: Sequence[float]) -> tuple[Integers, Integers]:
    """The lanes and ticks of the `total` spikes that `encode` was given."""
    cursor = Cursor(data)
    start = cursor.varint("a piece's start", 0, MAX_TICK)
    end = start + cursor.varint("a piece's span", 0, MAX_TICK)
    if end / min(steps) > MAX_TICK:
        raise Damaged("its time steps are too fine for its length")
    counts, ticks = [0] * (rows * len(steps)), [0] * total
    _walk(_RangeDecoder(cursor.rest()), rows, steps, start, end, total, counts, ticks)
    return np.repeat(np.arange(len(counts)), counts), np.array(ticks, dtype=np.int64)


class _RangeEncoder:
    def __init__(self) -> None:
        self._coder = constriction.stream.queue.RangeEncoder()

    def symbol(self, value: int, model: object) -> int:
        self._coder.encode(value, model)
        return value

    def finish(self) -> bytes:
        return bytes(self._coder.get_compressed().astype(">u4").tobytes().rstrip(b"\0"))


class _RangeDecoder:
    def __init__(self, data: bytes) -> None:
        words = np.frombuffer(data + bytes(-len(data) % 4 + 4), ">u4").astype(np.uint32)
        self._coder = constriction.stream.queue.RangeDecoder(words)

    def symbol(self, value: int, model: object) -> int:
        try:
            return int(self._coder.decode(model))
        except (AssertionError, ValueError):
            raise Damaged("its coded spike times are not valid") from None


_Coder = _RangeEncoder | _RangeDecoder


def _bucket(value: int) -> int:
    """0 to 7 have a bucket each."""
    shift = max(value.bit_length() - 3, 0)
    return 4 * shift + (value >> shift)


def _number(
    coder: _Coder, value: int, weights: NDArray[np.float64], ending: "_LowBits | None" = None
) -> tuple[int, int]:
    """Code a number, given its bucket's odds. Returns it and the bucket.

    A decoder ignores `value`, so one routine serves both directions and they cannot disagree.
    """
    bucket = 0
    if len(weights) > 1:
        bucket = coder.symbol(_bucket(value), _models.Categorical(weights, lazy=True))
    shift = max(bucket // 4 - 1, 0)
    number = bucket - 4 * shift
    modelled = _LOW_BITS if ending is not None and shift > _LOW_BITS else 0
    while shift > modelled:
        size = min(shift - modelled, _RAW_BITS)
        shift -= size
        digit = coder.symbol((value >> shift) % 2**size, _models.Uniform(2**size))
        number = number << size | digit
    if ending is not None and modelled:
        number = number << modelled | ending.code(coder, value)
    return number, bucket


class _Histogram:
    """Counts of buckets, smeared over neighbours, since a short clip has few numbers to go by."""

    def __init__(self, size: int, smear: Sequence[int], prior: int = 1) -> None:
        self._smear, self._reach = np.array(smear, dtype=np.float64), len(smear) // 2
        self._padded = np.full(size + 2 * self._reach, float(prior))
        self.counts = self._padded[self._reach : self._reach + size]

    def add(self, bucket: int) -> None:
        self._padded[bucket : bucket + len(self._smear)] += self._smear


_WIDE = (2, 4, 8, 12, 16, 12, 8, 4, 2)
_NARROW = (16, 64, 256, 64, 16)
_PEAKED = (1, 2, 4, 8, 64, 8, 4, 2, 1)


class _LowBits:
    """A tick's last bits. The lean encoder prefers ticks that end in zeros."""

    def __init__(self) -> None:
        self.origin = 0  # The tick from which the gap is counted.
        size = 2**_LOW_BITS
        # Ticks with equally many final zeros share their odds.
        self._zeros = np.array(
            [((tick | size) & -(tick | size)).bit_length() for tick in range(size)]
        )
        self._shares = np.bincount(self._zeros)[self._zeros]
        self._counts = np.bincount(self._zeros) / 4 + 1

    def code(self, coder: _Coder, gap: int) -> int:
        """Returns the last bits of the gap."""
        size = 2**_LOW_BITS
        model = _models.Categorical(self._counts[self._zeros] / self._shares, lazy=True)
        ending = coder.symbol((self.origin + gap) % size, model)
        self._counts[self._zeros[ending]] += 1
        return (ending - self.origin) % size


class _Gaps:
    """A mixture of three guesses at a lane's next gap, weighted by how well each has done."""

    def __init__(self) -> None:
        self._relative = _Histogram(2 * _BUCKETS, _WIDE)
        self._relative.counts[_BUCKETS - 8 : _BUCKETS + 6] += 16
        self._after = [_Histogram(_BUCKETS, _PEAKED) for _ in range(3)]
        self._ending = _LowBits()
        self._trust = [[1.0, 1.0, 1.0] for _ in range(3)]
        self.start_lane()

    def start_lane(self) -> None:
        self._own = _Histogram(_BUCKETS, _NARROW)
        self._context = 0

    def code(self, coder: _Coder, gap: int, earliest: int, room: int, left: int) -> int:
        """`room` is the largest gap possible, and `left` spikes are still to come."""
        size, even = _bucket(room) + 1, _bucket(room // left)
        after, trust = self._after[self._context], self._trust[self._context]
        guesses = (
            self._relative.counts[_BUCKETS - even :][:size],
            after.counts[:size],
            self._own.counts[:size],
        )
        parts = [g * (t / g.sum()) for g, t in zip(guesses, trust, strict=True)]
        weights = parts[0] + parts[1] + parts[2]
        self._ending.origin = earliest
        gap, bucket = _number(coder, gap, weights, self._ending)
        for index, part in enumerate(parts):
            trust[index] = 0.99 * trust[index] + float(part[bucket] / weights[bucket]) + 0.005
        self._relative.add(_BUCKETS - even + bucket)
        after.add(bucket)
        if self._context:
            self._own.add(bucket)
        # Spikes come in close pairs, so a short gap makes a long one likely.
        self._context = 1 if bucket + 8 < even else 2
        return gap


def _walk(
    coder: _Coder,
    rows: int,
    steps: Sequence[float],
    start: int,
    end: int,
    total: int,
    counts: list[int],
    ticks: list[int],
) -> None:
    """Encode `counts` and `ticks`, or decode into them."""
    # By whether each of the two lanes before was empty.
    count_odds = [_Histogram(_BUCKETS, (2, 4, 8, 4, 2)) for _ in range(4)]
    zeros = [4.0] * 4
    gaps, done, context = _Gaps(), 0, 0
    for lane in range(rows * len(steps)):
        if done == total:
            return
        weights = count_odds[context].counts[: _bucket(total - done) + 1].copy()
        weights[0] = zeros[context]
        count, bucket = _number(coder, counts[lane], weights)
        counts[lane] = count
        if count:
            count_odds[context].add(bucket)
        else:
            zeros[context] += 20
        context = (2 * context + (count > 0)) % 4
        if not count:
            continue
        step = steps[lane % len(steps)]
        earliest, latest = int(start / step), int(end / step)
        gaps.start_lane()
        for left in range(count, 0, -1):
            room = latest - earliest - (left - 1)
            if room < 0 or done == total:
                raise Damaged("its coded spike times do not fit their piece")
            ticks[done] = earliest + gaps.code(coder, ticks[done] - earliest, earliest, room, left)
            earliest = ticks[done] + 1
            done += 1
    if done < total:
        raise Damaged("it holds fewer spikes than it claims")
