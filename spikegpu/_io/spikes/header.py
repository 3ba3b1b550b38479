"""The settings at the head of a spike file. Reading them needs no torch."""

import json
import math
import zlib
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._errors import InputError
from ..binary import Cursor, Damaged, floats, varint
from ..limits import MAX_SAMPLE_RATE
from .bank_file import MAX_STORED_KERNELS, StoredBank, pack_taps, unpack_taps

if TYPE_CHECKING:
    from ..._model.kernels import KernelBank
    from ..._model.spikes import Spikes

MAX_ROWS = 2**16
MAX_LANES = 2**22

# Each threshold rule's settings.
RULES = {
    "additive": ("baseline", "jump", "refractory"),
    "ratio": ("baseline", "step_db", "leak", "slow_share", "slow_leak", "slow_start"),
}
_MAY_BE_ZERO = ("slow_share", "slow_start")


class StoredRule(NamedTuple):
    """A way in which a file holds a threshold."""

    kind: str
    n_settings: int  # It holds the rule's first settings; the others keep their defaults.
    version: int  # The first version of the format that has it.


# A file names its rule by its place here, so new ones go last.
_ADDITIVE, _RATIO, _SLOW_RATIO = _STORED_RULES = (
    StoredRule("additive", 3, version=1),
    StoredRule("ratio", 3, version=2),
    StoredRule("ratio", 6, version=3),
)

_BATCHED, _TAPS, _FINENESS, _STEPS, _TIES, _RULE = 1, 2, 4, 8, 16, 32
_PER_KERNEL, _PER_ROW, _OVER_CENTRES, _SINGLE, _REPEATS = 1, 2, 4, 8, 16
_LONGEST_RECIPE = 4096
_MOST_REPEATED = 2**16  # Bounds what a few bytes of runs can make a reader allocate.
# Deflate refers back to this, so a usual recipe takes a few bytes. It is part of the format.
_RECIPE_WORDS = (
    b'"linear""log""bandwidth":"paper","bandwidth_scale":1.0,"cycles":22.0,"high":20000.0,'
    b'"kind":"gammatone","low":20.0,"n_kernels":45,"order":4,"skip":5,'
    b'{"bandwidth":"erb","bandwidth_scale":1.0,"cycles":null,"high":20000.0,"kind":"gammatone",'
    b'"low":30.0,"n_kernels":50,"order":4,"skip":0,"spacing":"erb","time_constants":16.0}'
    b'{"kind":"lean"}'
)


class ThresholdValue(NamedTuple):
    """A threshold value: [], [kernels], [rows, 1] or [rows, kernels]."""

    values: NDArray[np.float64]
    over_centres: bool  # whether each kernel's value is `values` divided by its centre frequency


@dataclass(frozen=True)
class SpikeHeader:
    """All that a spike file says before its first spike."""

    sample_rate: int
    rows: int
    n_kernels: int
    batched: bool
    bank: dict[str, Any] | StoredBank
    rule: str
    settings: tuple[ThresholdValue, ...]
    steps: int | tuple[float, ...] | None  # a fineness, the steps themselves, or a plain code
    ties: dict[int, float]  # by kernel, the steps that a fineness does not settle

    def empty_spikes(self) -> "Spikes":
        """Build the bank and threshold."""
        import torch

        from ..._model import threshold as rules
        from ..._model.spikes import Spikes

        bank, steps = self._built_bank(), self.steps
        centres = np.array(bank.centres)
        try:
            with np.errstate(all="ignore"):
                values = [s.values / centres if s.over_centres else s.values for s in self.settings]
            threshold = rules.RULES[self.rule](*(torch.from_numpy(value) for value in values))
            if isinstance(steps, int):
                from ..._model.rounding import time_steps

                steps = tuple(self.ties.get(*each) for each in enumerate(time_steps(bank, steps)))
        except InputError as error:
            raise Damaged(str(error)) from None
        none = torch.zeros(0, dtype=torch.int64, device="cpu")
        lengths = (0,) * self.rows
        return Spikes(none.double(), none, none, bank, threshold, lengths, self.batched, steps)

    def _built_bank(self) -> "KernelBank":
        from ..._model.recipes import bank_from_recipe

        if isinstance(self.bank, StoredBank):
            return self.bank.build(self.sample_rate)
        try:
            bank = bank_from_recipe(self.bank, self.sample_rate)
        except (ValueError, ArithmeticError) as error:
            raise Damaged(f"its bank cannot be built by this spikegpu: {error}") from None
        if len(bank) != self.n_kernels:
            raise Damaged(f"it claims {self.n_kernels} kernels but its recipe makes {len(bank)}")
        return bank


def oldest_version(spikes: "Spikes") -> int:
    """The first version of the format that holds them, so that older releases can read it."""
    return max(_stored_rule(spikes).version, 1 if spikes.time_steps is None else 2)


def _stored_rule(spikes: "Spikes") -> StoredRule:
    if spikes.threshold._KIND != "ratio":
        return _ADDITIVE
    return _SLOW_RATIO if spikes.threshold._has_slow_load() else _RATIO


def pack_header(spikes: "Spikes") -> bytes:
    bank, rows = spikes.bank, len(spikes.lengths)
    if rows > MAX_ROWS or rows * len(bank) > MAX_LANES or bank.sample_rate > MAX_SAMPLE_RATE:
        raise InputError(
            f"a spike file holds up to {MAX_ROWS:,} rows, {MAX_LANES:,} rows x kernels and "
            f"{MAX_SAMPLE_RATE:,} Hz; got {rows:,} rows of {bank}"
        )
    spikes.threshold._table(rows, len(bank), "cpu")
    flags = _BATCHED * (spikes.batched or rows > 1)
    if bank._recipe is None:
        flags |= _TAPS
        body = pack_taps(bank)
    else:
        body = _pack_recipe(bank._recipe)
    rule = _stored_rule(spikes)
    if place := _STORED_RULES.index(rule):
        flags |= _RULE
        body += varint(place)
    for name in RULES[rule.kind][: rule.n_settings]:
        body += _pack_setting(np.asarray(getattr(spikes.threshold, name)), np.array(bank.centres))
    if (steps := spikes.time_steps) is not None:
        from ..._model.rounding import fineness_of, ties

        if len(steps) != len(bank) or not _positive(np.array(steps)):
            raise InputError(f"time_steps must be {len(bank)} positive numbers, one a kernel")
        fineness = fineness_of(bank, steps)
        flags |= _STEPS if fineness is None else _FINENESS
        # Zigzag: 0, -1, 1, -2, ...
        body += floats(steps) if fineness is None else varint(max(2 * fineness, -2 * fineness - 1))
        if fineness is not None and (tied := ties(bank, fineness)):
            flags |= _TIES
            body += varint(len(tied), *tied) + floats([steps[kernel] for kernel in tied])
    return varint(flags, bank.sample_rate, rows, len(bank)) + body


def unpack_header(cursor: Cursor) -> SpikeHeader:
    flags = cursor.varint("its flags", 0, 2 * _RULE - 1)
    if flags & _FINENESS and flags & _STEPS or flags & _TIES and not flags & _FINENESS:
        raise Damaged("its flags contradict one another")
    sample_rate = cursor.varint("the sample rate", 1, MAX_SAMPLE_RATE)
    rows = cursor.varint("the number of rows", 1, MAX_ROWS if flags & _BATCHED else 1)
    most = min(MAX_STORED_KERNELS, MAX_LANES // rows)
    n_kernels = cursor.varint("the number of kernels", 1, most)
    bank = unpack_taps(cursor, n_kernels) if flags & _TAPS else _unpack_recipe(cursor)
    place = cursor.varint("its rule", 1, len(_STORED_RULES) - 1) if flags & _RULE else 0
    rule, n_settings, _ = _STORED_RULES[place]
    names = RULES[rule][:n_settings]
    settings = tuple(_unpack_setting(cursor, name, rows, n_kernels) for name in names)
    steps: int | tuple[float, ...] | None = None
    if flags & _FINENESS:
        half, negative = divmod(cursor.varint("the fineness", 0, 511), 2)
        steps = -half - 1 if negative else half
    elif flags & _STEPS:
        steps = tuple(_unpack_steps(cursor, n_kernels))
    count = cursor.varint("its tied steps", 1, n_kernels) if flags & _TIES else 0
    tied = [cursor.varint("a tied step's kernel", 0, n_kernels - 1) for _ in range(count)]
    ties = dict(zip(tied, _unpack_steps(cursor, count), strict=True))
    batched = bool(flags & _BATCHED)
    return SpikeHeader(sample_rate, rows, n_kernels, batched, bank, rule, settings, steps, ties)


def _unpack_steps(cursor: Cursor, count: int) -> list[float]:
    if not _positive(values := cursor.floats(count)):
        raise Damaged("its time steps are not positive and finite")
    return list(values.tolist())


def _positive(values: NDArray[np.float64]) -> bool:
    return bool((np.isfinite(values) & (values > 0)).all())


def _pack_recipe(recipe: dict[str, Any]) -> bytes:
    deflate = zlib.compressobj(9, wbits=-15, zdict=_RECIPE_WORDS)
    text = json.dumps(recipe, sort_keys=True, separators=(",", ":")).encode()
    packed = deflate.compress(text) + deflate.flush()
    return varint(len(packed)) + packed


def _unpack_recipe(cursor: Cursor) -> dict[str, Any]:
    packed = cursor.take(cursor.varint("the recipe's size", 1, _LONGEST_RECIPE))
    try:
        text = zlib.decompressobj(-15, zdict=_RECIPE_WORDS).decompress(packed, _LONGEST_RECIPE)
        recipe = json.loads(text)
        json.dumps(recipe, allow_nan=False)
    except (zlib.error, ValueError, RecursionError):
        recipe = None
    if not isinstance(recipe, dict) or not isinstance(recipe.get("kind"), str):
        raise Damaged("its bank's recipe cannot be read")
    return recipe


def _pack_setting(values: NDArray[np.float64], centres: NDArray[np.float64]) -> bytes:
    table = np.atleast_2d(values)
    form = _PER_ROW * (len(table) > 1)
    if (table == table[:, :1]).all():
        table = table[:, :1]
    elif (constant := _numerator(table, centres)) is not None:
        form, table = _OVER_CENTRES, np.array([[constant]])
    else:
        form |= _PER_KERNEL
        flat = table.ravel()
        starts = np.flatnonzero(np.append(True, flat[1:] != flat[:-1]))
        if 4 * len(starts) < len(flat) <= _MOST_REPEATED:
            runs = np.diff(starts, append=len(flat)).tolist()
            return varint(form | _REPEATS, len(runs), *runs) + floats(flat[starts])
    with np.errstate(over="ignore"):
        single = table.astype("<f4")
    if (single == table).all():
        return varint(form | _SINGLE) + single.tobytes()
    return varint(form) + floats(table)


def _numerator(table: NDArray[np.float64], centres: NDArray[np.float64]) -> float | None:
    """The c for which `table` is c / centres to the last bit, if there is one."""
    if not _positive(centres):
        return None
    near = float(table[0, 0]) * float(centres[0])
    guesses = (near, math.nextafter(near, 0), math.nextafter(near, math.inf))
    return next((guess for guess in guesses if (guess / centres == table).all()), None)


def _unpack_setting(cursor: Cursor, name: str, rows: int, n_kernels: int) -> ThresholdValue:
    form = cursor.varint("a threshold's form", 0, 31)
    shape: tuple[int, ...] = (n_kernels,) if form & _PER_KERNEL else ()
    if form & _PER_ROW:
        shape = (rows, *(shape or (1,)))
    dtype = np.dtype("<f4" if form & _SINGLE else "<f8")
    size = math.prod(shape)
    if form & _REPEATS:
        count = cursor.varint("a threshold's number of runs", 1, size)
        runs = [cursor.varint("a run's length", 1, size) for _ in range(count)]
        if not sum(runs) == size <= _MOST_REPEATED:
            raise Damaged("its threshold's runs do not fit its rows and kernels")
        values = np.repeat(np.frombuffer(cursor.take(dtype.itemsize * count), dtype), runs)
    else:
        values = np.frombuffer(cursor.take(dtype.itemsize * size), dtype)
    if not _positive(values[values != 0] if name in _MAY_BE_ZERO else values):
        raise Damaged("its threshold is not positive and finite")
    return ThresholdValue(values.astype(np.float64).reshape(shape), bool(form & _OVER_CENTRES))
