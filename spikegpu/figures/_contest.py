"""A table's curves as the rate figure shows them: named, and from the best to the worst."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._metrics.curves import Curve, curves, measured_rows, setting_ids, split
from .._metrics.ranking import Goal, ScoredCurve, rank_curves
from .._metrics.reconstruction import SCALES, Scale
from ._median_curve import MedianCurve, median_curve
from ._names import describe, swept_keys

# That of a sweep's objective, unless it is set.
USUAL_RATE = 0.2


@dataclass(frozen=True)
class Entry:
    """One curve in the figure. `scored` is None for a curve that the ranking leaves out."""

    label: str
    rows: pd.DataFrame
    line: MedianCurve
    scored: ScoredCurve | None

    @property
    def method(self) -> str:
        return str(self.rows["method"].iloc[0]) if "method" in self.rows else ""


def measure_scale(table: pd.DataFrame, x: str, y: str, higher_is_better: bool | None) -> Scale:
    """A measure with no floor gets the table's worst value. One's own improves with the rate."""
    measured = measured_rows(table, x, y)
    scale = SCALES.get(y)
    if higher_is_better is not None:
        sign = 1 if higher_is_better else -1
        if scale is None or scale.sign != sign:
            scale = Scale(scale.label if scale else y, sign)
    elif scale is None:
        ranks = measured[[x, y]].rank(pct=True)
        ranks -= ranks.groupby(measured["clip"]).transform("mean")
        scale = Scale(y, -1 if (ranks[x] * ranks[y]).sum() < 0 else 1)
    if scale.floor is None:
        return scale._replace(floor=scale.sign * (scale.sign * measured[y]).min())
    return scale


def typical_rate(table: pd.DataFrame, x: str, y: str) -> float:
    """The usual rate if every method reaches it, or else a round one among those measured."""
    methods = split(measured_rows(table, x, y), ["method"] if "method" in table else [])
    centres = [rows[x].groupby(setting_ids(rows)).median() for rows in methods]
    low, high = np.array([(each.min(), each.max()) for each in centres]).T
    if x == "spike_rate" and low.max() <= USUAL_RATE <= high.min():
        return USUAL_RATE
    if low.max() < high.min():
        low, high = low.max(), high.min()
    return float(f"{np.median(np.sqrt(low * high)):.2g}")


def entries(
    table: pd.DataFrame, x: str, goal: Goal, scale: Scale, by: list[str], unnamed: Sequence[str]
) -> tuple[list[Entry], list[str]]:
    """Every curve, or with `by` the best of each group; and the keys that were chosen so.

    Args:
        unnamed: keys to leave out of the labels, since the panels show them.
    """
    # The ranking goes by this column.
    table = table.assign(spike_rate=table[x])
    found: list[Entry] = []
    chosen_over: list[str] = []
    # A column such as `label` is no setting, so a curve has rows of several of its values.
    cuts_curves = unnamed and any(split(each.rows, [*unnamed])[1:] for each in curves(table))
    for group in split(table, [*by, *unnamed] if by or cuts_curves else []):
        ranked = _ranked(group, goal)
        labels, keys = _labels([curve for curve, _ in ranked], group, unnamed)
        if by and ranked:
            # A method with a decoder of its own goes by its name.
            has_method = by == ["decoding"] and "method" in group
            stand_in = describe(ranked[0][0].rows, ["method"]) if has_method else ""
            name = describe(group, by) or stand_in or f"no {by[0]}"
            labels = [f"{name}, with {labels[0]}" if ranked[1:] and name != labels[0] else name]
            chosen_over += keys if ranked[1:] else []
        for label, (curve, scored) in zip(labels, ranked, strict=False):
            line = median_curve(curve.rows, x, goal.column, scale, goal.rate)
            found.append(Entry(label, curve.rows, line, scored))
    found.sort(key=lambda each: -goal.sign * each.scored.score if each.scored else np.inf)
    return found, list(dict.fromkeys(chosen_over))


def _ranked(table: pd.DataFrame, goal: Goal) -> list[tuple[Curve, ScoredCurve | None]]:
    """The curves with a measured run; those that have no score come last."""
    scored = rank_curves(table, goal)
    rest = table.drop([index for each in scored for index in each.curve.rows.index])
    unscored = curves(rest) if len(measured_rows(rest, "spike_rate", goal.column)) else []
    return [(each.curve, each) for each in scored] + [
        (curve, None)
        for curve in unscored
        if len(measured_rows(curve.rows, "spike_rate", goal.column))
    ]


def _labels(
    found: list[Curve], table: pd.DataFrame, unnamed: Sequence[str]
) -> tuple[list[str], list[str]]:
    """What tells each curve from the others, and the keys that these labels use."""
    methods = split(table, ["method"] if "method" in table else [])
    keys_of_row: dict[int, list[str]] = {}
    for part in methods:
        keys = ["method", *swept_keys(part)] if methods[1:] else swept_keys(part)
        keys_of_row |= dict.fromkeys(part.index, [key for key in keys if key not in unnamed])
    labels, used = [], []
    for curve in found:
        keys = [key for key in keys_of_row[curve.rows.index[0]] if key != curve.along]
        method = describe(curve.rows, ["method"] if "method" in table else [])
        labels.append(describe(curve.rows, keys) or method or "default")
        used += keys
    return labels, list(dict.fromkeys(used))
