"""A user's function as the decoder, and several decoders in one job."""

import sys
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import torch

import spikegpu
from spikegpu import InputError
from spikegpu._sweep.methods import _preset
from spikegpu._sweep.methods import spikes as spike_method

from .helpers import assert_same_table, write_clips

CODE = {"kernels.n_centres": 10, "threshold.refractory": 0.005}
MODULE = """
import spikegpu

def scaled(spikes, gain=0.5):
    return {} * gain * spikegpu.decode(spikes)
"""


def halved(spikes):
    return 0.5 * spikegpu.decode(spikes)


def scaled(spikes, gain=0.5, window="hann", max_flops=1):
    return gain * spikegpu.decode(spikes).numpy()


def snrs(table, name):
    return table[table["decoding"] == name]["snr_db"].tolist()


def counting(monkeypatch, module, name):
    calls, real = [], getattr(module, name)
    monkeypatch.setattr(module, name, lambda *a, **k: calls.append(name) or real(*a, **k))
    return calls


def test_each_code_is_encoded_once_for_all_decoders(sweep, monkeypatch):
    scans = counting(monkeypatch, spike_method, "scan_responses")
    table = sweep(CODE | {"decoder": ["exact", "windowed", "refined", halved], "decoder.window": 9})
    assert len(scans) == 1 and len(table) == 8
    for row in table.itertuples():
        audio = spikegpu.load_audio(f"in/{row.clip}.wav")[0][0]
        threshold = spikegpu.Threshold(row.baseline_used, row.jump_used, 0.005)
        spikes = spikegpu.encode(audio, spikegpu.paper_bank(8000, 10), threshold)
        decode = {
            "exact": spikegpu.decode,
            "window 9": partial(spikegpu.decode, window=9, block=500),
            "refined": partial(spikegpu.decode, refine=True),
            "halved": halved,
        }[row.decoding]
        assert row.snr_db == pytest.approx(float(spikegpu.snr_db(audio, decode(spikes))), abs=1e-6)


def test_a_list_reuses_the_rows_of_its_members(sweep, capsys):
    sweep(CODE), sweep(CODE | {"decoder": halved})
    assert len(sweep(CODE | {"decoder": [halved, "exact"]})) == 4
    assert "0 computed, 4 reused" in capsys.readouterr().out


def test_rows_of_an_earlier_refined_decoder_are_made_again(sweep, capsys, monkeypatch):
    keys = CODE | {"decoder": ["exact", "refined"], "data.limit": 1}
    with monkeypatch.context() as earlier:
        earlier.setattr("spikegpu._sweep.config.decoder._VERSIONS", {})
        sweep(keys)
    assert len(sweep(keys)) == 2 and "1 computed, 1 reused" in capsys.readouterr().out


@pytest.mark.parametrize("method", ["paper", "lean", "cochlea"])
def test_a_preset_takes_the_newer_decoders(sweep, monkeypatch, method):
    keys = {"method.rate": 0.1, "method.lost": 0.1}
    alone = snrs(sweep(keys | {"decoder": "windowed"}, method=method), "built in")
    searches = counting(monkeypatch, _preset, "find_code")
    table = sweep(
        keys | {"decoder": ["exact", "windowed", "refined", scaled], "decoder.gain": 1},
        method=method,
    )
    assert len(searches) == 1 and set(table["status"]) == {"ok"}
    assert len(alone) == 2 and snrs(table, "exact") == alone
    # A lean code is fitted to the exact decoder, so refining leaves it as it is.
    assert (snrs(table, "refined") == alone) == (method == "lean")
    assert snrs(table, "scaled") == pytest.approx(alone) == snrs(table, "window 5000")


def test_its_arguments_are_keys_and_columns_of_its_own(sweep):
    keys = CODE | {"decoder": ["exact", scaled], "decoder.gain": [0, 1]}
    for most in (1, 2):
        table = sweep(keys | {"decoder.max_flops": most * 10**12})
    ours = table[table["decoder"] == "scaled"]
    assert len(ours) == 8 and set(ours["decoder.window"]) == {"hann"}
    assert table["window"].isna().all() and set(ours.query("`decoder.gain` == 0")["snr_db"]) == {0}


def test_a_decoder_that_fails_or_spoils_its_spikes_costs_only_its_rows(sweep):
    def raising(spikes):
        spikes.times.zero_(), spikes.kernels.zero_()
        raise ZeroDivisionError("no")

    def short(spikes):
        return np.zeros(3)

    def silent(spikes):
        pass

    def leaving(spikes):
        sys.exit(3)

    table = sweep(CODE | {"decoder": [raising, short, silent, leaving, "exact"]})
    errors = table.groupby("decoding")["error"].first()
    assert errors["raising"] == "ZeroDivisionError: no" and "wrong length" in errors["short"]
    assert "returned None" in errors["silent"] and "sys.exit(3)" in errors["leaving"]
    assert min(snrs(table, "exact")) > 5 and table["n_spikes"].notna().all()


def test_it_is_seeded_by_the_clip(sweep, tmp_path):
    def noise(spikes):
        return torch.randn(spikes.lengths[0])

    first = sweep(CODE | {"decoder": noise})
    Path("out").rename("first")
    assert_same_table(sweep(CODE | {"decoder": noise}), first)


def test_an_edit_redoes_its_rows_and_the_saved_configs_run_again(run, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", sys.path[:])
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    keys = (*write_clips(tmp_path / "in", 1), "threshold.refractory=0.005", "out=out")
    for factor, expected in (("0", "2 computed"), ("0", "0 computed"), ("1.99", "1 computed")):
        Path("lab.py").write_text(MODULE.format(factor))
        sys.modules.pop("lab", None)
        assert (
            expected
            in run(
                *keys, "decoder=[windowed,lab.scaled]", "decoder.window=1", "decoder.block=1"
            ).out
        )
    table = spikegpu.load_results("out")
    assert len(table) == 2 and snrs(table, "scaled")[0] > 5
    assert "0 computed, 2 reused" in run("--config-path", Path("out").absolute()).out
    best = ("--config-dir", "out", "--config-name", "best", *keys[:4], "out=out")
    assert "0 computed, 1 reused" in run(*best).out
    assert "0 computed, 1 reused" in run("-m", *keys, "decoder=lab.scaled", "decoder.gain=0.5").out
    del sys.modules["lab"]


def test_workers_run_a_function_that_they_cannot_import(sweep):
    pytest.importorskip("hydra_plugins.hydra_joblib_launcher")

    def nothing(spikes):
        return torch.zeros(spikes.lengths[0])

    jobs = {"hydra/launcher": "local", "data.shards": 2, "data.shard": "0,1"}
    assert snrs(sweep(CODE | jobs | {"decoder": [nothing, "exact"]}), "nothing") == [0, 0]


def exact(spikes):
    pass


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"decoder": ["exact", halved], "decoder.gian": 1}, "no key decoder.gian"),
        ({"decoder": ["exact", "refined"], "decoder.window": 5}, "no key decoder.window"),
        ({"decoder": "refined", "decoder.window": 5}, "window needs decoder=windowed"),
        ({"decoder": ["exact", "refind"]}, "decoder/refind(.|\n)*your own decoder"),
        ({"decoder": exact}, "one of our decoders is called exact"),
        ({"decoder": lambda: 0}, r"must take \(spikes\)"),
        ({"decoder": dict}, "is a class"),
        ({"decoder": ["paper", "refined"], "method": "lean"}, "needs method=spikes"),
    ],
)
def test_refusals(sweep, settings, message):
    with pytest.raises(InputError, match=message):
        sweep(settings)
