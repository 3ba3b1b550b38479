"""Resampling gives torchaudio's result, and does not need torchaudio."""

import re
from pathlib import Path

import pytest
import torch

import spikegpu
from spikegpu._data.resampling import FILTER_WIDTH, resample


@pytest.mark.parametrize(
    ("old", "new", "shape"),
    [
        (16_000, 44_100, (3001,)),
        (44_100, 16_000, (2, 4410)),
        (48_000, 16_000, (1, 9001)),
        (8000, 16_000, (1,)),
        (11_025, 48_000, (2, 2, 50)),
        (360, 44_100, (7,)),
        (44_100, 16_000, (441 * 500 + 113,)),  # Its length rounds down in float32.
    ],
)
def test_the_result_is_torchaudios(old, new, shape):
    from torchaudio import functional

    audio = torch.randn(shape, dtype=torch.float64, generator=torch.Generator().manual_seed(0))
    expected = functional.resample(audio, old, new, FILTER_WIDTH, 0.95, "sinc_interp_kaiser")
    torch.testing.assert_close(resample(audio, old, new), expected, rtol=0, atol=1e-12)


@pytest.mark.parametrize(("old", "new"), [(44_101, 44_100), (44_101, 16_000), (10, 44_100)])
def test_odd_rates_keep_the_duration(old, new):
    assert len(resample(torch.ones(2 * old).double(), old, new)) == pytest.approx(2 * new, rel=2e-4)


def test_no_module_imports_torchaudio():
    for path in Path(spikegpu.__file__).parent.rglob("*.py"):
        assert not re.search(r"(?m)^ *(from|import) torchaudio", path.read_text()), path
