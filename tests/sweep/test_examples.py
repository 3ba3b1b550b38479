import runpy
from pathlib import Path

import pytest
import torch


def test_the_speech2spikes_wrapper_gives_the_packages_own_spikes():
    package = pytest.importorskip("speech2spikes")
    example = Path(__file__).resolve().parents[2] / "examples/speech2spikes_method.py"
    audio = torch.randn(4000, generator=torch.Generator().manual_seed(0)) * torch.hann_window(4000)
    coded = runpy.run_path(example)["speech2spikes"](audio.double(), 16000)
    theirs = package.S2S()([(audio[None], torch.tensor(0))])[0][0, 0]
    ours = torch.zeros_like(theirs)
    ours[coded.units // 2, (coded.times * 200).round().long()] = 1.0 - 2 * (coded.units % 2)
    assert torch.equal(ours, theirs) and {-1, 1} <= set(theirs.unique().tolist())
