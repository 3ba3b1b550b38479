"""One sweep from its arguments to its table, for `spikegpu-run` and `spikegpu.sweep` alike."""

import sys
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from hydra.core.hydra_config import HydraConfig
from hydra.main import _get_rerun_conf
from omegaconf import DictConfig

from .._errors import SpikeGPUError
from .._stopping import stoppable
from . import hydra_driver
from .launch import Launch, command_folder, prepare, set_workers
from .plugins.locate import PassedObjects
from .problems import explain, job_errors


@dataclass
class SweepOutcome:
    """How a sweep ended.

    Attributes:
        launch: None if the command was refused before any work, or only printed something.
        stopped: what ended it early.
        succeeded: how many of its rows did; None if they could not be gathered, or it has none.
        table: the folder's, if its task makes one.
    """

    launch: Launch | None = None
    stopped: BaseException | None = None
    problems: list[str] = field(default_factory=list)
    succeeded: int | None = None
    table: Any = None

    @property
    def interrupted(self) -> bool:
        return isinstance(self.stopped, KeyboardInterrupt)

    def stop(self, error: BaseException, context: str = "") -> None:
        """Note what ended the sweep. An interruption is not among its problems."""
        self.stopped = self.stopped or error
        if not isinstance(error, KeyboardInterrupt):
            self.problems.append(context + explain(error))


def run_sweep(arguments: list[str], passed: PassedObjects) -> SweepOutcome:
    """Compose the config, check it, run the jobs, then gather their work and print a summary."""
    outcome = SweepOutcome()
    try:
        flags = hydra_driver.read_flags(arguments)
        with stoppable(), passed.in_use(), hydra_driver.own_hydra(flags) as hydra:
            set_workers(wants_gpu=True)  # For --cfg. A sweep knows better, from its plans.
            if flags.experimental_rerun:
                config = _get_rerun_conf(flags.experimental_rerun, flags.overrides)
                outcome.launch = Launch.read(command_folder(HydraConfig.get()))
                _job(outcome.launch, passed, config)
            elif not hydra_driver.show(hydra, flags):
                config = hydra_driver.compose(hydra, flags)
                outcome.launch = prepare(config, hydra.config_loader, arguments)
                hydra_driver.run_jobs(hydra, config, partial(_job, outcome.launch, passed))
    except (Exception, KeyboardInterrupt) as error:
        outcome.stop(error)
    if outcome.launch is not None:
        _close(outcome.launch, passed, outcome)
    return outcome


def _job(launch: Launch, passed: PassedObjects, config: DictConfig) -> float:
    # Imported late: a Slurm job hears of pre-emption only once it is unpickled, and torch is slow.
    from .run_job import run_job

    with passed.in_use():
        return run_job(config, launch)


def _close(launch: Launch, passed: PassedObjects, outcome: SweepOutcome) -> None:
    """Add the jobs' errors to `outcome`, write the table, figures and report, and sum them up."""
    from .._metrics.ranking import Goal
    from .replay import Replayer
    from .results.cached_codes import remove_codes
    from .tasks import task_class

    errors = job_errors(Path(launch.folder))
    outcome.problems = [problem for problem in outcome.problems if problem not in errors]
    outcome.problems += [f"{text} ({n} jobs)" if n > 1 else text for text, n in errors.items()]
    if (kind := task_class(launch.task).SUMMARY) is None:
        return
    replay = Replayer(passed) if launch.sound else None
    summary = kind(Path(launch.out), launch.prefix, Goal(**launch.goal), replay)
    if not launch.sound:
        try:
            if not remove_codes(Path(launch.out) / "cache"):
                message = "another command is using the cached spikes, and will remove them"
                print(f"warning: {message}", file=sys.stderr)
        except OSError as error:
            outcome.problems.append(f"could not remove the cached spikes: {explain(error)}")
    try:
        try:
            outcome.table, outcome.succeeded = summary.close(draw=not outcome.interrupted)
        except (Exception, KeyboardInterrupt) as error:
            # The rows are still shown if it was only the figure that failed or was interrupted.
            outcome.table, outcome.succeeded = summary.close(draw=False)
            outcome.stop(error, "could not draw the figure: ")
    except (SpikeGPUError, OSError) as error:
        outcome.problems.append(f"could not write the table and figure: {explain(error)}")
