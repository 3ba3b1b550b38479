"""What happens once for each command, before any job: checks, and the notes that jobs share."""

import json
import math
import platform
import secrets
from dataclasses import asdict, dataclass
from importlib import metadata, resources
from pathlib import Path
from typing import Any, ClassVar

from hydra.core.global_hydra import GlobalHydra
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override, Transformer
from hydra.experimental.callback import Callback
from omegaconf import DictConfig, OmegaConf, read_write

from .. import __version__
from .._errors import InputError
from .store import claim, write_text

_PACKAGES = (
    *("torch", "torchaudio", "triton", "numba", "numpy", "scipy", "pandas", "soundfile", "av"),
    *("hydra-core", "omegaconf", "matplotlib", "seaborn", "sporco", "optuna", "joblib", "submitit"),
)


@dataclass(frozen=True)
class Launch:
    """One command. Its jobs may run on other machines, so they read this from its folder.

    Attributes:
        folder: Hydra's folder for the command.
        prefix: how the names of its journals start.
        swept: the keys and groups that differ between its jobs.
        side_by_side: how many of its jobs run at once on one machine.
        rate: the objective's.
    """

    out: str
    folder: str
    prefix: str
    swept: list[str]
    side_by_side: int
    rate: float
    has_rows: bool

    @staticmethod
    def read(folder: Path) -> "Launch":
        if not (folder / "launch.json").exists():
            raise InputError("a config given with --config-name must list config in its defaults")
        return Launch(**json.loads((folder / "launch.json").read_bytes()))


class Refused(BaseException):
    """Carries its `__cause__` out of a callback, where Hydra turns an Exception into a warning."""


class Starter(Callback):
    """Hydra calls it in the command's own process, which finds the outcome in `started`."""

    started: ClassVar[Launch | None] = None
    task: ClassVar[Any] = None

    def on_run_start(self, config: DictConfig, **kwargs: Any) -> None:
        self._start(config, multirun=False)

    def on_multirun_start(self, config: DictConfig, **kwargs: Any) -> None:
        self._start(config, multirun=True)

    def _start(self, config: DictConfig, multirun: bool) -> None:
        try:
            Starter.started = _start(config, multirun)
        except Exception as error:
            raise Refused from error


def _start(config: DictConfig, multirun: bool) -> Launch:
    from .plan import make_plan

    # Reading it fixes the times in these names, which the jobs' configs then inherit.
    folder = Path(config.hydra.sweep.dir if multirun else config.hydra.run.dir).absolute()
    axes = _axes(config) if multirun else {}
    swept = [key for key, choices in axes.items() if len(choices) > 1]
    if swept:
        # Each swept value is tried once, beside the others' first. Jobs check their own mix.
        first = {key: choices[0] for key, choices in axes.items()}
        points = [first, *(first | {key: choice} for key in swept for choice in axes[key][1:])]
        loader = GlobalHydra.instance().config_loader()
        plans = [make_plan(loader.load_sweep_config(config, [*p.values()])) for p in points]
    else:
        plans = [make_plan(config)]
    plan = plans[0]
    if any(other.out != plan.out for other in plans):
        raise InputError("out must be the same for all jobs: they fill one table")
    if not multirun:
        # Under --multirun the jobs may get devices that this machine lacks.
        plan.device.resolve()
    told = "hydra.sweeper.direction=" in str(config.hydra.overrides.hydra)
    if "direction" in config.hydra.sweeper and not told:
        # Optuna minimises unless told otherwise, and the objective is an SNR.
        with read_write(config.hydra.sweeper):
            config.hydra.sweeper.direction = "maximize"
    jobs = math.prod(len(choices) for choices in axes.values())
    launch = Launch(
        out=str(plan.out.absolute()),
        folder=str(folder),
        prefix=f"{secrets.token_hex(6)}-",
        swept=swept,
        side_by_side=_side_by_side(config, jobs) if multirun else 1,
        rate=plan.objective.rate,
        has_rows=plan.task is None,
    )
    Starter.task = plan.task
    claim(plan.out)
    notes = "".join(f"#   {' '.join(axes[key])}\n" for key in swept)
    if notes:
        notes = f"# The first job's config; each job's own is under runs/. The jobs sweep:\n{notes}"
    write_text(plan.out / "config.yaml", notes + runnable(plan.config))
    for place in (plan.out, folder):
        write_text(place / "versions.json", json.dumps(_versions(), indent=2) + "\n")
    write_text(folder / "launch.json", json.dumps(asdict(launch), indent=2) + "\n")
    return launch


def as_yaml(values: dict[str, Any]) -> str:
    """Resolved values as a config, in which a "${" is therefore plain text."""
    return OmegaConf.to_yaml(OmegaConf.create(_escaped(values)))


def runnable(values: dict[str, Any]) -> str:
    """A resolved config with our Hydra settings, so that `--config-path` can run it again."""
    text = resources.files("spikegpu.conf").joinpath("config.yaml").read_text(encoding="utf-8")
    return as_yaml(values) + OmegaConf.to_yaml({"hydra": OmegaConf.create(text).hydra})


def _escaped(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _escaped(each) for key, each in value.items()}
    if isinstance(value, list):
        return [_escaped(each) for each in value]
    return value.replace("${", r"\${") if isinstance(value, str) else value


def _axes(config: DictConfig) -> dict[str, list[str]]:
    """The overrides that a job may get for each key; of an interval, its two ends."""
    # Unresolved, as the jobs will get them.
    hydra: Any = OmegaConf.to_container(config.hydra)
    params = hydra["sweeper"].get("params") or {}
    texts = [*(f"{key}={value}" for key, value in params.items()), *hydra["overrides"]["task"]]
    parser = OverridesParser.create(GlobalHydra.instance().config_loader())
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


def _side_by_side(config: DictConfig, jobs: int) -> int:
    from .workers import cores

    launcher = config.hydra.launcher
    # Optuna hands the launcher this many trials at a time.
    jobs = config.hydra.sweeper.get("n_jobs") or jobs
    if launcher._target_.endswith("JoblibLauncher"):
        asked = launcher.n_jobs or 1
        return max(1, min(jobs, asked if asked > 0 else cores() + 1 + asked))
    # submitit's local executor starts every job at once. Slurm gives each its own share.
    return jobs if launcher._target_.endswith("LocalLauncher") else 1


def _versions() -> dict[str, str]:
    versions = {"spikegpu": __version__, "python": platform.python_version()}
    for name in _PACKAGES:
        try:
            versions[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            continue
    return versions
