"""The primitives, and the one place that chooses which version of each runs.

`torch` defines them, for any device. `numba` has faster versions of all for a CPU, and `triton` a
faster scan for CUDA. Those two names are this package's folders here, not the libraries.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from importlib import import_module

from torch import device as Device

from .._checks import one_of
from .._errors import InputError
from .primitives import Backend, Scan

SCANS = ("auto", "torch", "numba", "triton")

_TORCH_ONLY = ContextVar("torch_only", default=False)


def backend(device: Device) -> Backend:
    """The fastest primitives for this device."""
    return _load(_default(device))


def scan_for(device: Device, scan: str = "auto") -> Scan:
    """The scan is chosen apart, since users may name it and Triton has nothing else."""
    chosen: Scan = import_module(f"{__name__}.{scan_name(device, scan)}.scan").scan
    return chosen


def scan_name(device: Device, scan: str = "auto") -> str:
    """The scan that will run on this device when `scan` is asked for."""
    if one_of("scan", scan, SCANS) == "auto":
        scan = "triton" if device.type == "cuda" else _default(device)
    if scan == "triton":
        from .triton.trial import works

        if device.type == "cpu" and os.environ.get("TRITON_INTERPRET") != "1":
            raise InputError("the triton scan needs a CUDA device")
        # A scan is sequential in time, so the host's beats the torch ops even with the copies.
        scan = "triton" if works(device) else "numba"
    return "torch" if scan == "numba" and not _can_compile() else scan


@contextmanager
def torch_only() -> Iterator[None]:
    """Make the CPU run the definitions, which are also what a GPU runs."""
    token = _TORCH_ONLY.set(True)
    try:
        yield
    finally:
        _TORCH_ONLY.reset(token)


def _default(device: Device) -> str:
    return "numba" if device.type == "cpu" and not _TORCH_ONLY.get() and _can_compile() else "torch"


@cache
def _load(name: str) -> Backend:
    loaded: Backend = import_module(f"{__name__}.{name}.primitives").BACKEND
    return loaded


@cache
def _can_compile() -> bool:
    from .numba.jit import is_enabled

    return is_enabled()
