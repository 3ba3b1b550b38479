"""Counts and lists in messages."""

from collections.abc import Sequence


def first_few(names: Sequence[object], most: int = 3) -> str:
    shown = ", ".join(map(str, names[:most]))
    return f"{shown} and {len(names) - most:,} more" if len(names) > most else shown


def plural(count: int, noun: str, examples: Sequence[object] = ()) -> str:
    ending = "" if count == 1 else "es" if noun.endswith("s") else "s"
    return f"{count:,} {noun}{ending}" + (f" ({first_few(examples)})" if examples else "")
