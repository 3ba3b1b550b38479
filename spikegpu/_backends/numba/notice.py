"""Telling the user why a first run stands still."""

import os
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path

from tqdm import tqdm

_NOTICE = "spikegpu: compiling for this machine, which can take a minute; later runs reuse it"


@cache
def say_compiling(folder: Path | None) -> None:
    """Say it once for all the processes of a command. `folder` is where the kernels will go."""
    if os.environ.get("SPIKEGPU_QUIET") or sys.stderr is None:
        return
    if folder is None or _is_first_of_its_command(folder):
        with suppress(OSError, ValueError):  # Nobody reads standard error any more.
            tqdm.write(_NOTICE, file=sys.stderr)


def _is_first_of_its_command(folder: Path) -> bool:
    """A command's workers share a process group. The first locks that group's byte of a file."""
    with suppress(ImportError, OSError):  # Where nothing can be locked, each worker says it.
        import fcntl

        folder.mkdir(parents=True, exist_ok=True)
        # It is left open, so that the lock lasts as long as this process.
        file = os.open(folder / ".compiling", os.O_WRONLY | os.O_CREAT, 0o666)
        try:
            fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB, 1, os.getpgrp())
        except (BlockingIOError, PermissionError):
            return False
    return True
