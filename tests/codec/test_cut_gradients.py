import pytest
import torch

import spikegpu

pytestmark = pytest.mark.filterwarnings("error::spikegpu.SpikeGPUWarning")
BANK, RULE = spikegpu.cochlea(8000)
WITH_A_RULE = {
    "encode": lambda audio, rule: spikegpu.encode(audio, BANK, rule),
    "a list": lambda audio, rule: spikegpu.encode([audio.detach(), audio], BANK, rule),
    "a grid": lambda audio, rule: spikegpu.encode_grid(audio, BANK, [RULE, rule]),
    "a stream": lambda audio, rule: spikegpu.StreamEncoder(BANK, rule).push(audio),
}
CALLS = WITH_A_RULE | {
    "a preset": lambda audio, rule: spikegpu.encode_preset(audio, 8000, preset="cochlea"),
    "a lean stream": lambda audio, rule: spikegpu.LeanStreamEncoder(8000).push(audio),
}


@pytest.mark.parametrize("name", CALLS)
def test_cutting_the_audios_gradient_warns_once_at_the_callers_line(name):
    audio = torch.ones(50, requires_grad=True)
    with pytest.warns(spikegpu.SpikeGPUWarning, match="the audio.*transforms.SpikeEncoder") as told:
        CALLS[name](audio, RULE)
    assert [each.filename for each in told] == [__file__]
    CALLS[name](audio.detach(), RULE)
    with torch.no_grad():
        CALLS[name](audio, RULE)


@pytest.mark.parametrize("name", WITH_A_RULE)
def test_cutting_a_thresholds_gradient_warns(name):
    rule = spikegpu.RatioThreshold(0.1, torch.tensor(6.0, requires_grad=True), 0.1)
    with pytest.warns(spikegpu.SpikeGPUWarning, match="the threshold's tensors") as told:
        CALLS[name](torch.ones(50), rule)
    assert [each.filename for each in told] == [__file__]
    with torch.no_grad():
        CALLS[name](torch.ones(50), rule)
