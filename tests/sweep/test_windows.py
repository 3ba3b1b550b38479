import warnings

import pytest
import torch

from spikegpu import SpikeGPUWarning
from spikegpu._codec import sharing, solving
from spikegpu._sweep.config.decoder import Decoder
from spikegpu._sweep.config.groups import GammatoneKernels, ThresholdRule
from spikegpu._sweep.methods import Batch, Setting, _slow
from spikegpu._sweep.methods.spikes import SpikeCodec

from ..reference import RATE, clip


def run(*decoders):
    audio = clip("drum_cymbal_open", 200, 30_000)[None].double()
    kernels = GammatoneKernels("gammatone", 5, 900.0, 9000.0)
    rule = ThresholdRule("rms", 0.1, 30.0, 0.002)
    settings = [Setting(SpikeCodec("spikes"), kernels, rule, decoder) for decoder in decoders]
    rows = SpikeCodec.run(Batch(audio, (30_000,), RATE, ("",)), settings)
    return {setting.decoder: coded for _, setting, coded in rows}


def test_decoders_that_differ_only_in_the_window_share_one_factorisation(monkeypatch):
    shared = [Decoder(), *(Decoder("windowed", window, 50) for window in (20, 600, 900))]
    others = [Decoder(ridge=1e-3), Decoder("windowed", 5, 9), Decoder("thinned", budget=1e4)]
    alone, calls = {d: run(d)[d] for d in shared + others}, []

    def solve_once(*arguments):
        calls.append(arguments)
        return solving.solve_once(*arguments)

    monkeypatch.setattr(sharing, "solve_once", solve_once)
    together = run(*others, *shared)
    assert len(calls) == 1 and together.keys() == alone.keys()
    for decoder, coded in together.items():
        torch.testing.assert_close(coded.audio, alone[decoder].audio, rtol=0, atol=1e-8)
        assert coded.columns == alone[decoder].columns and coded.decode_s > 0


def test_a_window_is_called_slow_only_for_the_steps_that_it_solves(monkeypatch):
    monkeypatch.setattr(_slow, "SLOW_FLOPS", 1e7)
    with warnings.catch_warnings(action="error", category=SpikeGPUWarning):
        run(Decoder("windowed", 600, 1))
    with pytest.warns(SpikeGPUWarning, match="may take minutes") as caught:
        run(Decoder("windowed", 40, 1), Decoder("windowed", 45, 1))
    assert len(caught) == 1
