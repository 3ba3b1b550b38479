"""Threshold crossing: one narrow function (see `Lanes`) with three implementations."""

import os
import warnings
from collections.abc import Callable
from functools import cache
from importlib import import_module

import torch
from torch import Tensor

from .._checks import one_of
from .._errors import InputError, SpikeGPUWarning
from .devices import can_compile, is_compiled
from .lanes import Lanes, new_lanes

Scan = Callable[[Tensor, int, Lanes], None]
SCANS = ("auto", "torch", "numba", "triton")


def scan_name(device: torch.device, scan: str = "auto") -> str:
    """The implementation that will run on this device when `scan` is asked for."""
    if one_of("scan", scan, SCANS) == "auto":
        scan = "triton" if device.type == "cuda" else "numba" if is_compiled(device) else "torch"
    if scan == "numba" and device.type != "cpu":
        raise InputError(f"the numba scan runs on the CPU only, not on {device}")
    if scan == "numba" and not can_compile():
        return "torch"
    if scan == "triton" and device.type == "cpu" and os.environ.get("TRITON_INTERPRET") != "1":
        raise InputError("the triton scan needs a CUDA device")
    return "torch" if scan == "triton" and not _triton_works(device) else scan


def load_scan(name: str) -> Scan:
    scan: Scan = import_module(f"{__package__}.{name}.scan").scan
    return scan


@cache
def _triton_works(device: torch.device) -> bool:
    """Compare Triton's spikes with torch's, once for each device."""
    expected = _trial("torch", device)
    try:
        got = _trial("triton", device)
        same_counts = torch.equal(got.filled, expected.filled)
        if same_counts and torch.allclose(got.times, expected.times, rtol=0, atol=1e-8):
            return True
        problem = "gives other spikes than the torch scan"
    except Exception as error:  # Import, compiler and driver errors share no base class.
        problem = f"cannot run ({type(error).__name__}: {error})"
    message = f"the Triton scan {problem} on {device}; using the slower torch scan"
    warnings.warn(message, SpikeGPUWarning, stacklevel=2)
    return False


def _trial(name: str, device: torch.device) -> Lanes:
    """Bursts, expiries and quiet stretches, with and without rounding."""
    time = torch.arange(200, dtype=torch.float64, device=device)
    responses = (time * 0.31).sin() * (time * 0.013).sin()
    baseline, jump = time.new_tensor([[0.05, 0.6], [0.3, 1.1]])
    refractory, step = time.new_tensor([[17.3, 30.7], [0.0, 0.125]])
    lanes = new_lanes(baseline, jump, refractory, step, now=0, capacity=64)
    load_scan(name)(responses[None], 0, lanes)
    return lanes
