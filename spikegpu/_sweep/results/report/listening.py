"""Which rows the report plays, and keeping their excerpts while the sweep still can."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...._errors import SpikeGPUError
from ...._metrics.ranking import Goal
from ...._metrics.verdict import Verdict
from ..journal import Record, Records
from .excerpts import Excerpt, NotRepeatable, excerpt_path, keep_only, load_excerpt, save_excerpt

# Runs a journal's row again, given its header and its record.
Replay = Callable[[Record, Record], Excerpt]

_SLOW_SECONDS = 5.0


class Example(NamedTuple):
    """A row of the table that is worth hearing, as its setting's best, median or worst clip."""

    role: str
    row: pd.Series


def choose_examples(table: pd.DataFrame, goal: Goal, verdict: Verdict | None) -> list[Example]:
    """Of the winner's setting, in the order of the clips' values at the goal's rate.

    Without a winner, the setting is the one with the best median of what the table has.
    """
    ok = table[table["status"] == "ok"]
    if verdict is not None:
        rows = verdict.winner.rows
        named = verdict.winner.values[lambda values: values.index.isin(rows["clip"])]
        gains = goal.sign * rows["clip"].map(named).fillna(goal.worst)
    elif ok.empty:
        return []
    else:
        gains = pd.Series(0.0, ok.index)
        if goal.column in ok and np.isfinite(ok[goal.column]).any():
            gains = goal.sign * ok[goal.column][np.isfinite(ok[goal.column])]
        rows = ok.loc[gains.index]
        rows = rows[rows["setting"] == gains.groupby(rows["setting"]).median().idxmax()]
    rows = rows.loc[gains[rows.index].sort_values(kind="stable").index].drop_duplicates("clip")
    if len(rows) == 1 or gains[rows.index].nunique() == 1:
        return [Example("", row) for _, row in rows.head(3).iterrows()]
    places = {"best": len(rows) - 1, "median": (len(rows) - 1) // 2, "worst": 0}
    if len(rows) == 2:
        del places["median"]
    return [Example(role, rows.iloc[place]) for role, place in places.items()]


def keep_excerpts(
    out: Path, examples: list[Example], records: Records, ours: Records, replay: Replay
) -> dict[Path, str]:
    """Make those that the folder lacks, and drop all others. Returns why any is still missing."""
    paths = {excerpt_path(out, row): row for _, row in examples}
    keep_only(out, paths)
    todo = {path: row for path, row in paths.items() if load_excerpt(path) is None}
    seconds = np.nansum([[row["encode_s"], row["decode_s"]] for row in todo.values()])
    if seconds > _SLOW_SECONDS:
        notice = f"running {len(todo)} rows again for the report's sound: about {seconds:.0f} s"
        print(notice, file=sys.stderr, flush=True)
    # A user's code is run only if this very command named it.
    allowed = [*ours, *(pair for pair in records if _is_built_in(pair[0]))]
    reasons = {}
    for path, row in todo.items():
        if found := next((pair for pair in allowed if _is_source_of(row, *pair)), None):
            try:
                save_excerpt(path, replay(*found))
            except NotRepeatable as error:
                save_excerpt(path, str(error))
            except SpikeGPUError as error:
                reasons[path] = str(error)
    return reasons


def _is_built_in(header: Record) -> bool:
    return "config" in header and "_target_" not in header["config"]["method"]


def _is_source_of(row: pd.Series, header: Record, record: Record) -> bool:
    if (record["setting"], record["clip"]["audio"]) != (row["setting"], row["audio"]):
        return False
    result = record["result"]
    is_same = all(result[name] == row[name] for name in ("n_spikes", "snr_db") if name in result)
    # Clips that were run as private stay so, whatever a later command on other clips says.
    is_public = header["config"].get("report", {}).get("sound", True)
    return is_same and is_public and result["status"] == "ok"
