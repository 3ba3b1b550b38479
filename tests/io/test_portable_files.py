"""A compact file decodes the same on every machine, or says that it cannot."""

import math

import numpy as np
import pytest

import spikegpu
from spikegpu._io.spikes import header as spike_header
from spikegpu._io.spikes import tick_coding
from spikegpu._io.spikes.spike_file import SpikeFile
from spikegpu._model import rounding
from spikegpu._model.threshold import RULES

from .helpers import assert_same_spikes, random_spikes

BANK = spikegpu.gammatone_bank(3, 44_100, low=300, spacing="log")


@pytest.mark.parametrize("ulps", [(4, -4), (-4, 4)])
def test_a_step_at_a_tie_does_not_depend_on_the_reader(ulps, tmp_path, monkeypatch):
    periods = rounding.periods

    def on_a_machine_that_is_off_by(error):
        off = [period + error * math.ulp(period) for period in periods(BANK)]
        monkeypatch.setattr(rounding, "periods", lambda bank: off)
        return rounding.time_steps(BANK, 4)

    spikes = random_spikes(200, bank=BANK, steps=on_a_machine_that_is_off_by(ulps[0]))
    spikegpu.save_spikes(spikes, tmp_path / "a.spikes")
    assert on_a_machine_that_is_off_by(ulps[1]) != spikes.time_steps
    assert_same_spikes(loaded := spikegpu.load_spikes(tmp_path / "a.spikes"), spikes)
    spikegpu.save_spikes(loaded, tmp_path / "b.spikes")
    assert (tmp_path / "b.spikes").read_bytes() == (tmp_path / "a.spikes").read_bytes()
    assert list(SpikeFile(tmp_path / "a.spikes").header.ties) == [0]


def test_a_range_coder_that_has_changed_is_an_error(tmp_path, monkeypatch):
    spikes = random_spikes(200, bank=BANK, steps=rounding.time_steps(BANK, 9))
    spikegpu.save_spikes(spikes, tmp_path / "a.spikes")
    decode = tick_coding.decode
    monkeypatch.setattr(tick_coding, "decode", lambda *a: np.add(decode(*a), [[0], [1]]))
    with pytest.raises(spikegpu.InputError, match="do not come back .* constriction"):
        spikegpu.load_spikes(tmp_path / "a.spikes")


@pytest.mark.parametrize("compact", [False, True])
@pytest.mark.parametrize("kind", RULES)
def test_every_rule_is_stored_in_the_oldest_version_that_holds_it(kind, compact, tmp_path):
    rule = RULES[kind]([0.1, 0.2, 0.3], [[3.0], [4.0]], 0.02)
    assert spike_header.RULES[kind] == tuple(rule._settings())
    steps = rounding.time_steps(BANK, 30) if compact else None
    spikes = random_spikes(99, (900, 800), bank=BANK, steps=steps, threshold=rule)
    spikegpu.save_spikes(spikes, path := tmp_path / "a.spikes")
    assert_same_spikes(loaded := spikegpu.load_spikes(path), spikes)
    assert type(loaded.threshold) is type(rule)
    assert SpikeFile(path).version == (2 if compact or kind != "additive" else 1)
