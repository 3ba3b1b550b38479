import math

import numpy as np
import pytest
import torch

from spikegpu import CostLimitError, InputError
from spikegpu._metrics.classify import inputs as codes
from spikegpu._metrics.classify.inputs import Codes, Stored

CPU = torch.device("cpu")


def store(path, clips, seconds=0.1, n_units=3):
    """Each clip is (times, units), or (features, frame period)."""
    index = []
    with open(path.with_suffix(".bin"), "wb") as file:
        for number, (first, second) in enumerate(clips):
            period = second if isinstance(second, float) else 0.0
            clip = Stored(f"{number}", number % 2, seconds, n_units=n_units, frame_period=period)
            if period:
                index.append(codes.with_features(clip, file, first))
            else:
                index.append(codes.with_spikes(clip, file, first, second))
    codes.write_index(path, index)
    return path, codes.read_index(path)


def some_spikes(random, count):
    milliseconds = random.integers(0, 120, count)
    return torch.tensor(milliseconds / 1000), torch.tensor(random.integers(0, 3, count))


@pytest.mark.parametrize("bin_ms", [1, 3, 10, 20])
def test_bins_are_those_of_a_plain_loop(tmp_path, bin_ms):
    random = np.random.default_rng(bin_ms)
    clips = [some_spikes(random, count) for count in (40, 0, 1, 200, 7)]
    stored = Codes([store(tmp_path / "a", clips[:3]), store(tmp_path / "b", clips[3:])])
    layout, rows, shifts = stored.layout(bin_ms / 1000), [4, 0, 3, 1], [0, -2, 3, 1]
    n_bins = math.ceil(100 / bin_ms)
    expected = torch.zeros(n_bins, 4, 3)
    for place, (row, shift) in enumerate(zip(rows, shifts, strict=True)):
        for time, unit in zip(*(part.tolist() for part in clips[row]), strict=True):
            if (step := round(time * 1000) // bin_ms) < n_bins:
                expected[(step + shift) % n_bins, place, unit] += 1
    assert torch.equal(stored.bins(np.array(rows), layout, CPU, np.array(shifts)), expected)
    assert stored.n_spikes == 248


@pytest.mark.parametrize("bin_ms", [2, 10, 20])
def test_frames_are_standardised_then_held_or_averaged(tmp_path, bin_ms):
    long, short = torch.randn(16, 3, generator=torch.Generator().manual_seed(0)).split([10, 6])
    stored = Codes([store(tmp_path / "a", [(long, 0.01), (short, 0.01)])])
    everything = torch.cat([long, short])
    padded = torch.stack([torch.cat([short, everything.min().expand(4, 3)]), long], 1)
    by_millisecond = padded.repeat_interleave(10, 0)
    expected = by_millisecond.unflatten(0, (-1, bin_ms)).mean(1).roll(1, 0)
    expected = (expected - everything.mean()) / everything.std(correction=0)
    found = stored.bins(np.array([1, 0]), stored.layout(bin_ms / 1000), CPU, np.array([1, 1]))
    torch.testing.assert_close(found, expected)
    assert math.isnan(stored.n_spikes)


@pytest.mark.parametrize("suffix", [".bin", ".json"])
def test_a_damaged_part_counts_as_missing(tmp_path, suffix):
    path, _ = store(tmp_path / "a", [some_spikes(np.random.default_rng(0), 9)])
    path.with_suffix(suffix).write_bytes(path.with_suffix(suffix).read_bytes()[:-3])
    assert codes.read_index(path) is None


def test_clips_must_agree_in_their_units(tmp_path):
    clip = some_spikes(np.random.default_rng(0), 9)
    three, four = store(tmp_path / "a", [clip]), store(tmp_path / "b", [clip], n_units=4)
    with pytest.raises(InputError, match="has 3 units and 0 has 4 units"):
        Codes([three, four]).layout(0.01)
    with pytest.raises(InputError, match="training clips have 3 units, and the others 4"):
        Codes([four]).bins(np.array([0]), Codes([three]).layout(0.01), CPU)


def test_a_batch_too_large_to_hold_is_refused(tmp_path):
    clip = some_spikes(np.random.default_rng(0), 9)
    stored = Codes([store(tmp_path / "a", [clip], seconds=3600.0, n_units=700)])
    with pytest.raises(CostLimitError, match="data.seconds"):
        stored.bins(np.array([0]), stored.layout(0.001), CPU)
