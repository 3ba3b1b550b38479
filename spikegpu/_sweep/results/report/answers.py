"""The sentences at the top of the page. The figures in them come from `_metrics`."""

from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd

from ...._io.wording import plural
from ...._metrics.ranking import Goal
from ...._metrics.resampled import FEWEST_FOR_AN_INTERVAL, FEWEST_TO_HOLD_OUT, Lead
from ...._metrics.verdict import Verdict
from .tables import shown_settings
from .wording import amount, assignments, bare_name, shortened, value_text


class Point(NamedTuple):
    """A short statement, the evidence for it, and whether it is a reason for doubt."""

    claim: str
    evidence: str
    is_warning: bool = False


class Answer(NamedTuple):
    """What a table comes to: a headline, a sentence under it, and the points that follow."""

    headline: str
    detail: str
    points: list[Point]


def setting_of(table: pd.DataFrame, row: pd.Series) -> str:
    """The values that tell this row's setting from the table's others."""
    keys = shown_settings(table[table["method"] == row["method"]])
    if table["method"].nunique() > 1:
        keys = ["method", *keys]
    values = {key: row[key] for key in keys if value_text(row[key])}
    return assignments(values or {"method": row["method"]})


def reconstruction_answer(table: pd.DataFrame, goal: Goal, verdict: Verdict | None) -> Answer:
    """Which setting won, and whether that is real."""
    if verdict is None:
        return Answer("No setting won.", _why_none(table, goal), [])
    winner, name = verdict.winner, bare_name(goal.column)
    row = winner.rows.iloc[0]
    setting = setting_of(table, row)
    along = winner.curve.along
    over = f"over {winner.clips} clips" if winner.clips > 1 else "on the one clip"
    detail = (
        f"At {goal.rate:g} spikes a sample, the median {name} {over} is "
        f"{amount(winner.score, goal.column)}{'' if goal.sign > 0 else ', and lower is better'}."
    )
    if along:
        detail += (
            f" That is read off the curve of the runs that differ only in {along}, and "
            f"{along}={value_text(row[along])} is its run nearest to that rate."
        )
    if verdict.over_next is not None:
        headline = f"Tied for best: {setting}" if verdict.ties else f"The winner: {setting}"
        points = [*_rivals(verdict), _unseen(verdict)]
    else:
        headline = f"Nearest to the rate: {setting}" if along else f"The only result: {setting}"
        why = "No other curve has a score on these clips, so there is no lead to test."
        points = [Point("It had no rival.", why)]
    return Answer(headline, detail, [*points, *_doubts(verdict)])


def _why_none(table: pd.DataFrame, goal: Goal) -> str:
    ok, name = table[table["status"] == "ok"], bare_name(goal.column)
    if ok.empty:
        return "Every row failed. The failures below say why."
    ranked_by = f"Settings are ranked by their median {name} at {goal.rate:g} spikes a sample"
    if goal.column not in ok or ok[goal.column].isna().all():
        return f"{ranked_by}, and no row has that measure."
    if ok["spike_rate"].isna().all():
        return f"{ranked_by}, and these methods have no spikes to count."
    return f"{ranked_by}, and none has a finite value there for more than half the clips."


def _rivals(verdict: Verdict) -> Iterator[Point]:
    column, default = verdict.goal.column, verdict.default
    if verdict.ties:
        why = f"{plural(verdict.ties, 'other curve')} reached the same median."
        yield Point("It is a tie.", why, True)
    if (rival := verdict.over_next) and not (default and default.place == 1):
        score = amount(rival.curve.score, column)
        about = f"The next best is {shortened(rival.curve.curve.label)}, with {score}."
        yield _lead(rival.lead, "the next best", about, column)
    if default is None:
        why = "No key that varies has its default among its values."
        if verdict.winner.rows.iloc[0].get("method.content"):
            why = "The defaults of your own method are in its code, which a report never reads."
        yield Point("There is no default to compare with.", why)
        return
    values, held = assignments(default.values), ""
    if default.held:
        held = (
            f" The grid has no default {' or '.join(default.held)}, so the comparison keeps the "
            f"winner's {assignments(default.held)}."
        )
    if rival := verdict.over_default:
        about = f"The default is {values}, with {amount(rival.curve.score, column)}.{held}"
        if default.place == 1:
            about += " It is also the next best."
        yield _lead(rival.lead, "the default", about, column)
    else:
        yield Point(f"The winner has the default {values}.", held.strip())


def _lead(lead: Lead, whom: str, about: str, column: str) -> Point:
    if not lead.ahead and not lead.behind:
        return Point(f"It equals {whom} on every clip.", about, True)
    evidence = f"{about} Clip by clip, the winner's median lead is {amount(lead.median, column)}"
    counts = f"it is ahead on {lead.ahead} of {plural(lead.clips, 'clip')}"
    if lead.interval is None:
        evidence += f", and {counts}. An interval needs {FEWEST_FOR_AN_INTERVAL} clips."
        return Point(f"There are too few clips to tell it from {whom}.", evidence, True)
    low, high = lead.interval
    evidence += f" (95% interval {amount(low, column, False)} to {amount(high, column)}), and "
    evidence += f"{counts}."
    if low > 0:
        return Point(f"It is clearly ahead of {whom}.", evidence)
    if high < 0:
        return Point(f"It has the better median, but most clips favour {whom}.", evidence, True)
    return Point(f"Its lead over {whom} may be chance.", evidence, True)


def _unseen(verdict: Verdict) -> Point:
    column, held_out = verdict.goal.column, verdict.held_out
    if held_out is None:
        why = f"That needs {FEWEST_TO_HOLD_OUT} clips: half to choose on, and half to score on."
        return Point("Its score on other clips cannot be estimated.", why, True)
    evidence = (
        "To estimate that, a random half of the clips chose a winner and the other half scored it, "
        f"many times over. {held_out.agreement:.0%} of the halves choose this same winner."
    )
    if verdict.over_default and held_out.lead is not None:
        evidence += f" Scored so, the lead over the default is {amount(held_out.lead, column)}."
    claim = f"On clips that did not choose it, expect about {amount(held_out.score, column)}."
    return Point(claim, evidence)


def _doubts(verdict: Verdict) -> Iterator[Point]:
    winner, rate = verdict.winner, verdict.goal.rate
    if verdict.edges:
        ends = (
            f"{edge.key}={edge.value:g} is the {'largest' if edge.is_largest else 'smallest'} of "
            f"{edge.tried} values"
            for edge in verdict.edges
        )
        why = f"{'; '.join(ends)}. A better setting may lie beyond."
        yield Point("The winner is on the edge of the grid.", why, True)
    if missed := winner.clips - winner.measured:
        leaner, denser, failed = verdict.bracketing
        causes = {
            f"Every run has fewer spikes on {plural(leaner, 'clip')}.": leaner,
            f"Every run has more spikes on {plural(denser, 'clip')}.": denser,
            f"No run is usable on {plural(failed, 'clip')}.": failed,
        }
        why = (
            f"{' '.join(text for text, count in causes.items() if count)} Such "
            "a clip counts with a cautious value, not with one measured at that rate."
        )
        if leaner or denser:
            why += f" Give {winner.curve.along or 'the key that sets the rate'} a wider list."
        claim = (
            f"The rate {rate:g} was not bracketed for {missed} of {plural(winner.clips, 'clip')}."
        )
        yield Point(claim, why, True)
    if verdict.unranked:
        why = "They have no spikes to count, or lack a finite value for half the clips or more."
        yield Point(f"Not ranked: {plural(verdict.unranked, 'curve')}.", why)
    if verdict.on_other_data:
        why = (
            "A swept key of data gives them other clips, so they cannot be paired with the winner."
        )
        yield Point(
            f"Left out of these comparisons: {plural(verdict.on_other_data, 'curve')}.", why
        )
