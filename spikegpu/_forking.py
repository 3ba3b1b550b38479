"""Keeping torch usable in forked workers.

OpenMP's threads do not survive a fork, and a child's first parallel op waits for them for ever. So
a forked child runs torch on one thread, as a `DataLoader`'s workers do. No result depends on that.
"""

import os
import sys

_NO_EXEC_SINCE_FORK = 0x40  # Among Linux's process flags.


def guard() -> None:
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(after_in_child=_one_thread)
    if _is_forked_worker():  # spikegpu was first imported after the fork.
        _one_thread()


def _one_thread() -> None:
    if set_threads := getattr(sys.modules.get("torch"), "set_num_threads", None):
        set_threads(1)


def _is_forked_worker() -> bool:
    if "multiprocessing" not in sys.modules or not sys.modules["multiprocessing"].parent_process():
        return False
    try:
        with open("/proc/self/stat", "rb") as file:
            return bool(int(file.read().rpartition(b")")[2].split()[6]) & _NO_EXEC_SINCE_FORK)
    except OSError:
        return False
