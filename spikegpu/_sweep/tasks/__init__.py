"""What a job does with its grid. With no `task` in the config, it is `reconstruct`.

A task is one module here, which sets `TASK` to a subclass of `Task`, and a config under
`conf/task` or `conf/experiment` that sets `task.name` to the module and lists the fields.
"""

import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, Self

import torch
from tqdm import tqdm

from ..config.schema import Schema, plug_in, single
from ..grid import Grid
from ..results.summary import Summary


@dataclass(frozen=True)
class Job:
    """What a task works with.

    Attributes:
        out: the results folder, which exists.
        prefix: for the names of this job's own files; no other job's start with it.
        side_by_side: how many jobs share this machine, and its terminal.
        swept: the keys and groups that differ between the command's jobs.
        choices: this job's choice in each config group.
        is_one_of_many: whether a sweeper runs it, and so reads its objective.
    """

    grid: Grid
    device: torch.device
    out: Path
    prefix: str
    side_by_side: int
    swept: Sequence[str]
    choices: Mapping[str, Any]
    is_one_of_many: bool

    def bar(self, title: str, total: int, unit: str, delay: float = 0) -> tqdm:
        """A progress bar with few lines in a log, and none where bars would cover each other."""
        is_live = sys.stderr.isatty() or "ipykernel" in sys.modules
        pace: dict[str, Any] = {"mininterval": 0.2 if is_live else 10, "smoothing": 0.02}
        return tqdm(
            None, title, total, unit=unit, delay=delay, disable=self.side_by_side > 1, **pace
        )


@dataclass(frozen=True)
class Task(Schema):
    """The schema of a task's config, and the code that runs it."""

    name: str = ""

    # What gathers the jobs' rows, once after the last job. None if the task makes no rows.
    SUMMARY: ClassVar[type[Summary] | None] = None
    # Whether it works on the job's device even if the method does not.
    USES_DEVICE: ClassVar[bool] = True

    @classmethod
    def make(cls, values: Any) -> Self:
        """From the group's resolved values. Override it for keys that take lists."""
        return single("task", cls, values)

    def run(self, job: Job) -> float | None:
        """Do one job's work. What it returns is the objective for a sweeper."""
        raise NotImplementedError


def task_class(name: str) -> type[Task]:
    """The task that `task.name` names."""
    return plug_in("task", __name__, name).TASK
