"""Comparing and ordering the names of classes, groups and splits."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable

from .split_names import likely_role, role_of


def meant_splits(name: str, known: Collection[str]) -> list[str]:
    """Failing a closer match, "train" means audio_train, or train-clean-100 and its fellows."""
    role = role_of(name)
    return matching_names(name, known) or [
        each for each in known if role and likely_role(each) == role
    ]


def lists_among(labels: Collection[str]) -> list[str]:
    """Such as "Dog,Animal". A name such as "Chirp, tweet" is a list only if its parts recur."""
    parts = {label: {part.strip() for part in re.split("[,;|]", label)} for label in labels}
    uses = Counter(part for each in parts.values() for part in each)
    words = {label: frozenset(re.split(r"[\s+&/]+", label)) for label in labels}
    orders = Counter(words.values())
    return [
        label
        for label in labels
        if re.search(r"\D[,;|]\S|\d[;|]\d|^\[.*\]$", label)
        or (len(parts[label]) > 1 and any(uses[part] > 1 for part in parts[label]))
        or (len(words[label]) > 1 and orders[words[label]] > 1)
    ]


def matching_names(name: str, known: Collection[str]) -> list[str]:
    """Those of `known` that a user means by `name`: "2" is "2.0" too, and "validation" is "dev"."""
    for key in (lambda text: _number(text, text.casefold()), lambda text: role_of(text) or text):
        if matches := [each for each in known if key(each) == key(name)]:
            return matches
    return []


def in_natural_order(names: Iterable[str]) -> list[str]:
    """Each name once, with numbers sorted as numbers: 2 before 10, and take2 before take10."""

    def key(name: str) -> tuple[bool, float, list[str | int], str]:
        parts = re.split(r"([0-9]{1,100})", name)
        runs: list[str | int] = [int(part) if at % 2 else part for at, part in enumerate(parts)]
        number = _number(name, "")
        return (True, 0, runs, name) if isinstance(number, str) else (False, number, runs, name)

    return sorted(set(names), key=key)


def loosely_spelled(name: str) -> str:
    return re.sub(r"[\s_]+", " ", unicodedata.normalize("NFKC", name)).casefold().rstrip(". ")


def _number(text: str, otherwise: str) -> float | str:
    try:
        number = float(text)
    except ValueError:
        return otherwise
    # Python reads "1_0" and "12e3", which in a name are no numbers.
    return number if math.isfinite(number) and not re.search("_|[eE][0-9]", text) else otherwise
