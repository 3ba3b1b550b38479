"""Telling of sound that lies in two splits."""

import math
import warnings
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

from ..._errors import SpikeGPUWarning
from ..._io.wording import plural
from .copies import originals
from .dataset import Entry
from .options import DataSetOptions
from .split_names import ROLES, likely_role


def warn_of_leaks(entries: Iterable[Entry], options: DataSetOptions) -> None:
    """Count and name the copies and overlaps between these entries' splits.

    It opens no other entries' files, and none at all if they lie in one split.
    """
    divided = [entry for entry in entries if entry.split and not entry.missing]
    if len({entry.split for entry in divided}) < 2:
        return
    is_ignoring = options.copies == "ignore"
    copies = {} if is_ignoring else originals(entry.path for entry in divided)
    sharing = defaultdict(list)
    for entry in divided:
        sharing[copies.get(entry.path, entry.recording)].append(entry)
    same: dict[Entry, Entry] = {}
    overlapping: dict[Entry, Entry] = {}
    for members in sharing.values():
        for later, earlier in _crossings(members):
            is_same = later.is_spike_file and later.path in copies
            is_same = is_same or _span(later) == _span(earlier)
            (same if is_same else overlapping).setdefault(later, earlier)
    if same:
        advice = f"remove the copies, or leave them out with {options.typed('exclude')}"
        if options.copies != "together" and (options.test or options.validation):
            advice += f"; {options.typed('copies', 'together')} keeps them on one side of a draw"
        _warn(same, "=", "identical audio lies in two splits", advice)
    if overlapping:
        advice = "keep each recording's segments in one split"
        _warn(overlapping, "overlaps", "segments overlap across two splits", advice)


def _crossings(members: Sequence[Entry]) -> Iterator[tuple[Entry, Entry]]:
    """Pairs in two splits that share a moment. The first of a pair is the one that is tested."""
    if len({entry.split for entry in members}) < 2:
        return
    if members[0].is_spike_file and len({entry.recording for entry in members}) > 1:
        spans = dict.fromkeys(members, (0.0, math.inf))  # Copies, whatever their names say.
    else:
        spans = {entry: _span(entry) for entry in members}
    # Of each split: the entry that reaches furthest, and those not yet seen to overlap another.
    furthest: dict[str, Entry] = {}
    waiting: dict[str, list[Entry]] = defaultdict(list)
    for entry in sorted(members, key=spans.__getitem__):
        start, end = spans[entry]
        for split, other in furthest.items():
            if _rank(split) < _rank(entry.split) and spans[other][1] > start:
                yield entry, other
            elif _rank(split) > _rank(entry.split):
                yield from ((e, entry) for e in waiting.pop(split, ()) if spans[e][1] > start)
        waiting[entry.split].append(entry)
        if end >= spans[furthest.setdefault(entry.split, entry)][1]:
            furthest[entry.split] = entry


def _span(entry: Entry) -> tuple[float, float]:
    if entry.start is None:
        return 0.0, math.inf
    return entry.start, math.inf if entry.end is None else entry.end


def _rank(split: str) -> tuple[int, str]:
    return [*ROLES, None].index(likely_role(split)), split


def _warn(pairs: dict[Entry, Entry], relation: str, problem: str, advice: str) -> None:
    examples = defaultdict(list)
    for later, earlier in sorted(pairs.items(), key=lambda pair: pair[0].name):
        examples[later.split].append(f"{later.name} {relation} {earlier.name} in {earlier.split}")
    noun = "file" if all(entry.start is None for entry in pairs) else "segment"
    counts = [
        f"in split {split}, {plural(len(examples[split]), noun, examples[split])}"
        for split in sorted(examples, key=_rank)
    ]
    message = f"{problem}, which flatters an accuracy: {'; '.join(counts)}; {advice}"
    warnings.warn(message, SpikeGPUWarning, stacklevel=4)
