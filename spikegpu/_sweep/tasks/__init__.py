"""Jobs that read the configured clips and write their own files in `out`, instead of rows.

A task is one module here, which sets `TASK` to a subclass of `Task`, and an experiment config
that names it::

    # @package _global_
    task:
      name: learn_kernels     # the module
      steps: 200              # the subclass's fields
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import torch

from ..groups import Kernels
from ..schema import Schema

if TYPE_CHECKING:
    from ..clips import Clip


@dataclass(frozen=True)
class Context:
    """What a task works with.

    Attributes:
        out: the results folder, which exists.
        kernels: the configured group; `kernels.bank(sample_rate)` is the bank.
        clips: each call reads the configured clips afresh, in their seeded order, and warns of
            those that cannot be read. A clip has `name`, `label`, `sample_rate` and `audio`
            (float64 [samples], on the CPU).
    """

    out: Path
    device: torch.device
    kernels: Kernels
    clips: Callable[[], Iterator["Clip"]]


@dataclass(frozen=True)
class Task(Schema):
    """The schema of a task's config, and the code that runs it."""

    name: str = ""

    def run(self, context: Context) -> None:
        """Do the work, and print what was written."""
        raise NotImplementedError
