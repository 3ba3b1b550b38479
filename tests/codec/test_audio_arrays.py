"""Arrays as audio libraries hand them over: integers, and [samples, channels]."""

import warnings
from functools import partial

import numpy as np
import pytest
import torch

import spikegpu

TONE = 0.4 * np.sin(0.3 * np.arange(800))
BANK = spikegpu.gammatone_bank(4, 8000, low=200)
NEVER = spikegpu.Threshold(1e12, 1.0, 1.0)


@pytest.mark.parametrize(
    ("samples", "advice"),
    [
        ((TONE * 2**15).astype("i2"), "audio / 32768$"),
        ((TONE * 2**31).astype(">i4"), "audio / 2147483648$"),
        ((TONE * 128 + 128).astype("u1"), "audio / 128 - 1$"),
        ([torch.from_numpy(TONE * 2**15).short()], "audio / 32768$"),
        ((TONE * 2**15).astype(int).tolist(), "32768 for 16-bit"),
    ],
    ids=["int16", "big-endian int32", "uint8", "tensors", "list"],
)
def test_integers_come_with_advice(samples, advice):
    with pytest.warns(spikegpu.SpikeGPUWarning, match=f"scale them to ±1.*{advice}"):
        spikegpu.encode(samples, BANK, NEVER)


@pytest.mark.parametrize("scale", [2**7, 2**15, 2**31])
def test_the_paper_preset_codes_audio_at_any_scale(scale):
    audio = scale * TONE
    spikes = spikegpu.encode_preset(audio, 8000, preset="paper")
    assert len(spikes) <= len(spikegpu.encode_preset(TONE, 8000, preset="paper"))
    assert spikegpu.snr_db(audio, spikegpu.decode(spikes)) > 20


def test_unscaled_audio_is_blamed_and_not_the_threshold():
    with pytest.raises(spikegpu.CostLimitError, match="scale it to ±1") as refused:
        spikegpu.encode(2**15 * TONE, BANK, spikegpu.Threshold(1e-3, 0.1, 0.009))
    assert "threshold" not in str(refused.value)


@pytest.mark.parametrize("shape", [(800, 2), (100, 1), (12, 2), (1100, 16), (300, 64)])
def test_samples_by_channels_are_pointed_out(shape):
    audio = np.zeros(shape)
    with pytest.warns(spikegpu.SpikeGPUWarning, match=r"pass audio\.T"):
        spikegpu.snr_db(audio, audio)
    bank = spikegpu.KernelBank([[1.0]], 8000)
    with pytest.warns(spikegpu.SpikeGPUWarning, match=r"pass audio\.T"):
        spikegpu.StreamEncoder(bank, NEVER).push(audio)


@pytest.mark.parametrize(
    "make",
    [partial(spikegpu.StreamEncoder, BANK, NEVER), partial(spikegpu.LeanStreamEncoder, 8000)],
    ids=["every crossing", "lean"],
)
def test_both_stream_encoders_point_out_a_microphones_blocks(make):
    block = np.zeros((160, 1))
    with pytest.warns(spikegpu.SpikeGPUWarning, match="looks transposed") as caught:
        make().push(block)
    assert [warning.filename for warning in caught] == [__file__]
    with pytest.raises(spikegpu.InputError, match=r"has 1 rows.*pass audio\.T"):
        make(rows=1).push(block)
    with warnings.catch_warnings(action="error"):
        make(rows=160).push(block)


def test_a_long_transposed_recording_is_refused():
    with pytest.raises(spikegpu.InputError, match=r"looks transposed.*audio\.T"):
        spikegpu.encode(np.zeros((2000, 2)), BANK, NEVER)


def test_real_batches_and_impulses_pass_in_silence():
    with warnings.catch_warnings(action="error"):
        spikegpu.encode(np.zeros((20, 4)), BANK, NEVER, lengths=[4] * 20)
        spikegpu.encode(np.zeros((20, 40)), BANK, NEVER)
        spikegpu.encode([0, 1, 0, -1], BANK, NEVER)
        spikegpu.StreamEncoder(BANK, NEVER, rows=20).push(np.zeros((20, 1)))
