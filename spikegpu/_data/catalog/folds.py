"""Cross-validation: one data set, divided several times so that each entry is tested once."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from ..._errors import InputError
from ..._io.wording import plural
from .dataset import DataSet, Entry
from .drawing import Unit, first_units, shuffled_units
from .names import in_natural_order
from .split_names import role_of

# Of two folds, one is tested, so the other must give the validation clips as well.
_VALIDATION_SHARE = 0.2


class Fold(NamedTuple):
    """One turn of a cross-validation.

    Attributes:
        name: of the fold that is tested.
        dataset: the same entries in the same order, in the splits train, validation and test.
    """

    name: str
    dataset: DataSet


def folds(dataset: DataSet, how: str | int) -> list[Fold]:
    """Each fold is tested in turn, while the next one validates and the others train.

    Args:
        how: "split" for the folds that the data set names, "group" for a fold for each group, or
            a number of folds to deal the entries into. Dealing keeps a group, a recording's
            segments and its copies together, and evens out the classes. An entry that has no
            split or group always trains.
    """
    options = dataset.options
    for key in ("test", "validation"):
        if getattr(options, key) is not None and options.layout is None:
            raise InputError(f"the folds choose the {key} files, so leave out {options.typed(key)}")
    if how in ("split", "group"):
        homes = _named(dataset, str(how))
    elif str(how).isdecimal() and int(how) >= 2:
        homes = _dealt(dataset, int(how))
    else:
        raise InputError(f"folds are split, group, or a whole number from 2; got {how!r}")
    names = in_natural_order(filter(None, homes))
    turns = zip(names, [*names[1:], names[0]], strict=True)
    if len(names) == 2:
        return [Fold(test, _with_drawn_validation(dataset, homes, test)) for test in names]
    return [
        Fold(test, _divided(dataset, _splits(homes, {test: "test", following: "validation"})))
        for test, following in turns
    ]


def _named(dataset: DataSet, field: str) -> list[str]:
    homes = [getattr(entry, field) for entry in dataset.entries]
    names, typed = in_natural_order(filter(None, homes)), dataset.options.typed
    if len(names) < 2:
        raise InputError(
            f"the data set has {plural(len(names), field, names)}, which is too few for folds; "
            f"{field}s come from a table ({typed(f'{field}_column')}) or from the names, as in "
            f"{typed('pattern', f'{{label}}_{{{field}}}_*')}"
        )
    if field == "split" and all(map(role_of, names)):
        raise InputError(
            f"the data set's splits ({', '.join(names)}) are not folds; give a number of folds, "
            f"or name the folds' column with {typed('split_column')}"
        )
    return homes


def _dealt(dataset: DataSet, count: int) -> list[str]:
    """The largest units go first, each to the fold that has the least of its classes."""
    pool = dict(enumerate(dataset.entries))
    units = _units(pool, dataset)
    if len(units) < count:
        raise InputError(
            f"{count} folds cannot be made of {plural(len(units), 'part')}: a group, a "
            "recording's segments and its copies are never divided"
        )
    held: list[Counter[str]] = [Counter() for _ in range(count)]
    sizes, homes = [0] * count, [""] * len(pool)
    for unit in sorted(units, key=len, reverse=True):
        labels = Counter(pool[at].label for at in unit)
        crowding = [sum(n * fold[label] for label, n in labels.items()) for fold in held]
        *_, chosen = min(zip(crowding, sizes, range(count), strict=True))
        held[chosen].update(labels)
        sizes[chosen] += len(unit)
        for at in unit:
            homes[at] = str(chosen + 1)
    return homes


def _with_drawn_validation(dataset: DataSet, homes: Sequence[str], test: str) -> DataSet:
    splits = _splits(homes, {test: "test"})
    pool = {at: entry for at, entry in enumerate(dataset.entries) if splits[at] == "train"}
    units = _units(pool, dataset)
    if len(units) < 2:
        raise InputError(
            f"with fold {test} tested, one group or recording is left to both train and validate; "
            "three folds or more are needed"
        )
    for at in first_units(units, pool, _VALIDATION_SHARE * len(pool)):
        splits[at] = "validation"
    return _divided(dataset, splits)


def _units(pool: dict[int, Entry], dataset: DataSet) -> list[Unit]:
    options = dataset.options
    return shuffled_units(
        pool, options.split_seed, joins_copies=options.copies in (None, "together")
    )


def _splits(homes: Sequence[str], roles: dict[str, str]) -> list[str]:
    return [roles.get(home, "train") for home in homes]


def _divided(dataset: DataSet, splits: Sequence[str]) -> DataSet:
    pairs = zip(dataset.entries, splits, strict=True)
    entries = tuple(replace(entry, split=split) for entry, split in pairs)
    return replace(dataset, entries=entries, options=replace(dataset.options, split=None))
