"""Choosing a device, and sizing work to its memory."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from typing import TypeVar

import torch

from .._errors import CostLimitError, InputError

T = TypeVar("T")
Device = torch.device | str

_FALLBACK_MEMORY = 8 * 2**30
_TORCH_ONLY = ContextVar("torch_only", default=False)


def resolve_device(name: Device = "auto") -> torch.device:
    """Return the device, checked. "auto" is CUDA where it exists, and the CPU otherwise."""
    if name == "auto":
        name = "cuda" if torch.cuda.is_available() else "cpu"
    try:
        device = torch.device(name)
    except (RuntimeError, TypeError):
        raise InputError(f"unknown device {name!r}; use auto, cpu, cuda or cuda:N") from None
    if device.type == "cpu":
        return torch.device("cpu")
    if device.type == "mps":
        raise InputError("device mps has no float64, which spike times need; use cpu")
    if device.type != "cuda":
        raise InputError(f"device {name} is not supported; use auto, cpu, cuda or cuda:N")
    count = torch.cuda.device_count() if torch.cuda.is_available() else 0
    if (device.index or 0) >= count:
        raise InputError(
            f"device {name} is absent: torch sees {count} CUDA device(s); use cpu or auto"
        )
    index = torch.cuda.current_device() if device.index is None else device.index
    return torch.device("cuda", index)


def describe_device(device: torch.device) -> str:
    if device.type == "cuda":
        return f"{device} ({torch.cuda.get_device_name(device)})"
    threads = torch.get_num_threads()
    return f"cpu ({threads} thread{'s' * (threads > 1)})"


def is_compiled(device: torch.device) -> bool:
    """Whether this device runs the Numba kernels, rather than the batched torch ops."""
    return device.type == "cpu" and not _TORCH_ONLY.get() and can_compile()


@cache
def can_compile() -> bool:
    """False under `NUMBA_DISABLE_JIT`, where the vector kernels cannot run as plain Python."""
    from numba import config

    return not vars(config)["DISABLE_JIT"]


@contextmanager
def torch_only() -> Iterator[None]:
    """Make the CPU run what a GPU would, so that this path can be tested without one."""
    token = _TORCH_ONLY.set(True)
    try:
        yield
    finally:
        _TORCH_ONLY.reset(token)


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
    with suppress(ValueError, OSError):  # A container's limit, if there is one.
        memory = min(memory, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return memory


def in_chunks(total: int, size: int, work: Callable[[slice], T]) -> Iterator[T]:
    """Run `work` over successive slices, halving them whenever the device runs out of memory."""
    start, size = 0, max(1, size)
    while start < total:
        stop = min(total, start + size)
        try:
            result = work(slice(start, stop))
        except torch.OutOfMemoryError:
            if stop - start == 1:
                raise CostLimitError(
                    "the device ran out of memory on a single clip; "
                    "use shorter clips, fewer spikes or the CPU"
                ) from None
            size = (stop - start) // 2
        else:
            yield result
            start = stop
            continue
        # Only here has the traceback let go of the failed attempt's tensors.
        torch.cuda.empty_cache()
