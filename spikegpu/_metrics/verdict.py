"""Which curve of a table won, by how much, and what speaks against believing it."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .curves import Floats, curves, is_between, runs_by_clip, setting_columns, split
from .ranking import Goal, ScoredCurve, rank_curves
from .resampled import HeldOut, Lead, differences, held_out, paired_lead

# Gives the default of each setting column that has one, under the choices that a row has made.
Defaults = Callable[[pd.Series], Mapping[str, Any]]

_CHOICES = ("method", "kernels", "threshold", "decoder")


class Rival(NamedTuple):
    """Another curve, and the winner's lead over it."""

    curve: ScoredCurve
    lead: Lead


class DefaultCurve(NamedTuple):
    """The curve that has the default value of each key that varies, where the grid has it.

    Attributes:
        place: in the ranking, from 0.
        values: the keys that it has at their defaults.
        held: the keys whose default the grid lacks. They have the winner's values.
    """

    place: int
    values: dict[str, Any]
    held: dict[str, Any]


class Edge(NamedTuple):
    """A key whose winning value is the smallest or the largest of the `tried` values."""

    key: str
    value: float
    is_largest: bool
    tried: int


class Bracketing(NamedTuple):
    """How many of the winner's clips were not measured on both sides of the rate, and why."""

    leaner: int
    denser: int
    failed: int


@dataclass(frozen=True)
class Verdict:
    """What a table says of its best curve.

    Attributes:
        ranked: the curves that ran on the winner's clips, from best to worst.
        on_other_data: the number of curves left out, since a swept key of `data` differs.
        unranked: the number of curves that have no score.
        ties: how many other curves have the winner's score.
        over_default: None if the grid has no default, or if the default won.
    """

    goal: Goal
    ranked: list[ScoredCurve]
    on_other_data: int
    unranked: int
    ties: int
    over_next: Rival | None
    default: DefaultCurve | None
    over_default: Rival | None
    held_out: HeldOut | None
    edges: list[Edge]
    bracketing: Bracketing

    @property
    def winner(self) -> ScoredCurve:
        return self.ranked[0]


def judge(table: pd.DataFrame, goal: Goal, defaults: Defaults) -> Verdict | None:
    """None if no curve has a score. No two clips of the table may share a name."""
    if not (everything := rank_curves(table, goal)):
        return None
    winner = everything[0]
    data_keys = [name for name in setting_columns(table) if name.startswith("data.")]
    ranked = [each for each in everything if _agree(_row(each), _row(winner), data_keys)]
    values = _by_clip(ranked, goal)
    scores = np.array([each.score for each in ranked])
    default = _default_curve(ranked, defaults)
    default_index = default.place if default else None

    def rival(index: int) -> Rival:
        return Rival(ranked[index], paired_lead(values[0], values[index], goal.sign))

    return Verdict(
        goal=goal,
        ranked=ranked,
        on_other_data=len(everything) - len(ranked),
        unranked=sum(len(curves(part)) for part in split(table, data_keys)) - len(everything),
        ties=int((differences(scores[1:], scores[:1]) == 0).sum()),
        over_next=rival(1) if ranked[1:] else None,
        default=default,
        over_default=rival(default_index) if default_index else None,
        held_out=held_out(values, goal.sign, default_index),
        edges=list(_edges(table, winner)),
        bracketing=_bracketing(winner, goal),
    )


def _by_clip(ranked: Sequence[ScoredCurve], goal: Goal) -> Floats:
    """[curves, clips]. A clip that a curve lacks has the value that the ranking gave it."""
    named = [each.values[[isinstance(name, str) for name in each.values.index]] for each in ranked]
    names = sorted({name for values in named for name in values.index})
    found = np.full((len(ranked), max(len(names), ranked[0].clips)), goal.worst)
    for row, values in zip(found, named, strict=True):
        row[: len(names)] = values.reindex(names, fill_value=goal.worst)
    return found


def _row(curve: ScoredCurve) -> pd.Series:
    return curve.rows.iloc[0]


def _is_blank(value: Any) -> bool:
    return bool(pd.isna(value)) or value == ""


def _same(one: Any, other: Any) -> bool:
    if _is_blank(one) or _is_blank(other):
        return _is_blank(one) and _is_blank(other)
    return bool(one == other)


def _agree(one: pd.Series, other: pd.Series, keys: Sequence[str]) -> bool:
    return all(_same(one[key], other[key]) for key in keys)


def _default_curve(ranked: Sequence[ScoredCurve], defaults: Defaults) -> DefaultCurve | None:
    """Narrow the curves key by key, the choices first, since a key's default depends on them."""
    rows = [_row(each) for each in ranked]
    keys = sorted(setting_columns(ranked[0].rows), key=lambda key: key not in _CHOICES)
    left, values, held = list(range(len(ranked))), {}, {}
    for key in keys:
        first = rows[left[0]]
        is_along = all(ranked[index].curve.along == key for index in left)
        if is_along or all(_same(rows[index][key], first[key]) for index in left):
            continue
        known = defaults(first)
        if key in known and (found := [i for i in left if _same(rows[i][key], known[key])]):
            values[key] = known[key]
        elif found := [i for i in left if _same(rows[i][key], rows[0][key])]:
            held[key] = rows[0][key]
        else:
            return None
        left = found
    return DefaultCurve(left[0], values, held) if values else None


def _edges(table: pd.DataFrame, winner: ScoredCurve) -> Iterator[Edge]:
    row = _row(winner)
    # Under another choice the same key may have other units.
    for choice in ("method", "kernels", "threshold"):
        if choice in table:
            table = table[table[choice] == row[choice]]
    for key in setting_columns(table):
        column, value = table[key], row[key]
        if key == winner.curve.along or key.startswith("data.") or column.dtype.kind not in "if":
            continue
        # The exact decoder's window is without end, and nothing lies beyond it or below 0.
        tried = column.fillna(np.inf) if key == "window" else column.dropna()
        if tried.nunique() > 1 and value != 0 and value in (tried.min(), tried.max()):
            yield Edge(key, float(value), bool(value == tried.max()), tried.nunique())


def _bracketing(winner: ScoredCurve, goal: Goal) -> Bracketing:
    runs = [rates for _, rates, _ in runs_by_clip(winner.curve.rows, "spike_rate", goal.column)]
    missed = [rates[0] for rates in runs if len(rates) and not is_between(rates, goal.rate)]
    leaner = sum(1 for rate in missed if rate < goal.rate)
    return Bracketing(leaner, len(missed) - leaner, winner.clips - winner.measured - len(missed))
