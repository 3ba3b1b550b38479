"""The page's section on a table of `task=classify`."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice
from pathlib import Path

import pandas as pd

from ...._errors import InputError
from ...._io.wording import plural
from ...._metrics.classify.comparison import Comparison
from ...._metrics.classify.rows import COMPARABLE, lacks_folds, mean_over_folds, with_added_columns
from ...._metrics.curves import setting_labels
from ..accuracy_contests import ADDING_PREDICTIONS, Duel, contenders, duels
from ..accuracy_table import telling_columns
from ..predictions import predictions_of
from .answers import Answer, Point
from .confusion import Confusion, confusion
from .sections import Picture, Section, devices_of, with_failures
from .tables import Cell, PageTable, failures_table, number_cells, page_table, setting_cells
from .wording import assignments, shortened

_MOST_CHOICES, _MOST_DUELS, _MOST_MATRICES = 24, 60, 6
# No accuracy is ranked against one that differs from it in these.
_APART = ["dataset", "split", "training"]


def accuracy_section(table: pd.DataFrame, pictures: list[Picture], out: Path) -> Section:
    """`out` is the folder that may hold the rows' predictions."""
    table = with_added_columns(table)
    means = mean_over_folds(table)
    means = means.assign(name=setting_labels(means))
    found = list(islice(duels(out, means), _MOST_DUELS))
    note = "A marked row is its method's most accurate setting on the validation split."
    if means["folds"].notna().any():
        note += " A row with folds is their mean, and accuracy.csv has each fold."
    return Section(
        task="Classification",
        size=plural(table["setting"].nunique(), "setting"),
        answer=with_failures(_answer(means, found), table),
        pictures=pictures,
        table=_accuracies(means),
        table_note=note,
        failures=failures_table(table, table["classifier"].rename("classifiers")),
        devices=devices_of(table),
        comparisons=_comparisons(found, telling_columns(means)) if found else None,
        confusions=list(islice(_confusions(out, means), _MOST_MATRICES)),
    )


def _answer(means: pd.DataFrame, found: Sequence[Duel]) -> Answer:
    """Each method's chosen setting, on clean clips."""
    rows = contenders(means).query("condition == 'clean'")
    if rows.empty and (means["folds_done"] > 0).any():
        detail = "The table has the means over the folds that succeeded."
        return Answer("No setting has all its folds.", detail, list(_gaps(means)))
    if rows.empty:
        return Answer("No accuracy was measured.", "The failures below say why.", [])
    if rows["chosen"].any():
        detail = "Each method's setting below is its most accurate on the validation split."
    else:
        detail = (
            "No setting is chosen, since there is no validation split (data.validation). The best "
            "of several was picked on the clips that scored it, which flatters it."
        )
    keys = telling_columns(rows)
    listed = rows.sort_values(_APART, kind="stable").head(_MOST_CHOICES)
    points = [_accuracy_point(row, keys) for _, row in listed.iterrows()]
    closest: dict[object, Duel] = {}
    for duel in found:
        if duel.leader["condition"] == "clean":
            closest.setdefault(duel.leader.name, duel)
    points += [_lead_point(duel, keys[1:] or keys) for duel in closest.values()][:_MOST_CHOICES]
    points += [*_gaps(means), *_doubts(rows, means)]
    if (apart := rows.groupby(_APART).ngroups) > 1:
        headline = f"Accuracies on {apart} data sets, splits or kinds of training"
        return Answer(headline, f"They are not ranked against each other. {detail}", points)
    best = rows.iloc[0]
    lead = "Tied for most" if (rows["accuracy"] > best["accuracy"] - 1e-9).sum() > 1 else "Most"
    headline = f"{lead} accurate: {shortened(best['name'])}, at {100 * best['accuracy']:.1f}%"
    return Answer(headline, detail, points)


def _accuracy_point(row: pd.Series, keys: Sequence[str]) -> Point:
    spread = "one seed, so no interval"
    ends = f"95% interval {100 * row['accuracy_low']:.1f} to {100 * row['accuracy_high']:.1f}"
    if row["folds"] > 1:
        spread = f"the mean over {row['folds']:.0f} folds, with {ends}"
    elif row["seeds"] > 1:
        spread = f"{ends} over {row['seeds']:.0f} seeds"
    evidence = (
        f"{100 * row['accuracy']:.1f}% of {row['clips']:.0f} {row['split']} clips ({spread}), "
        f"with {_described(row, keys)}"
    )
    spikes = row["spikes_per_second"]
    evidence += f", from {spikes:,.0f} spikes a second." if spikes > 0 else "."
    if pd.notna(row["balanced_accuracy"]):
        evidence += f" Its balanced accuracy is {row['balanced_accuracy']:.1%}."
    return Point(f"{shortened(row['name'])}:", evidence)


def _lead_point(duel: Duel, keys: Sequence[str]) -> Point:
    leader, rival = (shortened(row["name"]) for row in (duel.leader, duel.rival))
    if isinstance(duel.outcome, str):
        why = f"With {_described(duel.leader, keys)}, {duel.outcome}."
        return Point(f"{leader} and {rival} cannot be compared clip by clip.", why, True)
    evidence = f"With {_described(duel.leader, keys)}, its lead is {duel.outcome}."
    if duel.is_clear:
        return Point(f"{leader} is clearly ahead of {rival}.", evidence)
    return Point(f"The lead of {leader} over {rival} may be chance.", evidence, True)


def _gaps(means: pd.DataFrame) -> Iterator[Point]:
    if len(short := means[lacks_folds(means) & (means["status"] == "ok")]):
        first = short.iloc[0]
        why = (
            f"For {shortened(first['name'])}, {first['error']}. Such a mean is neither chosen nor "
            "compared. Repeat the command to complete it."
        )
        yield Point(f"Folds are missing from {plural(len(short), 'mean')}.", why, True)


def _doubts(rows: pd.DataFrame, means: pd.DataFrame) -> Iterator[Point]:
    if rows["chosen"].any() and (rows["split"] == "validation").any():
        why = "They chose the settings too. Run task.split=test for a figure to report."
        yield Point("The validation clips flatter these accuracies.", why, True)
    if (means[means["folds"] > 1].groupby("method")["setting"].nunique() > 1).any():
        why = "Each fold validates in one turn and is tested in another, which flatters the choice."
        yield Point("The settings were chosen on the same folds.", why, True)
    if rows["dataset"].nunique() > 1 or rows["split"].nunique() > 1:
        why = "Compare only those that have the same dataset and split."
        if rows["fold"].nunique() > 1:
            why += " For a mean over folds, use task.folds in place of data.test."
        yield Point("These were not all scored on the same clips.", why, True)
    if rows["training"].nunique() > 1:
        why = "Compare only those that have the same training."
        yield Point("These were not all trained on the same sound.", why, True)
    if ((rows["seeds"] > 1) & rows["folds"].isna()).any():
        why = "It shows how much training varies. A lead's interval covers other clips as well."
        yield Point("An accuracy's interval is over seeds.", why)
    if bare := int((rows["predictions"] == "").sum()):
        claim = f"There are no predictions, and so no confusion matrix, for {plural(bare, 'row')}."
        yield Point(claim, ADDING_PREDICTIONS)


def _accuracies(means: pd.DataFrame) -> PageTable:
    """From the most accurate down, among the rows that can be ranked together."""
    order = [True] * len(_APART) + [False]
    table = means.sort_values([*_APART, "accuracy"], ascending=order)
    columns = {"setting": [Cell(shortened(name)) for name in table["name"]]}
    columns |= {key: setting_cells(table, key) for key in telling_columns(table)}
    columns["accuracy (%)"] = number_cells(100 * table["accuracy"], ".1f")
    ends = table[["accuracy_low", "accuracy_high"]].to_numpy()
    columns["95% interval"] = [_interval(low, high, ".1f") for low, high in ends]
    for title, name, scale, form in (
        ("balanced (%)", "balanced_accuracy", 100, ".1f"),
        ("validation (%)", "validation_accuracy", 100, ".1f"),
        ("spikes a second", "spikes_per_second", 1, ",.0f"),
        ("synaptic operations", "synops", 1, ",.0f"),
        ("seeds", "seeds", 1, ".0f"),
        ("clips", "clips", 1, ".0f"),
    ):
        if table[name].notna().any():
            columns[title] = number_cells(scale * table[name], form)
    if table["folds"].notna().any():
        columns["folds"] = [
            Cell(f"{done:.0f} of {folds:.0f}", done) if folds > 0 else Cell("")
            for done, folds in table[["folds_done", "folds"]].to_numpy()
        ]
    if (table["status"] != "ok").any():
        columns["status"] = [Cell(status) for status in table["status"]]
    return page_table(columns, table["chosen"])


def _comparisons(found: Sequence[Duel], keys: Sequence[str]) -> PageTable:
    leaders = pd.DataFrame([duel.leader for duel in found])
    columns = {key: setting_cells(leaders, key) for key in keys}
    columns["leader"] = [Cell(shortened(duel.leader["name"])) for duel in found]
    columns["against"] = [Cell(shortened(duel.rival["name"])) for duel in found]
    leads = [100 * (duel.leader["accuracy"] - duel.rival["accuracy"]) for duel in found]
    columns["lead (points)"] = number_cells(leads, "+.1f")
    columns["95% interval"], columns["over"] = [], []
    for outcome in (duel.outcome for duel in found):
        if isinstance(outcome, Comparison):
            columns["95% interval"].append(_interval(outcome.low, outcome.high, "+.1f"))
            over = f"{plural(outcome.units, outcome.unit)}, {plural(outcome.seeds, 'seed')}"
        else:
            columns["95% interval"].append(Cell(""))
            over = shortened(outcome)
        columns["over"].append(Cell(over))
    return page_table(columns, [duel.is_clear for duel in found])


def _confusions(out: Path, means: pd.DataFrame) -> Iterator[Confusion]:
    rows = contenders(means).query("condition == 'clean'")
    keys = telling_columns(rows)
    # Each kind of row gets its most accurate code's matrix before any gets a second.
    places = rows.groupby(list(COMPARABLE)).cumcount().sort_values(kind="stable")
    for _, row in rows.loc[places.index].iterrows():
        with suppress(InputError):
            title = f"{shortened(row['name'])}, with {_described(row, keys)}"
            yield confusion(title, predictions_of(out, row["predictions"]))


def _described(row: pd.Series, keys: Sequence[str]) -> str:
    return assignments({key: row[key] for key in keys if row[key] != ""})


def _interval(low: float, high: float, form: str) -> Cell:
    return Cell(f"{100 * low:{form}} to {100 * high:{form}}", low) if low <= high else Cell("")
