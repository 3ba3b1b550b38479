import os
from contextlib import nullcontext
from pathlib import Path

import pytest
import torch

from spikegpu._backends import torch_only

SHARED = Path(__file__).resolve().parents[2] / "shared"
HAS_GPU = torch.cuda.is_available()

# Tests of what a command prints must not depend on whether it had to compile.
os.environ.setdefault("SPIKEGPU_QUIET", "1")
if not HAS_GPU:
    os.environ["TRITON_INTERPRET"] = "1"  # Triton reads it on import.


def pytest_collection_modifyitems(items):
    """Leave out Triton on the CPU, and on CUDA what only repeats another test."""

    def is_wanted(item):
        chosen = item.callspec.params if hasattr(item, "callspec") else {}
        if chosen.get("device") == "cuda":
            return chosen.get("backend") != "torch ops"
        return chosen.get("device") != "cpu" or chosen.get("scan") != "triton"

    items[:] = filter(is_wanted, items)


@pytest.fixture
def cuda(request):
    """The GPU, or else a stand-in for one."""
    if HAS_GPU:
        yield torch.device("cuda", 0)
        return
    if request.node.get_closest_marker("too_large_for_the_stand_in"):
        pytest.skip("too large for the stand-in device; it runs on a real GPU")
    from .stand_in import stand_in

    with stand_in(interpret_triton="scan" in request.fixturenames) as device:
        yield device


@pytest.fixture(params=["cpu", "cuda"])
def device(request):
    return request.getfixturevalue("cuda") if request.param == "cuda" else torch.device("cpu")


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
    if request.param == "triton":
        pytest.importorskip("triton")
    return request.param
