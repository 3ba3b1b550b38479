"""What competes in the table: a setting as it is, or as the start of a front end that learns."""

from typing import NamedTuple

from ...._metrics.classify import front_learning
from ...grid import Grid
from ...methods import Setting
from ...results.journal import Record, digest
from .config import ClassifyConfig


class Candidate(NamedTuple):
    """A setting, and the spikes a second that it learns to spend, if it learns."""

    setting: Setting
    budget: float | None


def describe_candidates(task: ClassifyConfig, grid: Grid) -> dict[Candidate, Record]:
    """Each with what `Grid.describe` says of a setting."""
    described = {}
    for setting in grid.settings:
        for budget in task.budgets:
            record = grid.describe(setting)
            if budget is not None:
                record = _learned(
                    record, {"learn_spikes": budget, "learn_epochs": task.learn_epochs}
                )
            described[Candidate(setting, budget)] = record
    return described


def _learned(start: Record, keys: Record) -> Record:
    """A name of its own gives it a curve of its own, and a comparison with where it started."""
    method = start["config"]["method"]
    config = {"method": method | {"name": f"{method['name']}_learned"}, "task": keys}
    return start | {
        "id": digest(start["id"], keys)[:12],
        "recipe": digest(start["recipe"], keys, front_learning.VERSION),
        "config": start["config"] | config,
    }
