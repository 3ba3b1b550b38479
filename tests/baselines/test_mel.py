import math

import pytest
import torch

from spikegpu._baselines.mel import delta_counts, log_mel, mel_filters, rate_counts, spread


def test_log_mel_is_torchaudios_up_to_its_scale():
    transforms = pytest.importorskip("torchaudio.transforms")
    audio = torch.randn(2, 3000, generator=torch.Generator().manual_seed(0))
    theirs = transforms.MelSpectrogram(
        16000, 512, 400, 160, 50, 7600, n_mels=32, pad_mode="constant"
    )(audio)
    ours = log_mel(audio, mel_filters(32, 400, 16000, 50, 7600), 400, 160, -150)
    assert (ours - 10 * theirs.log10().transpose(1, 2)).std() < 1e-3


@pytest.mark.parametrize("rate", [8000, 44100])
def test_a_full_scale_sine_is_0_db_and_silence_is_the_floor(rate):
    sine = torch.sin(2 * math.pi * 1000 * torch.arange(rate // 4) / rate)
    window, audio = rate // 40, torch.stack([sine, 0 * sine])
    levels = log_mel(audio, mel_filters(20, window, rate, 50, 4000), window, rate // 100, -90)
    assert 10 * (10 ** (levels[0, 10] / 10)).sum().log10() == pytest.approx(90, abs=0.1)
    assert not levels[1].any()


def test_delta_coding_is_that_of_one_step_at_a_time():
    levels = 40 * torch.rand(2, 30, 3, generator=torch.Generator().manual_seed(0))
    expected = torch.zeros(2, 30, 6, dtype=torch.long)
    for row in range(2):
        for band in range(3):
            reference = 0
            for frame, level in enumerate(levels[row, :, band].tolist()):
                while abs(level - reference) >= 4:
                    expected[row, frame, 2 * band + (level < reference)] += 1
                    reference += math.copysign(4, level - reference)
    assert torch.equal(delta_counts(levels, 4), expected)


def test_rate_coding_spends_the_expected_spikes():
    expected = torch.tensor([0.0, 0.25, 1.5]).expand(4000, 3)
    even, drawn = rate_counts(expected), rate_counts(expected, seed=1)
    assert even.sum(0).tolist() == [0, 1000, 6000] and even.amax(0).tolist() == [0, 1, 2]
    assert drawn.sum(0).tolist() == pytest.approx([0, 1000, 6000], rel=0.1)
    assert drawn[:, 2].float().var() == pytest.approx(1.5, rel=0.1)
    assert torch.equal(drawn, rate_counts(expected, seed=1))


def test_a_frames_spikes_are_spread_within_it():
    times, units = spread(torch.tensor([[0, 1], [2, 0]]), 0.01)
    assert times.tolist() == pytest.approx([0.005, 0.0125, 0.0175]) and units.tolist() == [1, 0, 0]
