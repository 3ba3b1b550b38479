import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

import spikegpu
from spikegpu._io.spikes import spike_file
from spikegpu._io.spikes.spike_file import SpikeFile, stored_bytes, write_pieces
from spikegpu._model.rounding import time_steps

from .helpers import assert_same_spikes, random_spikes, tones

STEPS = (8.0, 3.3, 1.0, 0.25, 0.07, 2**-12)
BANK = spikegpu.gammatone_bank(6, 8000, low=200)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "clip.spikes"


def round_trip(spikes, path):
    spikegpu.save_spikes(spikes, path)
    loaded = spikegpu.load_spikes(path)
    assert_same_spikes(loaded, spikes)
    assert stored_bytes(spikes) == path.stat().st_size
    return loaded


@pytest.mark.parametrize("shape", [(1500,), (1, 1500), (3, 500)])
def test_a_loaded_code_decodes_as_the_original_does(path, device, shape):
    audio = torch.from_numpy(tones(1500)).reshape(shape).to(device)
    spikes = spikegpu.encode(audio, BANK, spikegpu.Threshold(0.01, 0.5, 0.004))
    assert len(spikes) > 100
    rebuilt = spikegpu.decode(round_trip(spikes, path).to(device))
    assert torch.equal(rebuilt, spikegpu.decode(spikes)) and rebuilt.shape == shape


@settings(max_examples=40, deadline=None, derandomize=True, database=None)
@given(
    count=st.integers(0, 300),
    lengths=st.lists(st.sampled_from([1, 50, 8000, 3600 * 8000, 2**31]), min_size=1, max_size=3),
    steps=st.sampled_from([None, STEPS]),
    seed=st.integers(0, 1000),
)
def test_times_survive_exactly(tmp_path_factory, count, lengths, steps, seed):
    spikes = random_spikes(count, lengths, seed=seed, steps=steps)
    round_trip(spikes, tmp_path_factory.getbasetemp() / "exact.spikes")


@pytest.mark.parametrize(
    "value",
    [
        0.1,
        0.25,
        1e-300,
        torch.linspace(0.1, 0.2, 6, dtype=torch.float64),
        torch.tensor([[0.1], [0.3]], dtype=torch.float64),
        torch.arange(1.0, 13).reshape(2, 6) / 7,
        torch.from_numpy(3.7 / np.array(BANK.centres)),
    ],
)
def test_every_shape_of_threshold(path, value):
    round_trip(random_spikes(9, (80, 90), threshold=spikegpu.Threshold(value, value, value)), path)


def test_a_bank_without_a_recipe_is_stored_by_its_taps(path):
    taps = np.random.default_rng(0).normal(size=(300, 5))
    loaded = round_trip(random_spikes(2000, bank=spikegpu.KernelBank(taps, 1234)), path)
    assert loaded.kernels.max() > 255


def test_compact_times_cost_about_their_entropy(path):
    spikes = random_spikes(3000, (80_000,), steps=(1.0,) * 6)
    round_trip(spikes, path)
    entropy = np.log2(6 * 80_000 / len(spikes) * np.e)
    assert entropy < 8 * path.stat().st_size / len(spikes) < entropy + 0.6


def test_the_fixed_overhead_of_a_compact_file_is_small(path):
    empty = spikegpu.encode_preset(torch.zeros(88_200), 44_100, compact=True)
    round_trip(replace(empty, time_steps=time_steps(empty.bank, 3)), path)
    assert path.stat().st_size <= 60


def test_compact_times_moved_off_their_grid_are_still_kept(path):
    spikes = random_spikes(50, steps=STEPS)
    round_trip(replace(spikes, times=spikes.times - 0.0501), path)


@pytest.mark.parametrize("steps", [None, STEPS])
def test_pieces_in_and_out(path, monkeypatch, steps):
    monkeypatch.setattr(spike_file, "MAX_PIECE_SPIKES", 64)
    monkeypatch.setattr(spike_file, "_STRETCH_VALUES", 4000)
    spikes = random_spikes(500, (40_000, 25_000), steps=steps)
    at, edges = spikes.times * 8000, [0, 1, 100, 101, 30_000, 40_000]
    write_pieces(
        (
            replace(spikes._take((at >= start) & (at < end)), lengths=(end, min(end, 25_000)))
            for start, end in zip(edges, edges[1:], strict=False)
        ),
        path,
    )
    whole = path.read_bytes()
    assert [len(piece) for piece in SpikeFile(path).pieces()][:-1] == [64] * 7
    reached, seen, pieces = 0, 0, list(SpikeFile(path).stream())
    for piece in pieces:
        assert 0 <= piece.lengths[0] - reached <= 2000
        reached, seen = piece.lengths[0], seen + len(piece)
        assert seen >= (at < reached).sum()
    assert_same_spikes(spikegpu.Spikes.join(pieces), spikes)
    round_trip(spikes, path)
    assert path.read_bytes() == whole


def test_checking_a_long_file_holds_one_piece_at_a_time(path):
    spikegpu.save_spikes(random_spikes(800_000, (2**30,)), path)
    tracemalloc.start()
    file = SpikeFile(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert file.n_spikes == 800_000 and peak < file.size / 2


def test_bad_spikes_are_not_saved(path):
    spikes = random_spikes(5)
    for bad, cause in [
        (replace(spikes, kernels=spikes.kernels + 6), "kernel indexes"),
        (replace(spikes, times=spikes.times * torch.nan), "finite"),
        (replace(spikes, time_steps=(1.0,)), "time_steps"),
        (replace(spikes, lengths=(2**40,)), "holds up to"),
        ("clip.wav", "takes Spikes"),
    ]:
        with pytest.raises(spikegpu.SpikeGPUError, match=cause):
            spikegpu.save_spikes(bad, path)
    assert not list(path.parent.iterdir())
