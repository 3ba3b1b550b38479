"""Drawing entries at random, without parting those that belong on one side of a split."""

import hashlib
from collections import Counter, defaultdict
from collections.abc import Mapping
from itertools import accumulate

from .copies import originals
from .dataset import Entry
from .files import bare

# The places, in a pool of entries, of those that stay together.
Unit = list[int]


def shuffled_units(pool: Mapping[int, Entry], seed: int, *, joins_copies: bool) -> list[Unit]:
    """The pool as groups and lone files, in an order that the seed gives.

    It depends on the bare names, so audio and its spike files are shuffled alike.
    """
    names = {
        at: f"group/{entry.group}" if entry.group else f"file/{bare(entry.recording_name)}"
        for at, entry in pool.items()
    }
    leaders = {name: name for name in names.values()}

    def leader(name: str) -> str:
        while leaders[name] != name:
            leaders[name] = leaders[leaders[name]]
            name = leaders[name]
        return name

    copies = originals(entry.path for entry in pool.values()) if joins_copies else {}
    first_seen: dict[object, str] = {}
    for at, entry in pool.items():
        for shared in {entry.recording, copies.get(entry.path, entry.recording)}:
            other = first_seen.setdefault(shared, names[at])
            first, second = sorted((leader(other), leader(names[at])))
            leaders[second] = first
    units = defaultdict(list)
    for at, name in names.items():
        units[leader(name)].append(at)
    order = sorted(units, key=lambda name: hashlib.sha256(f"{seed}/{name}".encode()).digest())
    return [units[name] for name in order]


def first_units(units: list[Unit], pool: Mapping[int, Entry], wanted: float) -> list[int]:
    """About `wanted` entries, in whole units. Without groups, each class gives the same share."""
    if not any(entry.group for entry in pool.values()):
        labels = [pool[unit[0]].label for unit in units]
        sizes, places = Counter(labels), []
        seen: Counter[str] = Counter()
        for label in labels:
            seen[label] += 1
            places.append((seen[label] - 0.5) / sizes[label])
        units = [units[index] for index in sorted(range(len(units)), key=places.__getitem__)]
    totals = list(accumulate(map(len, units[:-1])))
    last = min(range(len(totals)), key=lambda index: abs(totals[index] - wanted))
    return [at for unit in units[: last + 1] for at in unit]
