"""What happens once for each command, before any job: its checks, and its results folder."""

import json
import math
import platform
import secrets
import warnings
from dataclasses import asdict, dataclass
from importlib import metadata
from pathlib import Path
from typing import Any

from hydra.core.config_loader import ConfigLoader
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override, Transformer
from hydra.experimental.callback import Callback
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf, read_write

from .. import __version__
from .._errors import InputError, SpikeGPUWarning
from .config.writing import runnable
from .overrides import command_line
from .results.journal import claim, write_text

_PACKAGES = (
    *("torch", "torchaudio", "triton", "numba", "numpy", "scipy", "pandas", "soundfile", "av"),
    *("hydra-core", "omegaconf", "matplotlib", "seaborn", "sporco", "optuna", "joblib", "submitit"),
    *("torchmetrics", "pystoi", "pesq", "snntorch"),
)


@dataclass(frozen=True)
class Launch:
    """What one command's jobs have in common. Its folder keeps a copy, as launch.json.

    Attributes:
        folder: Hydra's folder for the command.
        prefix: how the names of its journals start.
        swept: the keys and groups that differ between its jobs.
        side_by_side: how many of its jobs run at once on one machine.
        optional: keys given for all its jobs, which the groups of only some may have.
        pooled: whether joblib runs its jobs.
        goal: the fields of a `Goal`.
        task: its name.
        command: what to type to repeat it. Earlier releases did not keep it.
        sound: whether the folder may keep sound.
    """

    out: str
    folder: str
    prefix: str
    swept: list[str]
    side_by_side: int
    optional: list[str]
    pooled: bool
    goal: dict[str, Any]
    task: str
    command: str = ""
    sound: bool = True

    @staticmethod
    def read(folder: Path) -> "Launch":
        return Launch(**json.loads((folder / "launch.json").read_bytes()))


class Starter(Callback):
    """Does nothing. The configs that releases before 0.2 stored name it as a callback."""


def command_folder(hydra: Any) -> Path:
    """Hydra's folder for the command, from the `hydra` part of its config."""
    return Path(hydra.sweep.dir if hydra.mode == RunMode.MULTIRUN else hydra.run.dir).absolute()


def set_workers(wants_gpu: bool) -> None:
    """Define `${spikegpu_workers:}`, the number of jobs that this machine should run at once."""

    def workers() -> int:
        from .workers import count_workers

        return count_workers(wants_gpu)

    OmegaConf.register_new_resolver("spikegpu_workers", workers, replace=True)


def prepare(config: DictConfig, loader: ConfigLoader, arguments: list[str]) -> Launch:
    """Refuse a bad config, or else make its results folder."""
    # Imported here, so that --help does not wait for torch.
    from .plan import make_plan
    from .plugins.fingerprint import running
    from .results.report.excerpts import remove_sound
    from .workers import jobs_at_once

    multirun = config.hydra.mode == RunMode.MULTIRUN
    # Reading it fixes the times in these names, which the jobs' configs then inherit.
    folder = command_folder(config.hydra)
    axes = _axes(config, loader) if multirun else {}
    swept = [key for key, choices in axes.items() if len(choices) > 1]
    with running():
        if swept:
            # Each swept value is tried once, beside the others' first. Jobs check their mix.
            first = {key: choices[0] for key, choices in axes.items()}
            points = [first, *(first | {key: choice} for key in swept for choice in axes[key][1:])]
            configs = [loader.load_sweep_config(config, [*point.values()]) for point in points]
            plans = [make_plan(each, axes, each.hydra.overrides.task) for each in configs]
            make_plan(configs[0], [key for key in axes if any(_has(each, key) for each in plans)])
            _warn_of_unused(config, configs, swept)
        else:
            plans = [make_plan(config, (), config.hydra.overrides.task)]
    plan = plans[0]
    if any(other.out != plan.out for other in plans):
        raise InputError("out must be the same for all jobs: they fill one table")
    if not multirun:
        if not config.hydra.launcher._target_.endswith("BasicLauncher"):
            _warn("the launcher is not used: add --multirun, and a key to split into jobs")
        # Under --multirun the jobs may get devices that this machine lacks.
        plan.device.resolve()
    told = "hydra.sweeper.direction=" in str(config.hydra.overrides.hydra)
    if "direction" in config.hydra.sweeper and not told:
        # Optuna minimises unless told otherwise.
        with read_write(config.hydra.sweeper):
            config.hydra.sweeper.direction = "maximize" if plan.objective.sign > 0 else "minimize"
    set_workers(any(each.wants_gpu for each in plans))
    objective = plan.objective
    jobs = math.prod(len(choices) for choices in axes.values())
    launch = Launch(
        out=str(plan.out.absolute()),
        folder=str(folder),
        prefix=f"{secrets.token_hex(6)}-",
        swept=swept,
        side_by_side=jobs_at_once(config, jobs) if multirun else 1,
        optional=list(axes) if swept else [],
        pooled=multirun and config.hydra.launcher._target_.endswith("JoblibLauncher"),
        goal={"rate": objective.rate, "column": objective.column, "sign": objective.sign},
        task=plan.task.name,
        command=command_line(arguments),
        sound=all(each.report.sound for each in plans),
    )
    claim(plan.out)
    if not launch.sound:
        remove_sound(plan.out)
    notes = "".join(f"#   {' '.join(axes[key])}\n" for key in swept)
    if notes:
        notes = f"# The first job's config; each job's own is under runs/. The jobs sweep:\n{notes}"
    write_text(plan.out / "config.yaml", notes + runnable(plan.config))
    versions = json.dumps(_versions(), indent=2) + "\n"
    for place in (plan.out, folder):
        write_text(place / "versions.json", versions)
    write_text(folder / "launch.json", json.dumps(asdict(launch), indent=2) + "\n")
    return launch


def _has(plan: Any, key: str) -> bool:
    group, _, name = key.partition(".")
    return isinstance(plan.config.get(group), dict) and name in plan.config[group]


def _warn_of_unused(config: DictConfig, jobs: list[DictConfig], swept: list[str]) -> None:
    """Hydra sets up its launcher and sweeper once, before it reads any swept config."""
    ours: Any = OmegaConf.to_container(config.hydra)
    theirs: list[Any] = [OmegaConf.to_container(job.hydra) for job in jobs]
    for part in ("launcher", "sweeper"):
        # A job's own time differs from the command's, so interpolations stay unresolved.
        if odd := next((each for each in theirs if each[part] != ours[part]), None):
            choice = odd["runtime"]["choices"].get(f"hydra/{part}")
            same = choice == ours["runtime"]["choices"].get(f"hydra/{part}")
            remedy = f"give its hydra.{part}.* keys" if same else f"add hydra/{part}={choice}"
            _warn(
                f"the {part} set inside a swept config ({', '.join(swept)}) is not used; "
                f"{remedy} on the command line"
            )


def _warn(message: str) -> None:
    warnings.warn(message, SpikeGPUWarning, stacklevel=2)


def _axes(config: DictConfig, loader: ConfigLoader) -> dict[str, list[str]]:
    """The overrides that a job may get for each key; of an interval, its two ends."""
    # Unresolved, as the jobs will get them.
    hydra: Any = OmegaConf.to_container(config.hydra)
    params = hydra["sweeper"].get("params") or {}
    texts = [*(f"{key}={value}" for key, value in params.items()), *hydra["overrides"]["task"]]
    parser = OverridesParser.create(loader)
    return {each.key_or_group: _choices(each) for each in parser.parse_overrides(texts)}


def _choices(override: Override) -> list[str]:
    if not override.is_sweep_override():
        return [str(override.input_line)]
    if override.is_interval_sweep():
        interval: Any = override.value()
        kind = int if "int" in interval.tags or isinstance(interval.start, int) else float
        values: Any = [kind(interval.start), kind(interval.end)]
    else:
        values = override.sweep_iterator(transformer=Transformer.str)
    return [f"{override.get_key_element()}={value}" for value in values]


def _versions() -> dict[str, str]:
    versions = {"spikegpu": __version__, "python": platform.python_version()}
    for name in _PACKAGES:
        try:
            versions[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            continue
    return versions
