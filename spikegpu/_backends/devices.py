"""Choosing a device."""

import warnings
from functools import cache

import torch

from .._errors import InputError, SpikeGPUWarning

Device = torch.device | str


def resolve_device(name: Device = "auto") -> torch.device:
    """Return the device, checked. "auto" is CUDA where it works, and the CPU otherwise."""
    # A process forked from one that has used CUDA cannot use it.
    is_forked = torch.cuda._is_in_bad_fork()
    if name == "auto":
        name = "cuda" if not is_forked and count_gpus() else "cpu"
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
    if is_forked:
        raise InputError(f"a forked worker cannot use {name}; use cpu, or start workers by spawn")
    count = torch.cuda.device_count()
    if count and not torch.cuda.is_available():
        raise InputError(f"device {name} is absent: {_why_unusable()}; use cpu or auto")
    if (device.index or 0) >= count:
        raise InputError(
            f"device {name} is absent: torch sees {count} CUDA device(s); use cpu or auto"
        )
    index = torch.cuda.current_device() if device.index is None else device.index
    return torch.device("cuda", index)


def count_gpus() -> int:
    """How many GPUs CUDA can use. It warns, once, if the driver lists some and CUDA uses none."""
    listed = torch.cuda.device_count()
    if listed and not torch.cuda.is_available():
        _warn_of_unusable_gpus()
        return 0
    return listed


@cache
def _warn_of_unusable_gpus() -> None:
    warnings.warn(f"{_why_unusable()}; using the CPU instead", SpikeGPUWarning, stacklevel=2)


def _why_unusable() -> str:
    reason = "the driver may be too old for this build of torch"
    try:
        torch.cuda.init()
    except Exception as error:  # torch's own account, in an error of no fixed type.
        reason = str(error).strip().partition("\n")[0] or reason
    return f"the driver lists {torch.cuda.device_count()} GPU(s) that CUDA cannot use ({reason})"


def describe_device(device: torch.device) -> str:
    if device.type == "cuda":
        return f"{device} ({torch.cuda.get_device_name(device)})"
    threads = torch.get_num_threads()
    return "cpu (1 thread)" if threads == 1 else f"cpu ({threads} threads)"
