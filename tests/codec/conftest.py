from contextlib import nullcontext

import pytest

from spikegpu._codec.devices import torch_only


@pytest.fixture(params=["default", "torch ops"])
def backend(request):
    """Run a test on the device's own fast path, and on the torch ops that a GPU uses."""
    with torch_only() if request.param == "torch ops" else nullcontext():
        yield request.param


@pytest.fixture(params=["torch", "numba", "triton"])
def scan(request, device):
    if request.param == "numba" and device.type != "cpu":
        pytest.skip("Numba runs on the CPU only")
    if request.param == "triton":
        triton = pytest.importorskip("triton")
        if device.type == "cpu" and not triton.knobs.runtime.interpret:
            pytest.skip("with a GPU, Triton runs there instead of in its interpreter")
    return request.param
