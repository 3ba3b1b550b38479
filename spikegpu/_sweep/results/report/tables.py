"""The page's tables: the settings, and what failed."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import pandas as pd

from ...._metrics.curves import setting_labels, varying_settings
from ...._metrics.verdict import Verdict
from .wording import measure_name, shortened, value_text

_MOST_ROWS = 3000
_MOST_FAILURES = 50


class Cell(NamedTuple):
    """What a cell shows, and the number by which it sorts, if it holds one."""

    text: str
    number: float | None = None


class PageTable(NamedTuple):
    """A table that can be sorted.

    Attributes:
        marked: the rows that stand out, by their numbers.
        left_out: how many further rows would have made the page too large.
    """

    headings: list[str]
    rows: list[list[Cell]]
    marked: set[int]
    left_out: int

    def is_numeric(self, column: int) -> bool:
        return any(row[column].number is not None for row in self.rows)


def shown_settings(table: pd.DataFrame) -> list[str]:
    """The columns that tell the table's settings apart."""
    varying = varying_settings(table)
    # Each method of a user's has a digest of its own, which then says no more than its name.
    return [name for name in varying if name != "method.content"] or ["method"]


def settings_table(
    table: pd.DataFrame, measures: Sequence[str], verdict: Verdict | None
) -> PageTable:
    """A row for each setting, with its medians over clips. The best curve comes first."""
    keys = shown_settings(table)
    is_ok = table["status"] == "ok"
    forms = {"spike_rate": ".3g", "bits_per_second": ",.0f", "snr_db": ".1f"}
    forms |= dict.fromkeys(measures, ".3g") | {"encode_s": ".2g", "decode_s": ".2g"}
    forms = {k: form for k, form in forms.items() if k in table and table[k][is_ok].notna().any()}
    values = table[list(forms)].where(is_ok).assign(_ok=is_ok, _place=math.nan, _won=False)
    for place, scored in enumerate(verdict.ranked if verdict else []):
        values.loc[scored.curve.rows.index, "_place"] = place
    if verdict:
        values.loc[verdict.winner.rows.index, "_won"] = True
    number = table.groupby(keys, dropna=False).ngroup()
    groups = values.groupby(number)
    found = groups[list(forms)].median()
    found = found.assign(_ok=groups["_ok"].sum(), _all=groups.size(), _won=groups["_won"].any())
    found = found.assign(_place=groups["_place"].min())
    found = found.join(table[keys].set_index(number)[lambda rows: ~rows.index.duplicated()])
    found = found.sort_values(["_place", *list(forms)[:1]], kind="stable")
    columns = {key: setting_cells(found, key) for key in keys}
    if verdict and verdict.ranked[1:]:
        scores = found["_place"].map(dict(enumerate(each.score for each in verdict.ranked)))
        columns["curve's rank"] = number_cells(found["_place"] + 1, ".0f")
        title = "curve's score"
        columns[title] = number_cells(scores, ".2f" if verdict.goal.column == "snr_db" else ".4g")
    columns |= {measure_name(name): number_cells(found[name], form) for name, form in forms.items()}
    columns["clips measured"] = number_cells(found["_ok"], "d")
    if not is_ok.all():
        columns["clips failed"] = number_cells(found["_all"] - found["_ok"], "d")
    return page_table(columns, found["_won"])


def failures_table(table: pd.DataFrame, names: pd.Series) -> PageTable | None:
    """A row for each cause, the commonest first. `names` says what to call each row of `table`."""
    blank = pd.Series("", table.index)
    causes = pd.DataFrame({"status": table["status"], "why": table.get("error", blank)})
    gaps = table.get("not_measured", blank)
    lacks_one = (causes["status"] == "ok") & (gaps != "")
    causes["status"] = causes["status"].mask(lacks_one, "not measured")
    causes["why"] = causes["why"].mask(lacks_one, gaps)
    causes = causes.assign(name=names, setting=table["setting"]).query("status != 'ok'")
    if causes.empty:
        return None
    # Messages that differ only in their figures have one cause.
    kinds = causes["why"].str.replace(r"\d[\d.,e+-]*", "0", regex=True)
    groups = sorted((rows for _, rows in causes.groupby(["status", kinds])), key=len, reverse=True)
    labels = setting_labels(table)
    rows = [
        [
            Cell(group["status"].iloc[0]),
            Cell(str(len(group)), len(group)),
            Cell(shortened(group["why"].iloc[0], 600)),
            Cell(_some(group["name"])),
            Cell(_some(labels[group.index])),
        ]
        for group in groups[:_MOST_FAILURES]
    ]
    headings = ["status", "rows", "why, in the first such row", names.name, "settings"]
    return PageTable(headings, rows, set(), len(groups) - len(rows))


def page_table(columns: dict[str, list[Cell]], marked: Iterable[Any]) -> PageTable:
    rows = [list(row) for row in zip(*columns.values(), strict=True)]
    numbers = {number for number, is_marked in enumerate(marked) if is_marked}
    return PageTable(list(columns), rows[:_MOST_ROWS], numbers, max(0, len(rows) - _MOST_ROWS))


def setting_cells(table: pd.DataFrame, key: str) -> list[Cell]:
    return [_setting(key, row) for row in table.to_dict("records")]


def number_cells(values: Iterable[Any], form: str) -> list[Cell]:
    return [Cell("") if pd.isna(each) else Cell(format(each, form), each) for each in values]


def _setting(key: str, row: dict[str, Any]) -> Cell:
    value = row[key]
    if key == "window" and row.get("decoder") == "exact":
        return Cell("exact", math.inf)
    is_number = isinstance(value, int | float) and not (isinstance(value, bool) or pd.isna(value))
    return Cell(value_text(value), value if is_number else None)


def _some(names: pd.Series) -> str:
    distinct = list(dict.fromkeys(names))
    shown = "; ".join(map(shortened, distinct[:3]))
    return f"{shown}; and {len(distinct) - 3} more" if distinct[3:] else shown
