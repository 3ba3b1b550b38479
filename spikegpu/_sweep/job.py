"""One Hydra job. It may run in another process, or on another machine."""

import sys
from contextlib import ExitStack, suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

import torch
from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig
from tqdm import tqdm

from .._backends.devices import describe_device
from .clips import choose
from .coding import Coder
from .config.data import Data
from .launch import Launch, runnable
from .plan import LIMITS, SETTING_GROUPS, Plan, make_plan
from .plugins.fingerprint import running
from .results.best import Goal, find_best
from .results.journal import Journal, write_text
from .results.reconstruction_table import current_records, tabulate
from .tasks import Context
from .tasks.reconstruct import Runner
from .workers import take_share


def run_job(config: DictConfig) -> float:
    """Do the job, and return its objective for a sweeper."""
    hydra = HydraConfig.get()
    multirun = hydra.mode == RunMode.MULTIRUN
    folder = Path(hydra.runtime.output_dir)
    launch = Launch.read(Path(hydra.sweep.dir) if multirun else folder)
    name = f"job {hydra.job.num}: " if multirun else ""
    prefix = f"{launch.prefix}{hydra.job.num if multirun else 0}-"
    try:
        (folder / "error.txt").unlink(missing_ok=True)
        with running(), ExitStack() as stack:
            plan = make_plan(config, launch.optional)
            write_text(folder / "config.yaml", runnable(plan.config))
            share = take_share(plan.device, Path(launch.folder), launch.side_by_side)
            device = stack.enter_context(share)
            print(f"{name}running on {describe_device(device)}", file=sys.stderr, flush=True)
            if plan.task is not None:
                coder = Coder(device, plan.device, rebuild=False)
                where = (Path(launch.out), device, plan, prefix, launch.side_by_side)
                return plan.task.run(Context(*where, coder)) or 0.0
            for data in plan.data:
                _sweep(plan, data, launch, device, prefix, dict(hydra.runtime.choices))
    except Exception as error:
        # Hydra passes on only the first job's failure; the closing summary lists these.
        with suppress(OSError):
            write_text(folder / "error.txt", str(error) or type(error).__name__)
        raise
    if not multirun:
        return 0.0
    goal = Goal(**launch.goal)
    best = find_best(tabulate(current_records(Path(launch.out), prefix)), goal)
    return best.score if best else goal.worst


def _sweep(
    plan: Plan,
    data: Data,
    launch: Launch,
    device: torch.device,
    prefix: str,
    choices: dict[str, Any],
) -> None:
    entries = choose(data)
    settings = {setting: plan.describe(setting) for setting in plan.settings}
    context = _context(plan, data, choices)
    listed = [f"data.{k}" for k, value in plan.config["data"].items() if isinstance(value, list)]
    keys = ["device.name" if key == "device" else key for key in (*launch.swept, *listed)]
    swept = sorted(set(keys) & set(context))
    header = {
        "context": context,
        "swept": swept,
        "settings": {described["id"]: described for described in settings.values()},
        "measures": {measure.name: measure.version for measure in plan.measures},
    }
    journal = Journal(Path(launch.out), prefix, header)
    # Whoever sweeps the device wants each one's own timings.
    salt = {key: context[key] for key in swept if key.startswith("device.") or key in LIMITS}
    with tqdm(
        total=len(entries) * len(settings),
        desc=f"{len(entries)} clips x {len(settings)} settings",
        unit="row",
        smoothing=0.02,
        mininterval=0.2 if sys.stderr.isatty() or "ipykernel" in sys.modules else 10,
        disable=launch.side_by_side > 1,
    ) as bar:
        coder = Coder(device, plan.device)
        Runner(settings, plan.measures, journal, coder, salt, bar.update).run(data, entries)


def _context(plan: Plan, data: Data, choices: dict[str, Any]) -> dict[str, Any]:
    """The values outside the setting, any of which becomes a column once it is swept."""
    groups = {"data": data, "device": plan.device, "objective": plan.objective}
    context = {
        f"{name}.{key}": value
        for name, group in groups.items()
        for key, value in asdict(group).items()
    }
    for limit in LIMITS:
        name, key = limit.split(".")
        context[limit] = plan.config[name].get(key)
    others = (name for name in choices if name not in (*groups, *SETTING_GROUPS))
    return context | {name: choices[name] for name in others if not name.startswith("hydra/")}
