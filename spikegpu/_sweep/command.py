"""One sweep from its arguments to its table, for `spikegpu-run` and `spikegpu.sweep` alike."""

import re
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from copy import copy
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import hydra
from hydra.core.config_store import ConfigStore
from hydra.core.global_hydra import GlobalHydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.plugins import Plugins
from hydra.core.singleton import Singleton
from hydra.core.utils import JobRuntime, env_override
from hydra.errors import HydraException
from hydra.version import VersionBase
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from .._errors import SpikeGPUError
from .config.overrides import GROUPS
from .launch import Launch, Refused, Starter
from .plugins.locate import IMPORT_PATH, PassedObjects

_EXTRAS = {"joblib": "joblib", "submitit": "slurm", "optuna": "optuna"}
# A launcher's report that a worker died is not a fault of ours.
_LAUNCHERS = ("joblib", "submitit")
_PER_APP = (GlobalHydra, HydraConfig, JobRuntime, VersionBase)
_NO_SUCH_KEY = re.compile(rf"Could not override '(({'|'.join(GROUPS)}|objective)\.|metrics)")


@dataclass
class SweepOutcome:
    """
    Attributes:
        launch: None if the command was refused before any work.
        stopped: what ended it early.
        succeeded: how many of its rows did; None if they could not be gathered, or it has none.
        table: the folder's, if its task makes one.
    """

    launch: Launch | None
    stopped: BaseException | None
    problems: list[str] = field(default_factory=list)
    succeeded: int | None = None
    table: Any = None

    @property
    def interrupted(self) -> bool:
        return isinstance(self.stopped, KeyboardInterrupt)

    @property
    def is_fault(self) -> bool:
        """Whether what stopped it deserves a traceback."""
        known = (SpikeGPUError, OSError, HydraException, OmegaConfBaseException, KeyboardInterrupt)
        if self.stopped is None or isinstance(self.stopped, known):
            return False
        return not type(self.stopped).__module__.startswith(_LAUNCHERS)


def execute(arguments: Sequence[str], passed: PassedObjects) -> SweepOutcome:
    """Run the jobs, then gather their work and print a summary."""
    with passed.in_use():
        if _own_methods(arguments):
            arguments = _appending(arguments, "method.")
        stopped = _run_jobs(arguments, passed)
        while Starter.started is None and (found := _NO_SUCH_KEY.match(str(stopped))):
            before, arguments = list(arguments), _appending(arguments, found[1])
            if arguments == before:
                break
            stopped = _run_jobs(arguments, passed)
        outcome = SweepOutcome(Starter.started, stopped)
        if stopped is not None and not outcome.interrupted:
            outcome.problems.append(_explain(stopped))
        if outcome.launch is not None:
            _close(outcome.launch, outcome)
    return outcome


def _own_methods(arguments: Sequence[str]) -> list[str]:
    choices = (argument for argument in arguments if argument.startswith("method="))
    return [path[0] for choice in choices for path in IMPORT_PATH.finditer(choice)]


def _appending(arguments: Sequence[str], start: str) -> list[str]:
    """Have Hydra accept any key that starts so, and leave it to the plan to refuse unknown ones.

    Hydra knows only the keys in one choice's file. A user's function has more, and so may the
    other choices of a swept group. A config that an earlier release saved has fewer.
    """
    return [f"++{each}" if each.startswith(start) else each for each in arguments]


def _run_jobs(arguments: Sequence[str], passed: PassedObjects) -> BaseException | None:
    def job(config: DictConfig) -> float:
        # Imported here, so that --help does not wait for torch.
        from .job import run_job

        with passed.in_use():
            return run_job(config)

    Starter.started = None
    try:
        with _own_hydra(arguments):
            hydra.main("pkg://spikegpu.conf", "config", version_base="1.3")(job)()
    except Refused as refusal:
        return refusal.__cause__
    except (Exception, KeyboardInterrupt) as error:
        return error
    return None


@contextmanager
def _own_hydra(arguments: Sequence[str]) -> Iterator[None]:
    """Hydra's state is global, and the caller may be a Hydra app: it gets its own back."""
    Plugins.instance()  # Puts their configs in the store.
    store = copy(ConfigStore.instance())
    store.repo = {
        name: each for name, each in store.repo.items() if name.startswith(("hydra", "_"))
    }
    for path in _own_methods(arguments):
        store.store(path, {"_target_": path}, group="method")
    OmegaConf.register_new_resolver("spikegpu_workers", _workers, replace=True)
    before = Singleton._instances, sys.argv
    shared: Any = {kind: each for kind, each in before[0].items() if kind not in _PER_APP}
    Singleton._instances = shared | {ConfigStore: store}
    sys.argv = ["spikegpu-run", *arguments]
    try:
        # Makes Hydra hand errors over, instead of printing a traceback and exiting.
        with env_override({"HYDRA_FULL_ERROR": "1"}):
            yield
    finally:
        Singleton._instances, sys.argv = before


def _workers() -> int:
    """For `--cfg hydra --resolve`. A command that runs knows better, from its plans."""
    from .workers import count_workers

    return count_workers(wants_gpu=True)


def _close(launch: Launch, outcome: SweepOutcome) -> None:
    from .job import job_errors
    from .results.best import Goal
    from .tasks import task_class

    try:
        errors = job_errors(launch)
        outcome.problems = [problem for problem in outcome.problems if problem not in errors]
        outcome.problems += [f"{text} ({n} jobs)" if n > 1 else text for text, n in errors.items()]
        if (kind := task_class(launch.task).SUMMARY) is not None:
            summary = kind(Path(launch.out), launch.prefix, Goal(**launch.goal))
            outcome.table, outcome.succeeded = summary.close(draw=not outcome.interrupted)
    except (SpikeGPUError, OSError) as error:
        outcome.problems.append(f"could not write the table and figure: {_explain(error)}")


def _explain(error: BaseException) -> str:
    text = str(error) or type(error).__name__
    if not isinstance(error, HydraException):
        return text
    text = text.split("Config search path:")[0].strip()
    if isinstance(error.__cause__, OmegaConfBaseException):
        # Hydra's advice to append the key with + would only put off the same refusal.
        text = f"{text.splitlines()[0]} {str(error.__cause__).splitlines()[0]}"
    for word, extra in _EXTRAS.items():
        if "Could not find" in text and word in text.splitlines()[0]:
            return f"{text.splitlines()[0]}; install it with: pip install 'spikegpu[{extra}]'"
    if "Could not find 'method/" in text:
        text += "\nName your own method as my_file.my_function"
    return text
