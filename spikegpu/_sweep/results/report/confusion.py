"""A confusion matrix for the page: what each class was taken for."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ...._data.catalog.dataset import in_natural_order
from .wording import shortened

_MOST_CLASSES = 60
_SHADES = 6
_OTHERS, _NO_CODE = "(other classes)", "(no code)"


class ConfusionRow(NamedTuple):
    """One true class. Each cell is its text, and a shade from 0 to `_SHADES`."""

    label: str
    clips: int
    recall: str
    cells: list[tuple[str, int]]


class Confusion(NamedTuple):
    """One code's matrix. Its first `columns` are the rows' classes, in their order."""

    title: str
    note: str
    columns: list[str]
    rows: list[ConfusionRow]


def confusion(title: str, predictions: pd.DataFrame) -> Confusion:
    """Over all seeds and folds. Of too many classes, those with the lowest recall are shown."""
    labels, predicted = predictions["label"], predictions["predicted"]
    recalls = predictions.groupby("label")["correct"].mean()
    shown = in_natural_order(recalls.nsmallest(_MOST_CLASSES).index)
    never_true = in_natural_order(set(predicted) - set(recalls.index) - {""})
    columns = shown + never_true[: _MOST_CLASSES - len(shown)]
    places = predicted.map({name: place for place, name in enumerate(columns)})
    for name, is_one in ((_OTHERS, places.isna() & (predicted != "")), (_NO_CODE, predicted == "")):
        if is_one.any():
            places, columns = places.mask(is_one, len(columns)), [*columns, name]
    rows = []
    for label in shown:
        taken_for = places[labels == label].astype(int)
        shares = np.bincount(taken_for, minlength=len(columns)) / len(taken_for)
        clips = predictions["clip"][labels == label].nunique()
        recall = f"{100 * recalls[label]:.1f}"
        rows.append(ConfusionRow(shortened(label, 30), clips, recall, list(map(_cell, shares))))
    note = f"The lowest recall is {recalls.min():.1%}, for {shortened(recalls.idxmin())}."
    mistakes = predictions[~predictions["correct"] & (predicted != "")]
    if len(mistakes):
        truth, guess = mistakes.groupby(["label", "predicted"]).size().idxmax()
        note += f" The commonest mistake is to take {shortened(truth)} for {shortened(guess)}."
    if len(shown) < len(recalls):
        note += f" Shown are the {len(shown)} of {len(recalls):,} classes with the lowest recall."
    return Confusion(title, note, [shortened(name, 30) for name in columns], rows)


def _cell(share: float) -> tuple[str, int]:
    """The square root keeps a mistake of a few per cent visible."""
    if not share:
        return "", 0
    return "<1" if share < 0.005 else f"{100 * share:.0f}", int(np.ceil(_SHADES * share**0.5))
