"""Files written by earlier releases must load for ever. Never write those in stored/ again."""

from pathlib import Path

import numpy as np
import pytest
import torch

import spikegpu
from spikegpu._model.rounding import time_steps

from ..io.helpers import assert_same_bank, assert_same_spikes

STORED = Path(__file__).parent / "stored"
GAMMATONES = spikegpu.gammatone_bank(6, 8000, low=200)
# At fineness 4 its first step is 73.5 on paper, halfway between two that can be stored.
TIED = spikegpu.gammatone_bank(3, 44_100, low=300, spacing="log")
TAPS = spikegpu.KernelBank([[0.6, -0.8], [0.5, 0.5, -0.5, 0.5]], 8000, centres=[3000, 1000])


def code(bank, count, steps, threshold):
    """Spikes from integer arithmetic alone, which no library's update can change."""
    index = np.arange(count)
    rows, kernels, ticks = index % 2, index**3 // 7 % len(bank), 5 * index + index**2 % 5
    times = ticks * np.array(steps or (0.3,) * len(bank))[kernels] / bank.sample_rate
    order = np.lexsort((kernels, times, rows))
    arrays = (torch.from_numpy(values[order]) for values in (times, kernels, rows))
    return spikegpu.Spikes(*arrays, bank, threshold, (40_000, 39_000), True, steps)


BY_ROW = spikegpu.Threshold([[0.001], [0.002]], 0.25, 0.009)
BY_KERNEL = spikegpu.Threshold([0.5, 0.1], [[1, 2], [3, 4]], [4.5 / 3000, 4.5 / 1000])
SLOW_LOAD = spikegpu.RatioThreshold(0.01, 6, 0.08, 0.25, 2.5, [[0, 1, 2, 3, 4, 5.1], [0] * 6])
CODES = {
    "v1-plain.spikes": code(GAMMATONES, 12, None, BY_ROW),
    "v1-compact.spikes": code(GAMMATONES, 300, time_steps(GAMMATONES, 3), BY_ROW),
    "v1-taps.spikes": code(TAPS, 20, (0.75, 2.0), BY_KERNEL),
    "v2-compact.spikes": code(TIED, 100, (74.0, 18.25, 4.5), BY_ROW),
    "v2-ratio.spikes": code(
        GAMMATONES, 12, None, spikegpu.RatioThreshold([[0.01], [0.02]], 6, 0.08)
    ),
    "v3-slow-load.spikes": code(GAMMATONES, 12, None, SLOW_LOAD),
}


@pytest.mark.parametrize("name", CODES)
def test_stored_spike_files_still_load(name):
    assert_same_spikes(spikegpu.load_spikes(STORED / name), CODES[name])


def test_the_stored_bank_still_loads():
    assert_same_bank(spikegpu.load_bank(STORED / "v1.bank"), TAPS)


def chirp(rate):
    time = torch.arange(rate // 10, dtype=torch.float64) / rate
    return (torch.pi * time * (100 + 4.9 * rate * time)).sin() - 0.3


NAMED = {
    **{f"v1-lean-{rate}": 20 for rate in (8000, 44_100, 96_000)},
    **{f"v2-lean2-{rate}": 20 for rate in (8000, 44_100, 96_000)},
    "v2-signal-360": 17,
    "v2-cochlea-8000": 3,
}


@pytest.mark.parametrize("name", NAMED)
def test_files_that_name_their_bank_still_decode_to_their_sound(name):
    """They name their bank and time grid, so a change to either would spoil the sound."""
    spikes = spikegpu.load_spikes(STORED / f"{name}.spikes")
    assert spikegpu.snr_db(chirp(spikes.sample_rate), spikegpu.decode(spikes)) >= NAMED[name]


def learned_front_end():
    front = spikegpu.transforms.SpikeEncoder(1000, adapt=True, learn=True)
    with torch.no_grad():
        for number, offsets in enumerate(front.parameters()):
            offsets += (torch.arange(len(offsets)) - number) / 16
    return front


def test_a_stored_front_end_gives_the_code_that_it_had_learned():
    front = spikegpu.transforms.SpikeEncoder(1000, adapt=True)
    audio = torch.sin(torch.arange(1000.0) ** 2 / 700) * torch.linspace(0, 1, 1000)
    unlearned = front(audio)
    front.load_state_dict(torch.load(STORED / "v1-front-end.pt", weights_only=True))
    assert front(audio).equal(learned_front_end()(audio)) and not front(audio).equal(unlearned)
    step_db = 9 * ((torch.arange(len(front.bank), dtype=torch.float64) - 1) / 16).exp()
    torch.testing.assert_close(front.threshold.step_db, step_db)


def test_a_front_end_of_a_later_version_is_refused():
    state = torch.load(STORED / "v1-front-end.pt", weights_only=True)
    text = bytes(state["recipe"].tolist()).replace(b'"version": 1', b'"version": 2')
    state["recipe"] = torch.tensor(list(text), dtype=torch.uint8)
    with pytest.raises(spikegpu.InputError, match="version 2.*upgrade"):
        learned_front_end().load_state_dict(state)
