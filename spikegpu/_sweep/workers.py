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
from threadpoolctl import threadpool_limits

from .plan import Device


def cores() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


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
        if name in ("auto", "cuda") and side_by_side > 1 and torch.cuda.device_count() > 1:
            name = f"cuda:{stack.enter_context(slot(folder)) % torch.cuda.device_count()}"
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
