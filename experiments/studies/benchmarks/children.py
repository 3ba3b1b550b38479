"""Measuring in a new process, whose peak memory and start-up are its own."""

import multiprocessing
import os
import subprocess
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple, TypeVar

T = TypeVar("T")

# A child inherits its parent's high-water mark, so a small go-between starts and measures it.
_GO_BETWEEN = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024)
"""
_COMMAND = "import sys; from spikegpu._cli.main import main; sys.exit(main())"


class Cost(NamedTuple):
    """What a piece of work took: its time, and its peak memory."""

    seconds: float
    mebibytes: float


def python_cost(code: str, *arguments: object, **environment: str) -> Cost:
    """The cost of `python -c code arguments`."""
    command = [sys.executable, "-c", _GO_BETWEEN, sys.executable, "-c", code, *map(str, arguments)]
    return Cost(*map(float, subprocess.check_output(command, env=os.environ | environment).split()))


def command_cost(*arguments: object) -> Cost:
    """The cost of `spikegpu arguments`."""
    return python_cost(_COMMAND, *arguments)


def in_new_process(function: Callable[..., T], *arguments: object) -> T:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()
