"""`gram.gram_entries` for a whole panel, a vector of rows at a time."""

from typing import Any

import torch

from ..._model.gram import gram_table
from ..._model.kernels import KernelBank
from ..threads import thread_count, torch_threads
from .jit import compiled
from .simd import (
    LANES,
    Pointer,
    at,
    gather,
    gather_triples,
    load,
    splat,
    store,
    store_indexes,
    where_less,
)
from .tiles import panel_index

FIELDS = 6
_SAMPLE, _FRACTION, _KERNEL, _OFFSET, _STRIDE, _LAST = range(0, FIELDS * LANES, LANES)
_FAR = 2.0**40


def host_table(bank: KernelBank) -> tuple[Any, ...]:
    """The bank's `GramTable` as arrays. Making it is the one job that wants torch's threads."""
    with torch_threads(thread_count()):
        return tuple(part.numpy() for part in gram_table(bank, torch.device("cpu")))


@compiled()
def describe(out: Pointer, members: Pointer, rows: int, atoms: Any, table: Any) -> None:
    """Write what `add_gram` needs to know of each row, as a panel of `FIELDS` columns.

    A row that is padding (-1) becomes an atom so far away that it overlaps no other.
    """
    samples, fractions, kernels = at(atoms[0], 0), at(atoms[1], 0), at(atoms[2], 0)
    offsets, lengths = at(table[1], 0), at(table[2], 0)
    for i in range(rows):
        atom, row = max(members[i], 0), at(out, panel_index(i, 0, FIELDS))
        kernel = kernels[atom]
        row[_SAMPLE] = samples[atom] if members[i] >= 0 else _FAR * (i + 1)
        row[_FRACTION], row[_KERNEL], row[_OFFSET] = fractions[atom], kernel, offsets[kernel]
        row[_STRIDE], row[_LAST] = lengths[kernel] + 2, lengths[kernel] - 1


@compiled()
def add_skyline(
    panel: Pointer, rows: int, depth: int, members: Pointer, skyline: Any, scratch: Pointer
) -> None:
    """`add_gram` for entries that are already in a `Skyline`."""
    values, diagonals, zero = at(skyline[0], 0), at(skyline[1], 0), splat(0.0)
    # Each row's atom, where its entry with atom 0 would lie, and the first atom that it overlaps.
    atoms, origins, earliest = scratch, at(scratch, rows), at(scratch, 2 * rows)
    for i in range(rows):
        atom = max(members[i], 0)
        atoms[i], origins[i] = members[i], diagonals[atom] - atom
        earliest[i] = max(0, atom + 1 - diagonals[atom] + diagonals[atom - 1]) if atom else 0
    for i in range(0, rows, LANES):
        a, origin, first = load(atoms, i), load(origins, i), load(earliest, i)
        out = at(panel, i * depth)
        for k in range(min(depth, i + LANES)):
            b = splat(atoms[k])
            place = where_less(a, b, splat(origins[k]) + a, origin + b)
            margin = where_less(a, b, a - splat(earliest[k]), b - first)
            entry = gather(values, where_less(margin, zero, zero, place))
            store(out, k * LANES, load(out, k * LANES) + where_less(margin, zero, zero, entry))


@compiled()
def add_gram(
    panel: Pointer, rows: int, depth: int, described: Pointer, values: Pointer, indexes: Pointer
) -> None:
    """Add <row i, row k> to entry (i, k), up to the diagonal tile. `indexes` is scratch space."""
    zero = splat(0.0)
    # Two passes: the second then has many cache misses in flight at once.
    for i in range(0, rows, LANES):
        row, columns = at(described, i * FIELDS), min(depth, i + LANES)
        sample, kernel, offset = load(row, _SAMPLE), load(row, _KERNEL), load(row, _OFFSET)
        stride, last = load(row, _STRIDE), load(row, _LAST)
        for k in range(columns):
            column = at(described, panel_index(k, 0, FIELDS))
            lag, end = sample - splat(column[_SAMPLE]), splat(column[_LAST])
            own = offset + stride * splat(column[_KERNEL]) + where_less(lag, last, lag, last)
            other = splat(column[_OFFSET]) + kernel * splat(column[_STRIDE])
            other = other + where_less(zero - lag, end, zero - lag, end)
            store_indexes(indexes, k * LANES, where_less(lag, zero, other, own))
        fraction, out = load(row, _FRACTION), at(panel, i * depth)
        for k in range(columns):
            column = at(described, panel_index(k, 0, FIELDS))
            other, when = splat(column[_FRACTION]), splat(column[_SAMPLE])
            ahead, behind = fraction - fraction * other, other - fraction * other
            before, middle, after = gather_triples(values, at(indexes, k * LANES))
            entry = middle + where_less(sample, when, ahead, behind) * (before - middle)
            entry = entry + where_less(sample, when, behind, ahead) * (after - middle)
            store(out, k * LANES, load(out, k * LANES) + entry)
