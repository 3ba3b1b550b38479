"""What the heat maps of a grid search show: which keys go where, and each cell's number."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._errors import InputError
from .._metrics.curves import PERIODS, curves, require_columns
from .._metrics.ranking import ScoredCurve
from ._names import swept_keys

_RISES = ("jump", "threshold.step_db")


class GridKeys(NamedTuple):
    """Where each swept key goes.

    Attributes:
        down, across: the axes of a map of settings.
        beside: such maps stand side by side for its values. It may be a key with one value.
        panels: the other keys, with a row of maps for each of their combinations.
        has_curves: whether a row of a map is a curve, and so has a score at equal rate.
    """

    down: str
    across: str
    beside: str
    panels: list[str]
    has_curves: bool

    @property
    def all(self) -> list[str]:
        return list(dict.fromkeys([*self.panels, self.beside, self.down, self.across]))


def one_grid(table: pd.DataFrame) -> pd.DataFrame:
    """The rows of the threshold rule if the table has any, or else of its one method."""
    periods = [name for name in PERIODS if name in table and table[name].notna().any()]
    if len(periods) > 1:
        raise InputError(
            "the table holds runs of both threshold rules; select one by its column threshold"
        )
    if not periods and table["method"].nunique() > 1:
        raise InputError("the table holds several methods; select one by its column method")
    return table[table["status"] != "unreadable"].dropna(subset=periods)


def grid_keys(rows: pd.DataFrame, chosen: Sequence[str] | None = None) -> GridKeys:
    """The key that moves the rate goes across, and the threshold's own keys come first."""
    swept = swept_keys(rows)
    along = curves(rows)[0].along
    fixed = [n for n in (*PERIODS, *_RISES, "baseline") if n in rows and rows[n].notna().any()]
    first = [name for name in (*_RISES, "baseline") if name in swept]
    # A key that changes the others' units or meaning makes panels, if there is any other.
    last = [name for name in ("decoding", "threshold", "kernels") if name in swept]
    order = [*first, *(name for name in swept if name not in last), *last, *fixed]
    if chosen is not None:
        if isinstance(chosen, str) or len(set(chosen)) != 2 or len(chosen) != 2:
            raise InputError(f"keys must name two different columns, got {chosen!r}")
        down, across = ("decoding" if name == "window" else name for name in chosen)
        require_columns(rows, down, across)
    else:
        across = along or next(iter(order), "decoding")
        down = next((name for name in order if name != across), "method")
    others = [name for name in order if name in swept and name not in (down, across, *last)]
    beside = others[0] if others else "method"
    panels = [name for name in swept if name not in (down, across, beside)]
    return GridKeys(down, across, beside, panels, across == along)


def setting_cells(
    rows: pd.DataFrame, keys: GridKeys, column: str, spec: str, best: ScoredCurve | None
) -> pd.DataFrame:
    """Each setting's median. It is starred if some of its runs failed, and blank if most did."""
    is_ok = rows["status"] == "ok"
    runs = rows[_kept(rows, keys)].assign(
        value=rows[column].where(is_ok & np.isfinite(rows[column].astype(float))),
        succeeded=is_ok,
        is_best=rows.index.isin(best.rows.index if best else []),
    )
    groups = runs.groupby(_kept(rows, keys), dropna=False)
    cells = groups.agg({"value": "median", "succeeded": "mean", "is_best": "any"}).reset_index()
    cells["value"] = cells["value"].where(cells["succeeded"] >= 0.5)
    stars = np.where(cells["succeeded"] < 1, "*", "")
    cells["text"] = [
        "" if np.isnan(value) else format(value, spec) + star
        for value, star in zip(cells["value"], stars, strict=True)
    ]
    return cells


def score_cells(
    rows: pd.DataFrame, keys: GridKeys, ranked: list[ScoredCurve], spec: str
) -> pd.DataFrame:
    """Each curve's score; in brackets and with no colour if most clips did not reach the rate."""
    cells = rows.loc[[each.curve.rows.index[0] for each in ranked], _kept(rows, keys)]
    scores = np.array([each.score for each in ranked])
    is_measured = [2 * each.measured >= each.clips for each in ranked]
    texts = [
        format(score, spec) if measured else f"({score:{spec}})"
        for score, measured in zip(scores, is_measured, strict=True)
    ]
    is_best = np.arange(len(ranked)) == 0
    return cells.assign(value=np.where(is_measured, scores, np.nan), text=texts, is_best=is_best)


def _kept(rows: pd.DataFrame, keys: GridKeys) -> list[str]:
    """The keys, and the column that gives their units."""
    return list(dict.fromkeys([*keys.all, *(["threshold"] if "threshold" in rows else [])]))
