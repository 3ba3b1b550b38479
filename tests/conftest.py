import os
from contextlib import nullcontext
from pathlib import Path

import pytest
import torch

from spikegpu._backends import torch_only

SHARED = Path(__file__).resolve().parents[2] / "shared"
NO_GPU = pytest.mark.skipif(not torch.cuda.is_available(), reason="no CUDA device")

if not torch.cuda.is_available():
    os.environ["TRITON_INTERPRET"] = "1"  # Triton reads it on import.


@pytest.fixture(params=["cpu", pytest.param("cuda", marks=NO_GPU)])
def device(request):
    return torch.device(request.param)


@pytest.fixture(scope="session")
def shared():
    """Larger data sets kept beside the checkout; tests that need them skip without them."""
    if not SHARED.is_dir():
        pytest.skip("the ../shared folder is absent")
    return SHARED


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
        pytest.importorskip("triton")
        if device.type == "cpu" and os.environ.get("TRITON_INTERPRET") != "1":
            pytest.skip("with a GPU, Triton runs there instead of in its interpreter")
    return request.param
