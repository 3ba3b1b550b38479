"""Vector registers for Numba, which vectorises simple loops but cannot hold a tile in registers.

A `Vector` is `LANES` float64 values, and a tile is a tuple of `LANES` vectors. They become portable
LLVM instructions. Nothing here checks bounds, and a `Pointer` does not keep its array alive.
"""

import operator
from collections.abc import Callable, Iterable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import config, extending, types
from numba.core import cgutils
from numba.core.codegen import get_host_cpu_features
from numba.extending import models, overload, register_model
from numpy.typing import NDArray

Pointer: TypeAlias = Any
Vector: TypeAlias = Any
# Callers leave out an intrinsic's first argument, which mypy cannot follow.
intrinsic: Any = extending.intrinsic

_CHOSEN = vars(config)["CPU_FEATURES"]
_FEATURES = get_host_cpu_features() if _CHOSEN is None else _CHOSEN
# Either way three tiles and their operands just fill the registers (AVX-512; AVX2 or NEON).
LANES = 8 if "+avx512f" in _FEATURES else 4
LINE = 8  # The float64 values in a cache line.
GROUP = 4  # The vectors on the right of `plus_products`.

_DOUBLES = ir.VectorType(ir.DoubleType(), LANES)
_INT = ir.IntType(32)
_FUSE = ("contract",)


class _VectorType(types.Type):
    """Numba's type for one vector register."""

    def __init__(self) -> None:
        super().__init__(name="spikegpu.Vector")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    """How LLVM holds that type."""

    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _DOUBLES)


_VECTOR = _VectorType()
_TILE = types.UniTuple(_VECTOR, LANES)


def aligned(size: int, make: Callable[[int], NDArray[np.float64]] = np.empty) -> NDArray[Any]:
    """A float64 array whose vectors do not straddle cache lines."""
    array = make(size + LINE)
    return array[-array.__array_interface__["data"][0] // 8 % LINE :][:size]


def _emit(result: Any, arguments: tuple[Any, ...], build: Callable[..., Any]) -> Any:
    """What `intrinsic` wants. `build` takes the IR builder, then the arguments' values."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        value = build(builder, *values)
        return context.get_dummy_value() if result is types.void else value

    return result(*arguments), generate


def _place(builder: Any, pointer: Any, offset: Any, kind: Any = _DOUBLES) -> Any:
    return builder.bitcast(builder.gep(pointer, [offset], inbounds=True), kind.as_pointer())


def _shuffle(builder: Any, a: Any, b: Any, picks: Iterable[int]) -> Any:
    mask = list(picks)
    return builder.shuffle_vector(a, b, ir.VectorType(_INT, len(mask))(mask))


def _splat(builder: Any, value: Any) -> Any:
    vector = builder.insert_element(_DOUBLES(ir.Undefined), value, _INT(0))
    return _shuffle(builder, vector, vector, [0] * LANES)


def _less_product(builder: Any, total: Any, pointer: Any, offset: int, vector: Any) -> Any:
    """total - pointer[offset] * vector."""
    factor = _splat(builder, builder.load(builder.gep(pointer, [_INT(offset)])))
    return builder.fsub(total, builder.fmul(factor, vector, flags=_FUSE), flags=_FUSE)


def _interleave(builder: Any, a: Any, b: Any, run: int) -> tuple[Any, Any]:
    """Swap the odd runs of `run` lanes in a with the even runs in b."""
    even = [lane + (LANES - run if lane & run else 0) for lane in range(LANES)]
    return _shuffle(builder, a, b, even), _shuffle(builder, a, b, (lane + run for lane in even))


@intrinsic
def at(_: Any, memory: Any, offset: Any) -> Any:
    """A pointer `offset` items into a contiguous array, or past another pointer."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        start = values[0]
        if isinstance(memory, types.Array):
            start = context.make_array(memory)(context, builder, start).data
        return builder.gep(start, [values[1]], inbounds=True)

    return types.CPointer(memory.dtype)(memory, types.intp), generate


@intrinsic
def load(_: Any, pointer: Any, offset: Any) -> Any:
    def build(builder: Any, *place: Any) -> Any:
        return builder.load(_place(builder, *place), align=8)

    return _emit(_VECTOR, (pointer, types.intp), build)


@intrinsic
def prefetch(_: Any, pointer: Any, offset: Any) -> Any:
    """Ask for this memory to be brought into the cache, without waiting. It need not exist."""

    def build(builder: Any, start: Any, shift: Any) -> None:
        place = builder.bitcast(builder.gep(start, [shift]), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _INT, _INT, _INT])
        call = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(call, [place, _INT(0), _INT(3), _INT(1)])  # Data, to read and keep.

    return _emit(types.void, (pointer, types.intp), build)


@intrinsic
def store(_: Any, pointer: Any, offset: Any, vector: Any) -> Any:
    def build(builder: Any, start: Any, shift: Any, value: Any) -> None:
        builder.store(value, _place(builder, start, shift), align=8)

    return _emit(types.void, (pointer, types.intp, _VECTOR), build)


@intrinsic
def store_indexes(_: Any, pointer: Any, offset: Any, vector: Any) -> Any:
    """Store whole numbers in an int32 array."""

    def build(builder: Any, start: Any, shift: Any, value: Any) -> None:
        kind = ir.VectorType(_INT, LANES)
        builder.store(builder.fptosi(value, kind), _place(builder, start, shift, kind), align=4)

    return _emit(types.void, (pointer, types.intp, _VECTOR), build)


@intrinsic
def splat(_: Any, value: Any) -> Any:
    return _emit(_VECTOR, (types.float64,), _splat)


@intrinsic
def where_less(_: Any, a: Any, b: Any, yes: Any, no: Any) -> Any:
    """In each lane, `yes if a < b else no`."""

    def build(builder: Any, left: Any, right: Any, *choices: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", left, right), *choices)

    return _emit(_VECTOR, (_VECTOR,) * 4, build)


@intrinsic
def lanes_at_least(_: Any, a: Any, b: Any) -> Any:
    """An integer with bit i set where a[i] >= b[i]."""

    def build(builder: Any, left: Any, right: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered(">=", left, right), ir.IntType(LANES))
        return builder.zext(bits, ir.IntType(64))

    return _emit(types.int64, (_VECTOR, _VECTOR), build)


@intrinsic
def lowest_bit(_: Any, bits: Any) -> Any:
    """The place of the lowest bit that is set."""
    return _emit(types.int64, (types.int64,), lambda b, value: b.cttz(value, cgutils.false_bit))


@intrinsic
def gather(_: Any, pointer: Any, places: Any) -> Any:
    """pointer[places], for a vector of whole numbers."""

    def build(builder: Any, start: Any, where: Any) -> Any:
        offsets = builder.fptosi(where, ir.VectorType(ir.IntType(64), LANES))
        vector = _DOUBLES(ir.Undefined)
        for lane in map(_INT, range(LANES)):
            place = builder.gep(start, [builder.extract_element(offsets, lane)])
            vector = builder.insert_element(vector, builder.load(place), lane)
        return vector

    return _emit(_VECTOR, (pointer, _VECTOR), build)


@intrinsic
def gather_triples(_: Any, pointer: Any, indexes: Any) -> Any:
    """pointer[indexes + j] for j = 0, 1, 2. It reads j = 3 too: one load fetches all four."""

    def build(builder: Any, start: Any, where: Any) -> Any:
        kind = ir.VectorType(ir.DoubleType(), 4)
        offsets = [builder.load(builder.gep(where, [_INT(lane)])) for lane in range(LANES)]
        runs = [builder.load(_place(builder, start, offset, kind), align=8) for offset in offsets]
        if LANES == 8:
            runs = [_shuffle(builder, runs[i], runs[i + 4], range(8)) for i in range(4)]
        low, high = (_interleave(builder, runs[i], runs[i + 1], 1) for i in (0, 2))
        first, third = _interleave(builder, low[0], high[0], 2)
        second = _interleave(builder, low[1], high[1], 2)[0]
        return cgutils.pack_array(builder, [first, second, third])

    return _emit(types.UniTuple(_VECTOR, 3), (pointer, indexes), build)


@intrinsic
def load_tile(_: Any, pointer: Any, stride: Any) -> Any:
    """The vectors at 0, stride, 2 * stride and so on. Float32 values are widened."""

    def build(builder: Any, start: Any, step: Any) -> Any:
        is_single = pointer.dtype == types.float32
        kind = ir.VectorType(ir.FloatType(), LANES) if is_single else _DOUBLES
        offsets = (builder.mul(step, step.type(i)) for i in range(LANES))
        rows = [builder.load(_place(builder, start, offset, kind), align=4) for offset in offsets]
        rows = [builder.fpext(row, _DOUBLES) for row in rows] if is_single else rows
        return cgutils.pack_array(builder, rows)

    return _emit(_TILE, (pointer, types.intp), build)


@intrinsic
def store_tile(_: Any, pointer: Any, stride: Any, tile: Any) -> Any:
    def build(builder: Any, start: Any, step: Any, value: Any) -> None:
        for i, row in enumerate(cgutils.unpack_tuple(builder, value)):
            builder.store(row, _place(builder, start, builder.mul(step, step.type(i))), align=8)

    return _emit(types.void, (pointer, types.intp, _TILE), build)


@intrinsic
def transposed(_: Any, tile: Any) -> Any:
    def build(builder: Any, value: Any) -> Any:
        rows = cgutils.unpack_tuple(builder, value)
        for run in (1 << bit for bit in range(LANES.bit_length() - 1)):
            for i in (i for i in range(LANES) if not i & run):
                rows[i], rows[i + run] = _interleave(builder, rows[i], rows[i + run], run)
        return cgutils.pack_array(builder, rows)

    return _emit(_TILE, (_TILE,), build)


@intrinsic
def less_outer(_: Any, tiles: Any, pointer: Any, vectors: Any) -> Any:
    """For tuples of tiles and vectors: row i of tile j, less pointer[i] * vectors[j]."""

    def build(builder: Any, given: Any, factors: Any, others: Any) -> Any:
        parts = [cgutils.unpack_tuple(builder, t) for t in cgutils.unpack_tuple(builder, given)]
        # Row by row, so that each factor holds a register only briefly.
        for i in range(LANES):
            for rows, other in zip(parts, cgutils.unpack_tuple(builder, others), strict=True):
                rows[i] = _less_product(builder, rows[i], factors, i, other)
        return cgutils.pack_array(builder, [cgutils.pack_array(builder, rows) for rows in parts])

    return _emit(tiles, (tiles, pointer, vectors), build)


@intrinsic
def plus_scaled(_: Any, tile: Any, factor: Any, other: Any) -> Any:
    """tile + factor * other."""

    def build(builder: Any, total: Any, value: Any, term: Any) -> Any:
        scale = _splat(builder, value)
        terms = [builder.fmul(scale, v, flags=_FUSE) for v in cgutils.unpack_tuple(builder, term)]
        pairs = zip(cgutils.unpack_tuple(builder, total), terms, strict=True)
        return cgutils.pack_array(builder, [builder.fadd(*pair, flags=_FUSE) for pair in pairs])

    return _emit(_TILE, (_TILE, types.float64, _TILE), build)


@intrinsic
def zero_tile(_: Any) -> Any:
    return _emit(_TILE, (), lambda builder: cgutils.pack_array(builder, [_DOUBLES(None)] * LANES))


@intrinsic
def plus_products(_: Any, tiles: Any, left: Any, right: Any) -> Any:
    """Row i * GROUP + j of a tuple of tiles, plus vector i at `left` times vector j at `right`."""

    def build(builder: Any, given: Any, ours: Any, theirs: Any) -> Any:
        def vector(pointer: Any, index: int) -> Any:
            return builder.load(_place(builder, pointer, _INT(index * LANES)), align=8)

        parts = [cgutils.unpack_tuple(builder, t) for t in cgutils.unpack_tuple(builder, given)]
        for row in range(len(parts) * LANES):
            a, b = vector(ours, row // GROUP), vector(theirs, row % GROUP)
            rows, product = parts[row // LANES], builder.fmul(a, b, flags=_FUSE)
            rows[row % LANES] = builder.fadd(rows[row % LANES], product, flags=_FUSE)
        return cgutils.pack_array(builder, [cgutils.pack_array(builder, rows) for rows in parts])

    return _emit(tiles, (tiles, left, right), build)


@intrinsic
def lane_sums(_: Any, tile: Any) -> Any:
    """Lane i is the sum of row i. Every row is summed in the same order."""

    def build(builder: Any, value: Any) -> Any:
        rows = cgutils.unpack_tuple(builder, value)
        for run in (1 << bit for bit in range(LANES.bit_length() - 1)):
            pairs = zip(rows[::2], rows[1::2], strict=True)
            rows = [builder.fadd(*_interleave(builder, a, b, run)) for a, b in pairs]
        return rows[0]

    return _emit(_VECTOR, (_TILE,), build)


@intrinsic
def substituted(_: Any, tile: Any, pointer: Any) -> Any:
    """Solve L x = tile, where L[i, k] is pointer[k * LANES + i] and its diagonal is inverted."""

    def build(builder: Any, value: Any, factor: Any) -> Any:
        rows = cgutils.unpack_tuple(builder, value)
        for k in range(LANES):
            inverse = builder.load(builder.gep(factor, [_INT(k * LANES + k)]))
            rows[k] = builder.fmul(rows[k], _splat(builder, inverse))
            for i in range(k + 1, LANES):
                rows[i] = _less_product(builder, rows[i], factor, k * LANES + i, rows[k])
        return cgutils.pack_array(builder, rows)

    return _emit(_TILE, (_TILE, pointer), build)


def _define(symbol: Callable[..., Any], instruction: str) -> None:
    @intrinsic
    def apply(_: Any, a: Any, b: Any) -> Any:
        def build(builder: Any, *operands: Any) -> Any:
            return getattr(builder, instruction)(*operands, flags=_FUSE)

        return _emit(_VECTOR, (_VECTOR, _VECTOR), build)

    @overload(symbol, strict=False)
    def choose(a: Any, b: Any) -> Any:
        return (lambda a, b: apply(a, b)) if a == b == _VECTOR else None


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
