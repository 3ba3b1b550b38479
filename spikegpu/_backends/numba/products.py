"""The Gram matrix's skyline from the atoms themselves, a stretch of time at a go.

The `Pieces` of atoms that sound in a stretch are drawn in groups of `GROUP`. A group holds pieces
that sound at much the same time, and two groups are multiplied only where both sound. Each product
is rounded to a grid on which sums are exact, so an entry's bits do not depend on the other atoms.
"""

from typing import Any

import numpy as np

from ..._model.arrays import Floats, Ints
from ..threads import run_tasks
from .jit import compiled
from .pieces import Pieces
from .simd import (
    GROUP,
    LANES,
    Pointer,
    aligned,
    at,
    lane_sums,
    lanes_at_least,
    load,
    lowest_bit,
    plus_products,
    prefetch,
    splat,
    store,
    where_less,
    zero_tile,
)

_STRETCH = 384
_SUMS = GROUP * GROUP
_UPPER_TRIANGLE = sum(1 << i * GROUP + j for i in range(GROUP) for j in range(i, GROUP))
# The work space holds two groups' sums and their places, then each group's labels and samples.
_SCRATCH, _LABELS = 2 * _SUMS, 6 * _SUMS
_ROOM = _LABELS + _STRETCH * GROUP
_MOMENTS, _DURATIONS = 32, 4  # A stretch's pieces are sorted into this many classes of each.
_CLASSES = _MOMENTS * _DURATIONS
_ENTRIES_A_THREAD = 8000  # Fewer are summed before another thread has woken up.
_AHEAD = 128  # Samples are fetched this long before they are drawn.
_ROUNDER = 3.0  # Adding it and taking it away rounds a product, which is at most 1, to 2^-51.

# The columns of a placed piece. Its sample at time t mixes `values[LATE + t]` with
# `values[EARLY + t]`. NEXT is another piece that begins in the same stretch. Piece 0 stands for
# none, and its atom is -1.
_COLUMNS = 7
_ATOM, _FIRST, _STOP, _LATE, _EARLY, _KIND, _NEXT = range(_COLUMNS)
# A kind has one bit for a partner and one for a known atom. Pieces that share a bit are skipped.
_KINDS = 4

_compiled = compiled(fastmath={"contract"})


def skyline(
    cuts: list[Pieces], atoms: Any, first: Ints, before: Any = None, threads: int = 1
) -> tuple[Floats, Ints]:
    """The `Skyline` of one row's atoms (sample, fraction, kernel), which begin at `first`.

    `cuts` are the bank's, from `pieces_of` or `uncut`. `before` is an earlier skyline and each
    atom's place in it (-1 if none), to copy entries from.
    """
    count, earliest = len(first), atoms[0].searchsorted(first)
    diagonals = (np.arange(1, count + 1) - earliest).cumsum() - 1
    values = np.zeros(diagonals[-1] + 1 if count else 0)
    if count == 0:
        return values, diagonals
    is_known = np.zeros(count, bool) if before is None else before[2] >= 0
    parts = max(1, min(threads, len(values) // _ENTRIES_A_THREAD))
    if before is not None:
        _copy(values, diagonals, *before)
        parts = 1  # A part could not tell its earlier atoms from those that were copied.
    edges = sorted({*diagonals.searchsorted(np.arange(parts) * len(values) // parts), count})

    def fill_part(part: int) -> None:
        """The entries of some atoms with all earlier ones, which count as known."""
        start, stop = edges[part : part + 2]
        low = earliest[start:stop].min()
        known = is_known[:stop].copy()
        known[:start] = True
        for pieces in cuts:
            placed, arrivals, most = _place(pieces, atoms[2], first, known, low)
            work = aligned(_SCRATCH + (most // GROUP + _KINDS) * _ROOM)
            _fill((values, diagonals, earliest), pieces.values, atoms[1], placed, arrivals, work)

    run_tasks(fill_part, len(edges) - 1, threads)
    return values, diagonals


@_compiled
def _copy(values: Floats, diagonals: Ints, known: Floats, theirs: Ints, places: Ints) -> None:
    for i, place in enumerate(places):
        if place >= 0:
            row, source = at(values, diagonals[i] - i), at(known, theirs[place] - place)
            for j in range(i + 1 - (diagonals[i] - (diagonals[i - 1] if i else -1)), i + 1):
                if places[j] >= 0:
                    row[j] = source[places[j]]


@_compiled
def _place(pieces: Pieces, kernels: Ints, first: Ints, is_known: Any, low: int) -> Any:
    """The pieces of the atoms from `low` on, with times in steps from the first stretch.

    Also returns a piece that begins in each stretch, and the most that sound in one.
    """
    step, _, bounds, layout = pieces
    count, earliest, latest = 0, first[low], first[low]
    for atom in range(low, len(is_known)):
        for i in range(bounds[kernels[atom]], bounds[kernels[atom] + 1]):
            begin, count = first[atom] + layout[i, 2], count + 1
            earliest, latest = min(earliest, begin - 1), max(latest, begin + layout[i, 3])
    span = step * _STRETCH
    origin, stretches = earliest // span * span, latest // span - earliest // span + 2
    placed, arrivals = np.zeros((count + 1, _COLUMNS), np.int64), np.zeros(stretches, np.int64)
    changes, count, placed[0, _ATOM] = np.zeros(stretches + 1, np.int64), 1, -1
    for atom in range(low, len(is_known)):
        for i in range(bounds[kernels[atom]], bounds[kernels[atom] + 1]):
            row, begin = at(placed, count * _COLUMNS), first[atom] + layout[i, 2] - origin
            for column, shifted in ((_LATE, begin), (_EARLY, begin - 1)):
                time = row[_FIRST] = (shifted + step - 1) // step
                row[column] = layout[i, 0] + (time * step - shifted) * layout[i, 1] - time
            row[_ATOM], row[_STOP] = atom, (begin + layout[i, 3] - 1) // step + 1
            row[_KIND], stretch = layout[i, 4] + 2 * is_known[atom], row[_FIRST] // _STRETCH
            row[_NEXT], arrivals[stretch], count = arrivals[stretch], count, count + 1
            changes[stretch] += 1
            changes[(row[_STOP] - 1) // _STRETCH + 1] -= 1
    most = sounding = 0
    for change in changes:
        sounding += change
        most = max(most, sounding)
    return placed, arrivals, most


@_compiled
def _fill(
    matrix: Any, samples: Floats, fractions: Floats, placed: Ints, arrivals: Ints, work: Floats
) -> None:
    """`matrix` is the skyline's values and diagonals, and the first atom that each overlaps."""
    room = len(work) // _ROOM * GROUP
    active, members, size = np.empty(room, np.int64), np.empty(room, np.int64), 0
    groups = np.empty((room // GROUP, 3), np.int64)
    for stretch, piece in enumerate(arrivals):
        start = stretch * _STRETCH
        while piece:
            active[size], size, piece = piece, size + 1, placed[piece, _NEXT]
        count = _arrange(members, groups, active[:size], placed, start) if size else 0
        for i in range(count * GROUP):
            row, group = at(placed, members[i] * _COLUMNS), at(groups, i // GROUP * 3)
            own, atom = at(work, _SCRATCH + i // GROUP * _ROOM), row[_ATOM]
            _label(own, i % GROUP, atom, matrix)
            out = at(own, _LABELS + i % GROUP * LANES)
            _draw(out, at(samples, start), row, fractions[atom], start, group[0], group[1])
        _multiply(at(matrix[0], 0), at(work, 0), groups[:count])
        kept = 0
        for piece in active[:size]:
            active[kept] = piece
            kept += placed[piece, _STOP] > start + _STRETCH
        size = kept


@_compiled
def _arrange(members: Ints, groups: Ints, active: Ints, placed: Ints, start: int) -> int:
    """Sort pieces into groups of one kind, padded with piece 0, and return how many there are.

    `groups` gets from where to where each sounds, in whole vectors, and its kind.
    """
    classes, slots = np.empty(len(active), np.int64), np.zeros(_KINDS * _CLASSES, np.int64)
    shared = _KINDS - 1
    for i, piece in enumerate(active):
        low, high = _extent(at(placed, piece * _COLUMNS), start)
        duration = 0
        for least in (_STRETCH // 8, _STRETCH // 4, _STRETCH // 2):
            duration += placed[piece, _STOP] - placed[piece, _FIRST] >= least
        moment = (low + high) * _MOMENTS // (2 * _STRETCH + 1)
        if duration % 2:  # To and fro, so that a group of two durations still has one moment.
            moment = _MOMENTS - 1 - moment
        classes[i] = placed[piece, _KIND] * _CLASSES + duration * _MOMENTS + moment
        slots[classes[i]] += 1
        shared &= placed[piece, _KIND]
    if shared:
        return 0
    size = 0
    for kind in range(_KINDS):
        for each in range(kind * _CLASSES, (kind + 1) * _CLASSES):
            slots[each], size = size, size + slots[each]
        while size % GROUP:
            members[size], size = 0, size + 1
    for group in range(size // GROUP):
        groups[group, 0], groups[group, 1] = _STRETCH, 0
    for i, piece in enumerate(active):
        slot, (low, high) = slots[classes[i]], _extent(at(placed, piece * _COLUMNS), start)
        members[slot], slots[classes[i]], own = piece, slot + 1, at(groups, slot // GROUP * 3)
        own[0], own[1], own[2] = min(own[0], low), max(own[1], high), placed[piece, _KIND]
    return size // GROUP


@_compiled
def _extent(row: Pointer, start: int) -> tuple[int, int]:
    """From where to where a piece sounds in the stretch that begins at `start`."""
    low, high = max(row[_FIRST] - start, 0), min(row[_STOP] - start, _STRETCH)
    return low & -LANES, high + -high % LANES


@_compiled
def _draw(
    out: Pointer, samples: Pointer, row: Pointer, fraction: float, start: int, low: int, high: int
) -> None:
    """Draw a piece from `low` to `high`. A group's pieces take turns, a vector each."""
    begin, end = _extent(row, start)
    if row[_ATOM] < 0:
        begin = end = low
    late, early = at(samples, row[_LATE]), at(samples, row[_EARLY])
    for time in range(low, begin, LANES):
        store(out, time * GROUP, splat(0.0))
    for time in range(begin, end, LANES):
        mixed = splat(fraction) * load(late, time) + splat(1 - fraction) * load(early, time)
        store(out, time * GROUP, mixed)
        prefetch(late, time + _AHEAD)
        prefetch(early, time + _AHEAD)
    for time in range(end, high, LANES):
        store(out, time * GROUP, splat(0.0))


@_compiled
def _label(labels: Pointer, member: int, atom: int, matrix: Any) -> None:
    """Write what `_locate` needs of a group's member, beside each sum that it takes part in.

    That is its atom, where the atom's entry with atom 0 would lie, and the earliest atom with which
    it has an entry. They are written once for the left of a product, and once for the right.
    """
    _, diagonals, earliest = matrix
    for field, value in enumerate((atom, diagonals[atom] - atom, earliest[atom])):
        for other in range(GROUP):
            labels[field * _SUMS + member * GROUP + other] = value
            labels[(3 + field) * _SUMS + other * GROUP + member] = value


@_compiled
def _multiply(values: Pointer, work: Pointer, groups: Ints) -> None:
    """Add the groups' products to their atoms' entries.

    Most entries are not in the cache, so they are fetched while a group's row is multiplied.
    """
    places, sums = np.empty(len(groups) * _SUMS, np.int64), np.empty(len(groups) * _SUMS)
    for a in range(len(groups)):
        count = 0
        for b in range(a, len(groups)):
            low, high = max(groups[a, 0], groups[b, 0]), min(groups[a, 1], groups[b, 1])
            if low < high and not groups[a, 2] & groups[b, 2]:
                left, right = at(work, _SCRATCH + a * _ROOM), at(work, _SCRATCH + b * _ROOM)
                _products(work, at(left, _LABELS), at(right, _LABELS), low, high)
                wanted = _locate(work, left, at(right, 3 * _SUMS), a == b)
                while wanted:
                    i, wanted = lowest_bit(wanted), wanted & (wanted - 1)
                    place = int(work[_SUMS + i])
                    prefetch(values, place)
                    at(places, count)[0], at(sums, count)[0], count = place, work[i], count + 1
        for i in range(count):
            values[places[i]] += sums[i]


@compiled(inline="always")
def _products(sums: Pointer, left: Pointer, right: Pointer, low: int, high: int) -> None:
    """A row of `sums` for each piece of `left`, two tiles of them at a time."""
    for done in range(0, _SUMS, 2 * LANES):
        tiles, own = (zero_tile(), zero_tile()), at(left, done // GROUP * LANES)
        for i in range(low * GROUP, high * GROUP, LANES * GROUP):
            tiles = plus_products(tiles, at(own, i), at(right, i))
        store(sums, done, lane_sums(tiles[0]) + splat(_ROUNDER) - splat(_ROUNDER))
        store(sums, done + LANES, lane_sums(tiles[1]) + splat(_ROUNDER) - splat(_ROUNDER))


@compiled(inline="always")
def _locate(sums: Pointer, left: Pointer, right: Pointer, is_one: bool) -> int:
    """Write the places in the skyline of two groups' `sums` after them, given the groups' labels.

    Returns a bit for each sum that has a place. `is_one` says that the two groups are the same.
    """
    places, wanted = at(sums, _SUMS), 0
    for i in range(0, _SUMS, LANES):
        a, b, total = load(left, i), load(right, i), load(sums, i)
        store(places, i, where_less(a, b, load(right, _SUMS + i) + a, load(left, _SUMS + i) + b))
        # Two pieces of one atom meet twice in its product with itself.
        store(sums, i, where_less(splat(0.0), (a - b) * (a - b), total, total + total))
        # Padding has no entries, nor have atoms that do not overlap, whose pieces' sums cancel.
        has_entry = lanes_at_least(a, load(right, 2 * _SUMS + i))
        wanted |= (has_entry & lanes_at_least(b, load(left, 2 * _SUMS + i))) << i
    if is_one:
        wanted &= _UPPER_TRIANGLE
        for i in range(0, _SUMS, GROUP + 1):
            sums[i] /= 2
    return wanted
