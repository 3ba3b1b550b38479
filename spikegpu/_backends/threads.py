"""Threads for compiled kernels that release the GIL.

Numba's own `parallel=True` is avoided: its OpenMP layer aborts in a forked DataLoader worker, and
its fallback layer aborts when two Python threads call in at once.
"""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from itertools import count
from typing import Any, TypeVar

import torch
from threadpoolctl import ThreadpoolController

T = TypeVar("T")

_TAKEN = ContextVar("threads_taken_from_torch", default=0)


def thread_count() -> int:
    """How many threads the user has let torch use."""
    return _TAKEN.get() or torch.get_num_threads()


@contextmanager
def own_threads() -> Iterator[None]:
    """Keep the caller's ops on one thread, in code where they only feed compiled kernels.

    After each op, torch's OpenMP workers spin for milliseconds on the cores that ours then need.
    """
    if _TAKEN.get():
        yield
        return
    token = _TAKEN.set(torch.get_num_threads())
    try:
        with torch_threads(1):
            yield
    finally:
        _TAKEN.reset(token)


@contextmanager
def torch_threads(threads: int) -> Iterator[None]:
    """OpenMP's limit belongs to the calling thread; `torch.set_num_threads` would affect others."""
    before = [(library, library.get_num_threads()) for library in _openmp()]
    try:
        for library, _ in before:
            library.set_num_threads(threads)
        yield
    finally:
        for library, limit in before:
            library.set_num_threads(limit)


@cache
def _openmp() -> Any:
    return ThreadpoolController().select(user_api="openmp").lib_controllers


@cache
def _pool(_process_id: int) -> ThreadPoolExecutor:
    """One pool a process, since threads do not survive a fork."""
    return ThreadPoolExecutor(os.cpu_count(), thread_name_prefix="spikegpu")


def run_tasks(task: Callable[[int], T], total: int, threads: int | None = None) -> list[T]:
    """Return `[task(i) for i in range(total)]`, on as many threads as torch uses."""
    extra = min(threads or thread_count(), total) - 1
    if extra <= 0:
        return [task(index) for index in range(total)]
    results: dict[int, T] = {}
    tickets, stopped = count(), False

    def work() -> None:
        while not stopped and (index := next(tickets)) < total:
            results[index] = task(index)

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
