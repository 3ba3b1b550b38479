"""Removing the codes that `task=classify` caches, without taking them from a running job.

Sound can be rebuilt from spikes, so `report.sound=false` leaves none in the results folder.
"""

import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

CODES = "codes"
# Beside the codes: a lock for each job that uses them, and a mark that they are to be removed.
_USERS, _UNWANTED = ".users", ".remove_codes"


@contextmanager
def using_codes(cache: Path) -> Iterator[None]:
    """The cache's codes stay until the block ends. A killed job's hold ends with its process."""
    (cache / _USERS).mkdir(parents=True, exist_ok=True)
    hold = FileLock(cache / _USERS / secrets.token_hex(8))
    with FileLock(cache / ".lock"):
        hold.acquire()
    try:
        yield
    finally:
        hold.release()
        with suppress(OSError):
            Path(hold.lock_file).unlink(missing_ok=True)
        if (cache / _UNWANTED).exists():
            remove_codes(cache)


def remove_codes(cache: Path) -> bool:
    """False if a job is using them. The last such job then removes them when it ends."""
    if not (cache / CODES).exists():
        return True
    with FileLock(cache / ".lock"):
        # Marked first, so that a job which ends while we look still sees it.
        (cache / _UNWANTED).touch()
        if any(map(_is_held, (cache / _USERS).glob("*"))):
            return False
        with suppress(FileNotFoundError):
            shutil.rmtree(cache / CODES)
        (cache / _UNWANTED).unlink()
    return True


def _is_held(path: Path) -> bool:
    try:
        with FileLock(path, timeout=0):
            return False
    except Timeout:
        return True
