import math

import numpy as np
import pytest
import torch

from spikegpu import CostLimitError, InputError
from spikegpu._data.clip_code import ClipCode
from spikegpu._metrics.classify import inputs
from spikegpu._metrics.classify.inputs import LabelledClip, LabelledCodes

CPU = torch.device("cpu")


def labelled(codes):
    return LabelledCodes(
        [LabelledClip(str(n), n % 2, lambda code=code: code) for n, code in enumerate(codes)]
    )


def some_spikes(random, count, n_units=3, seconds=0.1):
    times = random.integers(0, 120, count) / 1000
    return ClipCode(times, random.integers(0, 3, count), n_units, seconds)


def dense(features):
    return ClipCode(np.zeros(0), np.zeros(0, int), 3, 0.1, features.numpy(), 0.01)


@pytest.mark.parametrize("bin_ms", [1, 3, 10, 20])
def test_bins_are_those_of_a_plain_loop(monkeypatch, bin_ms):
    monkeypatch.setattr(inputs, "_HELD_BYTES", 400)
    random = np.random.default_rng(bin_ms)
    clips = [some_spikes(random, count) for count in (40, 0, 1, 200, 7)]
    stored = labelled(clips)
    layout, rows, shifts = stored.input_format(bin_ms / 1000), [4, 0, 3, 1], [0, -2, 3, 1]
    n_bins = math.ceil(100 / bin_ms)
    expected = torch.zeros(n_bins, 4, 3)
    for place, (row, shift) in enumerate(zip(rows, shifts, strict=True)):
        for time, unit in zip(*(part.tolist() for part in clips[row][:2]), strict=True):
            if (step := round(time * 1000) // bin_ms) < n_bins:
                expected[(step + shift) % n_bins, place, unit] += 1
    assert torch.equal(stored.bins(np.array(rows), layout, CPU, np.array(shifts)), expected)
    assert stored.n_spikes == 248 and len(stored._held) == 3


@pytest.mark.parametrize("bin_ms", [2, 10, 20])
def test_frames_are_standardised_then_held_or_averaged(bin_ms):
    long, short = torch.randn(16, 3, generator=torch.Generator().manual_seed(0)).split([10, 6])
    stored = labelled([dense(long), dense(short)])
    everything = torch.cat([long, short])
    padded = torch.stack([torch.cat([short, everything.min().expand(4, 3)]), long], 1)
    by_millisecond = padded.repeat_interleave(10, 0)
    expected = by_millisecond.unflatten(0, (-1, bin_ms)).mean(1).roll(1, 0)
    expected = (expected - everything.mean()) / everything.std(correction=0)
    found = stored.bins(np.array([1, 0]), stored.input_format(bin_ms / 1000), CPU, np.array([1, 1]))
    torch.testing.assert_close(found, expected)
    assert math.isnan(stored.n_spikes)


def test_clips_must_agree_in_their_units():
    three, four = (some_spikes(np.random.default_rng(0), 9, n_units) for n_units in (3, 4))
    with pytest.raises(InputError, match="has 3 units and 1 has 4 units"):
        labelled([three, four])
    with pytest.raises(InputError, match="training clips have 3 units, and the others 4"):
        labelled([four]).bins(np.array([0]), labelled([three]).input_format(0.01), CPU)


def test_a_batch_too_large_to_hold_is_refused():
    stored = labelled([some_spikes(np.random.default_rng(0), 9, 700, 3600.0)])
    with pytest.raises(CostLimitError, match="data.seconds"):
        stored.bins(np.array([0]), stored.input_format(0.001), CPU)
