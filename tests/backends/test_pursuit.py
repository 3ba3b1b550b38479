"""The pursuit's two versions, and the Gram entries that need no table."""

import numpy as np
import pytest
import torch

import spikegpu
from spikegpu._backends import torch_only
from spikegpu._backends.grid import grid_of
from spikegpu._backends.torch.envelopes import envelopes, layout_of
from spikegpu._model import gram
from spikegpu._model.atoms import atoms_of
from spikegpu._model.cosines import Scale, cosine_bank
from spikegpu._model.samples import excerpt
from spikegpu._presets import signals

from .. import reference
from ..reference import assert_same_spikes, clip
from .test_compiled import random_spikes
from .test_gpu_path import Calls

RATE = 8000


@pytest.fixture(scope="module")
def bank():
    return cosine_bank([Scale(60, 12, 2000), Scale(400, 2, 9000)], RATE)


@pytest.fixture
def clips():
    return [clip("misc_crow", 3000, 6000)[::4] + 0.02, clip("perc_bell", 100, 700) / 300]


def test_the_grid_holds_the_responses(bank):
    grid, audio = grid_of(bank), torch.from_numpy(np.random.default_rng(0).normal(size=1500))
    starts, _ = envelopes(bank, excerpt(audio[None], -grid.lead, grid.stride + grid.size))
    layout = layout_of(bank, audio.device)
    dense = np.array([np.convolve(audio, taps)[:1500] for taps in bank.kernels])
    exact = dense[layout.kernel, layout.start.long()]
    assert np.square(starts[0, 0].real.numpy() - exact).mean() < 1e-3 * np.square(exact).mean()


@pytest.mark.parametrize(
    "arguments",
    [{"snr": 15}, {"rate": 0.1}, {"snr": 10, "compact": True}, {"rate": 0.05, "look_ahead": 0.1}],
    ids=str,
)
def test_both_versions_choose_the_same_spikes(arguments, bank, clips, device):
    tuned = spikegpu.encode_preset(clips, RATE, bank=bank, **arguments)
    with torch_only():
        defined = spikegpu.encode_preset(clips, RATE, bank=bank, device=device, **arguments)
    assert defined.times.device.type == torch.device(device).type and len(tuned) > 100
    assert_same_spikes(defined.to("cpu"), tuned, 1e-6)


def test_both_versions_agree_across_segments(bank, monkeypatch):
    monkeypatch.setattr(signals, "SEGMENT", 800)
    clips = [clip("ambi_choir", 0, 16_000)[::4], clip("perc_bell", 100, 700)]
    tuned = spikegpu.encode_preset(clips, RATE, bank=bank, snr=10)
    with torch_only():
        assert_same_spikes(spikegpu.encode_preset(clips, RATE, bank=bank, snr=10), tuned, 1e-6)
    assert_same_spikes(spikegpu.encode_preset(clips[1], RATE, bank=bank, snr=10), tuned.row(1), 0)


def test_calls_and_waits_do_not_grow_with_the_clips(bank, clips, device):
    audio = torch.stack([clips[0][:700], clips[1]]).to(device)

    def count(copies):
        batch = audio.repeat(copies, 1)
        with torch_only(), Calls() as calls:
            spikegpu.encode_preset(batch, RATE, bank=bank, snr=10)
        return calls.names.total(), calls.waits()

    count(1)  # The bank's own tables are made once.
    assert count(6) == count(1)


@pytest.mark.parametrize("window", [None, 40])
def test_decoding_without_the_table_matches_decoding_with_it(window, backend, monkeypatch):
    spikes = random_spikes(np.random.default_rng(0), (3, 50, 700), 300, 2000, rows=2)
    with_table = spikegpu.decode(spikes, ridge=1e-3, window=window, block=16)
    monkeypatch.setattr(gram, "_SMALL_TABLE", 0)
    monkeypatch.setattr(gram, "_LARGEST_TABLE", 0)
    monkeypatch.setattr(gram, "_make_table", None)
    spikes.bank._cache.clear()
    without = spikegpu.decode(spikes, ridge=1e-3, window=window, block=16)
    torch.testing.assert_close(without, with_table, rtol=0, atol=1e-9 * with_table.abs().max())


def test_direct_entries_are_inner_products_of_the_atoms():
    spikes = random_spikes(np.random.default_rng(0), (3, 50, 200), 40, 500)
    atoms, drawn = atoms_of(spikes), reference.atoms(spikes)[0]
    entries = gram.direct_entries(spikes.bank, atoms[:, None], atoms[None, :])
    np.testing.assert_allclose(entries, drawn @ drawn.T, atol=1e-13)


def test_lean_makes_no_table_and_no_dense_responses():
    bank = cosine_bank([Scale(16, 70, 7000), Scale(400, 2, 9000)], 16_000)
    spikegpu.decode(spikegpu.encode_preset(clip("ambi_choir", 9000, 4000), 16_000, bank=bank))
    assert not [key for key in bank._cache if "gram" in key or "spectra" in str(key)]
