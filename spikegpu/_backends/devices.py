"""Choosing a device."""

import torch

from .._errors import InputError

Device = torch.device | str


def resolve_device(name: Device = "auto") -> torch.device:
    """Return the device, checked. "auto" is CUDA where it exists, and the CPU otherwise."""
    # A process forked from one that has used CUDA cannot use it.
    is_forked = torch.cuda._is_in_bad_fork()
    if name == "auto":
        name = "cuda" if not is_forked and torch.cuda.is_available() else "cpu"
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
