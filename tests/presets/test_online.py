"""`lean` with a bounded look-ahead."""

import pickle

import numpy as np
import pytest
import torch

import spikegpu
from spikegpu._model.cosines import Scale, cosine_bank

from .. import reference
from ..reference import assert_same_spikes, clip

pytestmark = pytest.mark.filterwarnings("error::spikegpu.SpikeGPUWarning")
RATE, AHEAD = 8000, 0.1


@pytest.fixture(scope="module")
def bank():
    return cosine_bank([Scale(25, 30, 3000), Scale(400, 2, 9000)], RATE)


@pytest.fixture
def sound():
    return clip("ambi_choir", 9000, 20_000)[::4]


def stream(bank, audio, size=700, floor=-20, **options):
    level = {"level": 0.2, "look_ahead": AHEAD, "bank": bank, **options}
    encoder = spikegpu.LeanStreamEncoder(RATE, floor, **level)
    return [*map(encoder.push, audio.split(size, -1)), encoder.flush()]


def test_later_audio_changes_no_earlier_spike(bank, sound):
    spikes = spikegpu.Spikes.join(stream(bank, sound))
    for change in (2400, 3041):
        altered = torch.cat([sound[:change], 9 * sound[change:].flip(0)])
        other = spikegpu.Spikes.join(stream(bank, altered))
        early = [s._take(s.times <= change / RATE - AHEAD) for s in (spikes, other)]
        assert len(early[0]) > 30 and len(other) > 1.2 * len(spikes)
        assert_same_spikes(*early, 0)


def test_spikes_come_within_the_look_ahead_whatever_the_chunks(bank, sound):
    pieces, done = stream(bank, sound, 97), 0
    for index, piece in enumerate(pieces[:-1]):
        assert piece.lengths[0] > min(97 * (index + 1), len(sound)) - AHEAD * RATE
        assert ((piece.times * RATE >= done) & (piece.times * RATE < piece.lengths[0])).all()
        done = piece.lengths[0]
    whole = spikegpu.Spikes.join(stream(bank, sound, 10**6))
    assert_same_spikes(spikegpu.Spikes.join(pieces), whole, 0)


@pytest.mark.parametrize("look_ahead", [0.02, AHEAD])
def test_every_streamed_spike_is_a_true_crossing(look_ahead, bank, sound):
    audio = sound[:2000]
    spikes = spikegpu.Spikes.join(stream(bank, audio, look_ahead=look_ahead))
    true = reference.responses_at(spikes, audio)
    np.testing.assert_allclose(reference.thresholds(spikes), true, atol=1e-9 * true.max())
    assert spikegpu.snr_db(audio, spikegpu.decode(spikes)) > 10


@pytest.mark.too_large_for_the_stand_in
def test_the_stream_decoder_follows_the_stream_encoder(bank, sound, device):
    audio = torch.stack([sound, sound.flip(0) / 2]).to(device)
    pieces, decoder = stream(bank, audio), spikegpu.StreamDecoder(lag=0.2, hop=0.1)
    blocks = [*map(decoder.push, pieces), decoder.flush()]
    exact = spikegpu.snr_db(audio, spikegpu.decode(spikegpu.Spikes.join(pieces)))
    assert sum(block.shape[1] for block in blocks[:-2]) >= len(sound) - 0.4 * RATE
    assert (exact > 10).all() and (spikegpu.snr_db(audio, torch.cat(blocks, 1)) > exact - 0.1).all()


def test_a_lower_floor_buys_snr_and_the_level_only_scales_it(bank, sound):
    high, low = (spikegpu.Spikes.join(stream(bank, sound, floor=floor)) for floor in (-10, -20))
    snrs = [spikegpu.snr_db(sound, spikegpu.decode(spikes)) for spikes in (high, low)]
    assert len(high) < len(low) and snrs[0] + 3 < snrs[1]
    assert_same_spikes(spikegpu.Spikes.join(stream(bank, sound / 64, level=0.2 / 64)), low)


def test_what_the_encoder_holds_does_not_grow(bank, sound):
    encoder, sizes = spikegpu.LeanStreamEncoder(RATE, -20, level=0.2, bank=bank), []
    for _ in range(6):
        encoder.push(sound[:4800].clone())
        sizes.append(len(pickle.dumps(encoder)))
    assert max(sizes[3:]) < 1.02 * sizes[2]


def test_an_empty_or_silent_stream_has_no_spikes(bank):
    assert spikegpu.LeanStreamEncoder(RATE, bank=bank).flush().lengths == (0,)
    spikes = spikegpu.Spikes.join(stream(bank, torch.zeros(2000)))
    assert len(spikes) == 0 and spikes.lengths == (2000,)


@pytest.mark.parametrize("compact", [False, True])
def test_an_snr_is_met_online_with_few_more_spikes(compact, bank, sound):
    given = {"snr": 15, "bank": bank, "compact": compact}
    online = spikegpu.encode_preset(sound, RATE, look_ahead=AHEAD, **given)
    assert 15 <= spikegpu.snr_db(sound, spikegpu.decode(online)) < 15.6
    assert len(online) < 1.25 * len(spikegpu.encode_preset(sound, RATE, **given))


def test_an_online_row_does_not_depend_on_its_batch(bank, sound):
    clips, given = [sound[:3000], sound[3000:4100] / 9], {"rate": 0.1, "look_ahead": AHEAD}
    batch = spikegpu.encode_preset(clips, RATE, bank=bank, **given)
    assert batch.rates.tolist() == pytest.approx([0.1, 0.1], rel=0.03)
    assert_same_spikes(batch.row(1), spikegpu.encode_preset(clips[1], RATE, bank=bank, **given), 0)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"look_ahead": 0}, "look_ahead must be positive"),
        ({"look_ahead": 0.001}, "in seconds and must be at least 0.01"),
        ({"floor": -400}, "floor is in dB"),
        ({"level": 0}, "level must be positive"),
        ({"bank": spikegpu.KernelBank([[1.0]], 100)}, "is for 100 Hz"),
    ],
)
def test_bad_settings_are_named(arguments, message):
    with pytest.raises(spikegpu.InputError, match=message):
        spikegpu.LeanStreamEncoder(RATE, **arguments)


def test_only_lean_looks_ahead():
    with pytest.raises(spikegpu.InputError, match="look_ahead"):
        spikegpu.encode_preset(torch.ones(9), RATE, preset="paper", look_ahead=0.25)
