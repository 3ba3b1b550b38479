"""`spikegpu.sweep`."""

import os
import sys
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from .._errors import InputError, SpikeGPUError
from .overrides import from_python
from .plugins.locate import PassedObjects
from .problems import is_fault
from .run_sweep import run_sweep

Code = str | Callable[..., Any]

# The caller's logging stays as it is.
_QUIET = {"hydra/job_logging": "none", "hydra/hydra_logging": "none"}


def sweep(
    settings: Mapping[str, Any] | None = None,
    *,
    out: str | os.PathLike[str] | None = None,
    method: Code | Sequence[Code] | None = None,
    metrics: Code | Sequence[Code] | None = None,
) -> pd.DataFrame:
    """Run what `spikegpu-run` would, and return the table of everything in `out`.

    Rows that `out` already holds are not computed again. A row that fails is in the table, with
    its `status` and `error`.

    Args:
        settings: the command line's keys and values, such as
            `{"method": "mdct", "method.rate": [0.02, 0.1]}`. A list is one axis of a grid.
        out: the results folder; by default a new one under `outputs/`.
        method: one of ours by name, a function `(audio, sample_rate, ...) -> Coded`, a subclass
            of `Method`, or a list of these to compare.
        metrics: further columns: ours by name, or functions `(original, rebuilt, sample_rate)`.

    Returns:
        The table, as `load_results` gives it. The sweep also prints a summary, and writes its
        figures and `report.html` into `out`.

    Example:
        >>> import spikegpu
        >>> clips = {"data.limit": 2, "data.seconds": 0.1}  # of those that come with spikegpu
        >>> table = spikegpu.sweep(clips | {"method.rate": [0.02, 0.1]}, method="mdct", out="mdct")
        method.rate ...
        Results in mdct: results.csv, snr_vs_rate.png, ...
        >>> table["method.rate"].value_counts().to_dict()
        {0.02: 2, 0.1: 2}
    """
    if not isinstance(settings, Mapping | None):
        raise InputError(f"settings must be a dict of keys and values, got {settings!r:.60}")
    if out is not None and not (isinstance(out, str | os.PathLike) and os.fspath(out)):
        raise InputError(f"out must be the path of a folder, got {out!r}")
    given = {"out": out and Path(out), "method": method, "metrics": metrics}
    passed = PassedObjects()
    overrides = {key: value for key, value in given.items() if value is not None}
    outcome = run_sweep(from_python([_QUIET, settings or {}, overrides], passed), passed)
    if outcome.launch is not None and outcome.launch.pooled:
        _retire_workers()
    if outcome.stopped is not None and (outcome.interrupted or is_fault(outcome.stopped)):
        raise outcome.stopped
    if outcome.problems or outcome.launch is None:
        if isinstance(outcome.stopped, SpikeGPUError) and not outcome.problems[1:]:
            raise outcome.stopped
        kind = InputError if outcome.launch is None else SpikeGPUError
        raise kind("\n".join(outcome.problems)) from None
    return pd.DataFrame() if outcome.table is None else outcome.table


def _retire_workers() -> None:
    """joblib would keep them for the next call, with the user's modules as they are now."""
    if loky := sys.modules.get("joblib.externals.loky"):
        loky.get_reusable_executor(reuse=True).shutdown()
