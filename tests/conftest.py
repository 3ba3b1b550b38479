import os
from pathlib import Path

import pytest
import torch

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
