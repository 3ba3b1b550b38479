"""Which codes of an accuracy table compete, and by how much the most accurate leads."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from ..._errors import InputError
from ..._metrics.classify.comparison import Comparison, compare_codes
from ..._metrics.classify.rows import COMPARABLE, lacks_folds
from .predictions import HOW_TO_ADD, predictions_of

NO_PREDICTIONS = "the folder holds no predictions for one of them"
ADDING_PREDICTIONS = f"Rows that an earlier release made have no predictions. {HOW_TO_ADD}"


class Duel(NamedTuple):
    """The most accurate of some comparable rows against another of them.

    Attributes:
        outcome: the leader's lead, or the reason why the two could not be compared.
    """

    leader: pd.Series
    rival: pd.Series
    outcome: Comparison | str

    @property
    def is_clear(self) -> bool:
        return isinstance(self.outcome, Comparison) and self.outcome.is_clear


def contenders(means: pd.DataFrame) -> pd.DataFrame:
    """Each method's chosen setting, or all where none is chosen, from the most accurate down.

    Args:
        means: a table from `mean_over_folds`.
    """
    rows = means[(means["status"] == "ok") & ~lacks_folds(means)]
    rows = rows[rows["chosen"].astype(bool) | rows["validation_accuracy"].isna()]
    return rows.sort_values("accuracy", ascending=False, kind="stable")


def duels(out: Path, means: pd.DataFrame) -> Iterator[Duel]:
    """Clean clips come first. Each leader's rivals are in order, starting with the next best."""
    rows = contenders(means).sort_values("condition", key=lambda c: c != "clean", kind="stable")
    for _, contest in rows.groupby([*COMPARABLE, "condition"], sort=False):
        leader, *rivals = (row for _, row in contest.iterrows())
        for rival in rivals:
            yield Duel(leader, rival, _outcome(out, leader, rival))


def _outcome(out: Path, *rows: pd.Series) -> Comparison | str:
    if not all(row["predictions"] for row in rows):
        return NO_PREDICTIONS
    try:
        return compare_codes(*(predictions_of(out, row["predictions"]) for row in rows))
    except InputError as error:
        return str(error)
