import math

import pytest
import torch
from scipy.signal import resample_poly

from spikegpu import InputError
from spikegpu._metrics.reconstruction import MEASURES, SCALES

RATE = 16_000


def speech_like(seconds=1.5):
    """Harmonics of a gliding pitch, in syllables."""
    time = torch.arange(int(seconds * RATE), dtype=torch.float64) / RATE
    phase = 2 * math.pi * (120 * time + 15 * time**2)
    voice = sum(torch.sin(k * phase) / k for k in range(1, 25))
    return 0.1 * voice * torch.sin(2 * math.pi * 1.5 * time) ** 2


def noisy(audio, level):
    random = torch.Generator().manual_seed(0)
    return audio + level * torch.randn(len(audio), generator=random, dtype=audio.dtype)


@pytest.fixture(params=MEASURES)
def name(request):
    if request.param == "pesq":
        pytest.importorskip("pesq")
    return request.param


def test_more_noise_scores_worse(name):
    audio = speech_like()
    good, bad = (MEASURES[name](audio, noisy(audio, level), RATE) for level in (1e-4, 0.05))
    assert SCALES[name].sign * (good - bad) > 0.05


def test_silence_has_a_reason(name):
    with pytest.raises(InputError, match="silent"):
        MEASURES[name](torch.zeros(RATE).double(), noisy(torch.zeros(RATE).double(), 1), RATE)


@pytest.mark.parametrize("gain", [1, 1e-9])
def test_values_that_can_be_worked_out(gain):
    audio = noisy(torch.zeros(RATE).double(), gain)
    assert MEASURES["segmental_snr"](audio, 0.9 * audio, RATE) == pytest.approx(20)
    assert MEASURES["segmental_snr"](audio, audio, RATE) == 35
    assert MEASURES["log_spectral_distance"](audio, 0.1 * audio, RATE) == pytest.approx(
        20, abs=0.01
    )
    rebuilt = 5 * (audio + 0.1 * audio.flip(0))
    assert MEASURES["si_snr"](audio, rebuilt, RATE) == pytest.approx(20, abs=0.1)


def test_stoi_gives_no_score_for_a_click_in_silence():
    audio = torch.cat([speech_like(0.2), torch.zeros(RATE).double()])
    with pytest.raises(InputError, match="0.4 s of sound"):
        MEASURES["stoi"](audio, audio, RATE)


def test_pesq_takes_any_sample_rate_and_explains_its_refusals():
    itu = pytest.importorskip("pesq")
    clips = (speech_like(), noisy(speech_like(), 1e-3))
    expected = itu.pesq(RATE, *(clip.numpy() for clip in clips), "wb")
    tripled = (torch.from_numpy(resample_poly(clip.numpy(), 3, 1)) for clip in clips)
    assert MEASURES["pesq"](*tripled, 3 * RATE) == pytest.approx(expected, abs=0.1)
    with pytest.raises(InputError, match="1/4 of a second"):
        MEASURES["pesq"](clips[0][:1000], clips[1][:1000], RATE)
