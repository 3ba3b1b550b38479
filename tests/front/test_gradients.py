"""The smooth model's gradients point where the real counts go."""

import pytest
import torch

import spikegpu
from spikegpu import RatioThreshold, Threshold
from spikegpu._backends.torch.gradients import modelled_counts
from spikegpu._front.settings import bin_model, moved, settled
from spikegpu._presets.background import find_background
from spikegpu.transforms import SpikeEncoder

from .helpers import RATE, own_bank, shaken, words

CODES = {
    "cochlea": {},
    "adapt": {"adapt": True},
    "additive": {"threshold": Threshold(0.005, 0.05, 0.05)},
}


@pytest.mark.parametrize("code", CODES)
def test_gradients_match_finite_differences_over_many_clips(code):
    # Only a clip of 0.7 s or more starts on its own background.
    audio = words(48, 5600 if code == "adapt" else 2400).requires_grad_()
    front = SpikeEncoder(RATE, learn=True, **CODES[code])
    front(audio).sum().backward()
    with torch.no_grad():
        for name, offset in front.named_parameters():
            totals = []
            for value in (0.2, -0.2, 0):
                offset.fill_(value)
                totals.append(front(audio).sum((0, 2)))
            slopes = (totals[0] - totals[1]) / 0.4
            if name != "slow_leak_offset":  # Short clips hardly feel it.
                assert torch.cosine_similarity(offset.grad, slopes, 0) > 0.95, name
                assert 0.7 < offset.grad.sum() / slopes.sum() < 1.4, name
        # The later half of each clip grows louder.
        swell = torch.linspace(-3, 3, audio.shape[1]).clamp(0, 1)
        louder, softer = (front(audio * (step * swell).exp()).sum() for step in (0.2, -0.2))
        assert 0.7 < (audio.grad * audio * swell).sum() / ((louder - softer) / 0.4) < 1.4


def test_a_levelled_code_has_no_gradient_along_the_gain():
    audio = words(dtype=torch.float64).requires_grad_()
    plain, levelled = (
        (torch.autograd.grad(SpikeEncoder(RATE, level=level)(audio).sum(), audio)[0] * audio).sum()
        for level in (False, True)
    )
    assert abs(levelled) < 0.01 * plain


def slow_counts(front, audio):
    """The same model by plain autograd, through a direct convolution."""
    bank, rule, rows = front.bank, front.threshold._KIND, len(audio)
    taps = bank._padded(audio.device).flip(1)[:, None]
    padded = torch.nn.functional.pad(audio, (taps.shape[2] - 1, 0))
    responses = torch.nn.functional.conv1d(padded[:, None], taps)
    heights = responses.unflatten(2, (-1, 80)).amax(3).clamp(min=0)
    offsets = torch.stack(list(front.parameters()))
    table = moved(rule, front.settings[:, None].expand(-1, rows, -1), offsets, RATE)
    if len(offsets) > 3:
        places = find_background(audio, bank).places
        held = audio.abs().amax(1, keepdim=True) * 10 ** (-45 / 20)
        peaks = responses.gather(2, places[..., None])[..., 0]
        assert (places == 0).any() and (places > 0).any()
        table = settled(table, torch.where(places == 0, held, peaks))
    order = torch.tensor(bank.centres).argsort()
    counts = front(audio).detach()[:, order.argsort()]
    model = bin_model(rule, table, 0.01).flatten(1)
    modelled = modelled_counts(rule, model, heights.flatten(0, 1), counts.flatten(0, 1))
    return modelled.view(counts.shape)[:, order]


@pytest.mark.parametrize("code", CODES)
def test_the_backward_pass_is_autograd_of_the_model(code, backend):
    bank = own_bank() if code == "additive" else spikegpu.gammatone_bank(4, RATE, low=500)
    front = shaken(SpikeEncoder(RATE, learn=True, bank=bank, **CODES[code]))
    audio = words(2, 1600, dtype=torch.float64)
    if code == "adapt":
        audio[1, :820] /= 100  # So that one background is measured, and the other is held down.
    audio[:, 0] = 0  # The background's filters hold this sample before the clip begins.
    given = [audio.requires_grad_(), *front.parameters()]
    weights = torch.randn(2, len(bank), 20, generator=torch.Generator().manual_seed(0)).double()
    got = torch.autograd.grad(front(audio), given, weights)
    expected = torch.autograd.grad(slow_counts(front, audio), given, weights)
    assert all(part.abs().max() > 0 for part in expected)
    torch.testing.assert_close(got, expected, rtol=1e-5, atol=1e-7)


def test_silent_units_come_alive_under_a_budget():
    front = SpikeEncoder(RATE, learn=True, threshold=RatioThreshold(100.0, 8, 0.25))
    audio, optimiser = words(4, 1600), torch.optim.Adam(front.parameters(), 0.1)
    assert not front(audio).any()
    for _ in range(80):
        optimiser.zero_grad()
        (front(audio).sum((0, 2)) - 20).square().sum().backward()
        optimiser.step()
    assert front(audio).sum((0, 2)).min() > 5


@pytest.mark.parametrize("options", [{}, {"adapt": True}, {"level": True}, {"preset": "paper"}])
def test_padding_and_silence_get_no_gradient(options):
    front, audio = SpikeEncoder(RATE, learn=True, **options), words()
    audio[0], audio[1, 1200:] = 0, torch.nan
    front(audio.requires_grad_(), [2400, 1200, 2400]).sum().backward()
    assert all(part.grad.isfinite().all() for part in (audio, *front.parameters()))
    assert not audio.grad[0].any() and not audio.grad[1, 1200:].any()
    alone = audio.detach()[1, :1200].requires_grad_()
    front(alone).sum().backward()
    torch.testing.assert_close(audio.grad[1, :1200], alone.grad)


def test_a_rate_passes_gradients_and_lean_says_that_it_does_not():
    audio = words(1).requires_grad_()
    assert SpikeEncoder(RATE, rate=0.05)(audio).requires_grad
    with pytest.warns(spikegpu.SpikeGPUWarning, match="no gradient"):
        assert not SpikeEncoder(RATE, "lean", snr=6)(audio).requires_grad
