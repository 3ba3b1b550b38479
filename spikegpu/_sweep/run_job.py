"""One Hydra job. It may run in another process, or on another machine."""

import sys
from contextlib import ExitStack, suppress
from pathlib import Path

from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig

from .._backends.devices import describe_device
from .._stopping import stoppable
from .config.writing import runnable
from .launch import Launch
from .plan import make_plan
from .plugins.fingerprint import running
from .problems import ERROR_FILE, explain
from .results.journal import write_text
from .results.report.history import DEVICE_FILE
from .tasks import Job
from .workers import take_share


def run_job(config: DictConfig, launch: Launch) -> float:
    """Do the job, and return its objective for a sweeper."""
    hydra = HydraConfig.get()
    multirun = hydra.mode == RunMode.MULTIRUN
    folder = Path(hydra.runtime.output_dir)
    name = f"job {hydra.job.num}: " if multirun else ""
    try:
        with stoppable(), running(), ExitStack() as stack:
            (folder / ERROR_FILE).unlink(missing_ok=True)
            plan = make_plan(config, launch.optional, hydra.overrides.task)
            write_text(folder / "config.yaml", runnable(plan.config))
            share = take_share(plan.device, Path(launch.folder), launch.side_by_side)
            device = stack.enter_context(share)
            print(f"{name}running on {describe_device(device)}", file=sys.stderr, flush=True)
            write_text(folder / DEVICE_FILE, describe_device(device))
            job = Job(
                grid=plan,
                device=device,
                out=Path(launch.out),
                prefix=f"{launch.prefix}{hydra.job.num if multirun else 0}-",
                side_by_side=launch.side_by_side,
                swept=launch.swept,
                choices=dict(hydra.runtime.choices),
                is_one_of_many=multirun,
            )
            return plan.task.run(job) or 0.0
    except Exception as error:
        with suppress(OSError):
            write_text(folder / ERROR_FILE, explain(error))
        raise
