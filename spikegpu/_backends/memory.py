"""Sizing work to a device's memory."""

import os
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path, PurePosixPath
from typing import TypeVar

import torch

from .._errors import CostLimitError, is_out_of_memory

T = TypeVar("T")

_FALLBACK_MEMORY = 8 * 2**30


def usable_memory(device: torch.device) -> int:
    """Bytes that one job may plan on: what is free on a GPU, half of the host's memory."""
    if device.type != "cuda":
        return _host_memory() // 2
    cached = torch.cuda.memory_reserved(device) - torch.cuda.memory_allocated(device)
    return int(0.8 * (torch.cuda.mem_get_info(device)[0] + cached))


@cache
def _host_memory() -> int:
    memory = _FALLBACK_MEMORY
    with suppress(AttributeError, ValueError, OSError):
        memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    return min([memory, *cgroup_limits(Path("/"))])


def cgroup_limits(root: Path) -> Iterator[int]:
    """The limits on this process's control group and on each above it, in either version.

    A container's is at the top; Slurm and systemd put theirs on a job's group, further down.
    """
    lines = ["0::/"]
    with suppress(OSError):
        lines += (root / "proc/self/cgroup").read_text(errors="surrogateescape").splitlines()
    for _, controllers, group in (line.split(":", 2) for line in lines):
        if controllers and "memory" not in controllers.split(","):
            continue
        names = ("memory.limit_in_bytes",) if controllers else ("memory.max", "memory.high")
        path = PurePosixPath(group.lstrip("/"))
        for folder in (path, *path.parents):
            for name in names:
                with suppress(OSError, ValueError):  # No such file, or "max".
                    yield int((root / "sys/fs/cgroup" / controllers / folder / name).read_text())


def in_chunks(
    total: int, size: int, work: Callable[[slice], T], release: Callable[[], bool] = lambda: False
) -> Iterator[T]:
    """Run `work` over successive slices, halving them whenever the device runs out of memory.

    Before that, `release` may free memory; it returns whether there was any to free.
    """
    start, size = 0, max(1, size)
    while start < total:
        stop = min(total, start + size)
        try:
            result = work(slice(start, stop))
        except Exception as error:
            if not is_out_of_memory(error):
                raise
            if not release() and stop - start == 1:
                raise CostLimitError(
                    "not enough memory for a single clip; "
                    "use shorter clips, fewer spikes or a device with more memory"
                ) from None
            size = max(1, (stop - start) // 2)
        else:
            yield result
            start = stop
            continue
        # Only here has the traceback let go of the failed attempt's tensors.
        torch.cuda.empty_cache()
