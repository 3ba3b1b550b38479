"""Jobs that read the configured clips and write their own files in `out`, instead of rows.

A task is one module here, which sets `TASK` to a subclass of `Task`, and a config under
`conf/task` or `conf/experiment` that sets `task.name` to the module and lists the fields.
"""

import sys
import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import pandas as pd
import torch

from ..._errors import InputError, SpikeGPUError, SpikeGPUWarning
from ..clips import Clip, choose, read_clip
from ..config.data import Data
from ..config.groups import Kernels
from ..config.schema import Schema, single
from ..methods import Setting

if TYPE_CHECKING:
    from ..coding import Coder, Outcome
    from ..plan import Plan


@dataclass(frozen=True)
class Context:
    """What a task works with in one job.

    Attributes:
        out: the results folder, which exists.
        prefix: for the names of this job's own files; no other job's start with it.
        side_by_side: how many jobs share this machine, and its terminal.
    """

    out: Path
    device: torch.device
    plan: "Plan"
    prefix: str
    side_by_side: int
    coder: "Coder"

    @property
    def data(self) -> Data:
        """The configured group, for a task that takes no lists there."""
        if self.plan.data[1:]:
            raise InputError("this task takes no lists under data")
        return self.plan.data[0]

    @property
    def kernels(self) -> Kernels:
        """Likewise; `kernels.bank(sample_rate)` is the bank."""
        if self.plan.kernels[1:]:
            raise InputError("this task takes no lists under kernels")
        return self.plan.kernels[0]

    @property
    def bar_options(self) -> dict[str, Any]:
        """For tqdm: nothing for quick work, few lines in a log, and no bars over each other."""
        interval = 0.2 if sys.stderr.isatty() else 10
        return {"delay": 1, "mininterval": interval, "disable": self.side_by_side > 1}

    def clips(self, data: Data | None = None) -> Iterator[Clip]:
        """Read the clips afresh, in their seeded order, and warn of those that cannot be read."""
        data = data or self.data
        for entry in choose(data):
            try:
                clip = read_clip(entry, data)
            except (SpikeGPUError, OSError) as error:
                warnings.warn(f"left out a clip: {error}", SpikeGPUWarning, stacklevel=2)
            else:
                yield clip

    def code(self, clips: Iterable[Clip], settings: Sequence[Setting]) -> Iterator["Outcome"]:
        """(clip, setting, Coded) once for each pair, in any order, a batch at a time.

        Nothing is decoded. A pair that failed has its `Coded.error`.
        """
        return self.coder.code((clip, settings) for clip in clips if settings)


@dataclass(frozen=True)
class Task(Schema):
    """The schema of a task's config, and the code that runs it."""

    name: str = ""

    @classmethod
    def make(cls, values: Any) -> Self:
        """From the group's resolved values. Override it for keys that take lists."""
        return single("task", cls, values)

    def run(self, context: Context) -> float | None:
        """Do one job's work. What it returns is the objective for a sweeper to maximise."""
        raise NotImplementedError

    def close(self, out: Path, prefix: str = "") -> pd.DataFrame | None:
        """Gather the jobs' work, once after the last. `spikegpu.sweep` returns the table.

        The prefixes of this command's jobs start with `prefix`. A table whose
        `attrs["succeeded"]` is 0 makes the command fail.
        """
        return None
