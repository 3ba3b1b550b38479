"""Threads for compiled kernels that release the GIL.

Numba's own `parallel=True` is avoided: its OpenMP layer aborts in a forked DataLoader worker, and
its fallback layer aborts when two Python threads call in at once.
"""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from itertools import count
from typing import TypeVar

import torch

T = TypeVar("T")


@cache
def _pool(_process_id: int) -> ThreadPoolExecutor:
    """One pool a process, since threads do not survive a fork."""
    return ThreadPoolExecutor(os.cpu_count(), thread_name_prefix="spikegpu")


def run_tasks(task: Callable[[int], T], total: int, threads: int | None = None) -> list[T]:
    """Return `[task(i) for i in range(total)]`, on as many threads as torch uses."""
    results: dict[int, T] = {}
    tickets, stopped = count(), False

    def work() -> None:
        while not stopped and (index := next(tickets)) < total:
            results[index] = task(index)

    extra = min(threads or torch.get_num_threads(), total) - 1
    helpers = [_pool(os.getpid()).submit(work) for _ in range(extra)]
    try:
        work()
    finally:
        stopped = True
        # The caller works too, so a helper that never started is not waited for: nesting is safe.
        for helper in helpers:
            if not helper.cancel():
                helper.result()
    return [results[index] for index in range(total)]
