"""Whether Triton can be trusted on a device. Importing this does not import Triton."""

import warnings
from functools import cache

import torch

from ..._errors import SpikeGPUWarning
from ..._model.threshold import RatioThreshold, Rule, Threshold
from ..lanes import Lanes, new_lanes
from ..primitives import Scan
from ..torch.scan import scan as definition


@cache
def works(device: torch.device) -> bool:
    """Compare Triton's spikes with torch's, once for each device."""
    baselines = torch.tensor([0.05, 0.6], dtype=torch.float64, device="cpu")
    leaks, slow = baselines.new_tensor([17.3, 30.7]), baselines.new_tensor([0.3, 0.0])
    rules = (
        Threshold(baselines, baselines.new_tensor([0.3, 1.1]), leaks),
        RatioThreshold(baselines, 6.0, leaks, slow_share=slow, slow_leak=90.0, slow_start=slow),
    )
    try:
        from .scan import scan

        if all(_agree(_trial(scan, r, device), _trial(definition, r, device)) for r in rules):
            return True
        problem = "gives other spikes than the torch scan"
    except Exception as error:  # Import, compiler and driver errors share no base class.
        problem = f"cannot run ({type(error).__name__}: {error})"
    message = f"the Triton scan {problem} on {device}; scanning on the host instead"
    warnings.warn(message, SpikeGPUWarning, stacklevel=2)
    return False


def _agree(got: Lanes, expected: Lanes) -> bool:
    same_counts = torch.equal(got.clocks.filled, expected.clocks.filled)
    return same_counts and torch.allclose(got.times, expected.times, rtol=0, atol=1e-8)


def _trial(scan: Scan, rule: Rule, device: torch.device) -> Lanes:
    """Bursts, expiries and quiet stretches, with and without rounding."""
    time = torch.arange(200, dtype=torch.float64, device=device)
    responses = (time * 0.31).sin() * (time * 0.013).sin()
    settings, step = rule._lane_table(1, 2, 1, device)[:, 0], time.new_tensor([0.0, 0.125])
    lanes = new_lanes(rule._KIND, settings, step, now=0, capacity=64)
    scan(responses[None], 0, lanes)
    return lanes
