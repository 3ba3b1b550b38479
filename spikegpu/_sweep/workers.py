"""Sharing a machine's GPUs and cores among the jobs that run on it at once."""

import itertools
import os
import socket
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path

import torch
from filelock import FileLock, Timeout
from omegaconf import DictConfig
from threadpoolctl import threadpool_limits

from .._backends.devices import count_gpus
from .config.device import Device


def cores() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def count_workers(wants_gpu: bool) -> int:
    """Jobs to run at once on this machine: one for each GPU if they use one, else for each core."""
    return (wants_gpu and count_gpus()) or cores()


def jobs_at_once(config: DictConfig, jobs: int) -> int:
    """How many of a command's jobs its launcher runs side by side on one machine."""
    launcher = config.hydra.launcher
    # Optuna hands the launcher this many trials at a time.
    jobs = config.hydra.sweeper.get("n_jobs") or jobs
    if launcher._target_.endswith("JoblibLauncher"):
        asked = launcher.n_jobs or 1
        return max(1, min(jobs, asked if asked > 0 else cores() + 1 + asked))
    # submitit's local executor starts every job at once. Slurm gives each its own share.
    return jobs if launcher._target_.endswith("LocalLauncher") else 1


@contextmanager
def take_share(options: Device, folder: Path, side_by_side: int) -> Iterator[torch.device]:
    """Pick this job's device and limit its threads, given how many jobs share the machine."""
    threads = options.threads
    if threads is None:
        granted = int(os.environ.get("SLURM_CPUS_PER_TASK") or cores())
        threads = max(1, min(granted, cores()) // side_by_side)
        if side_by_side == 1:
            # Alone, keep to a lower limit that the user set through OMP_NUM_THREADS.
            threads = min(threads, torch.get_num_threads())
    with ExitStack() as stack:
        name = options.name
        if name in ("auto", "cuda") and side_by_side > 1 and count_gpus() > 1:
            name = f"cuda:{stack.enter_context(slot(folder)) % count_gpus()}"
        device = replace(options, name=name).resolve()
        if device.type == "cuda":
            stack.enter_context(torch.cuda.device(device))
        stack.callback(torch.set_num_threads, torch.get_num_threads())
        stack.enter_context(threadpool_limits(threads))
        torch.set_num_threads(threads)
        yield device


@contextmanager
def slot(folder: Path) -> Iterator[int]:
    """The lowest number that no running job on this machine holds.

    Jobs end out of order, so going by the job's own number would leave GPUs idle.
    """
    for number in itertools.count():
        lock = FileLock(folder / f".{socket.gethostname()}.{number}.lock", timeout=0)
        try:
            lock.acquire()
        except Timeout:
            continue
        try:
            yield number
        finally:
            lock.release()
        return
