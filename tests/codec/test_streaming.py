from dataclasses import replace
from itertools import cycle

import pytest
import torch

import spikegpu
from spikegpu._codec.thresholds import spike_thresholds

from ..reference import RATE, assert_same_spikes, clip, responses_at, small_bank

THRESHOLD = spikegpu.Threshold(1e-3, 0.1, 0.009)


def stream(audio, bank, threshold, sizes):
    encoder, pieces, start = spikegpu.StreamEncoder(bank, threshold), [], 0
    for size in cycle(sizes):
        if start >= audio.shape[-1]:
            return [*pieces, encoder.flush()]
        pieces.append(encoder.push(audio[..., start : start + size]))
        start += size


@pytest.mark.parametrize("sizes", [[1, 0, 2, 5003], [441], [70_000]])
def test_any_chunks_give_the_spikes_of_the_whole(sizes, device):
    audio = torch.stack([clip(name, 0, 36_000) for name in ("loop_tabla", "ambi_choir")]).to(device)
    bank = spikegpu.paper_bank(RATE, 10)
    spikes = spikegpu.Spikes.join(stream(audio, bank, THRESHOLD, sizes))
    assert spikes.lengths == (36_000, 36_000)
    assert_same_spikes(spikes, spikegpu.encode(audio, bank, THRESHOLD), 1e-6)


def test_thresholds_stay_exact_an_hour_into_a_stream():
    audio, bank, hour = clip("perc_bell", 0, 30_000), small_bank(), 3600 * RATE
    encoder = spikegpu.StreamEncoder(bank, THRESHOLD)
    encoder.push(audio[:0])
    encoder._taken += hour  # As after an hour of silence.
    encoder._scanner._lanes.clocks.now.add_(hour)
    late = spikegpu.Spikes.join([encoder.push(audio), encoder.flush()])
    early = spikegpu.encode(audio, bank, THRESHOLD)
    assert_same_spikes(replace(late, times=late.times - 3600), early, 1e-4)
    true = torch.from_numpy(responses_at(replace(late, times=late.times - 3600), audio))
    assert (spike_thresholds(late) - true).abs().max() < 1e-7 * true.max()


@pytest.mark.parametrize("name", ["guit_harmonics", "loop_safari"])
@pytest.mark.too_large_for_the_stand_in
def test_the_default_lag_is_as_good_as_exact(name, device):
    audio, bank = clip(name).to(device), spikegpu.paper_bank(RATE)
    pieces = stream(audio, bank, spikegpu.paper_threshold(audio, bank), [5000])
    decoder, blocks = spikegpu.StreamDecoder(), []
    for piece in pieces:
        blocks.append(decoder.push(piece))
        assert piece.lengths[0] - sum(map(len, blocks)) <= (0.5 + 0.5) * RATE
    assert sum(map(len, blocks)) > RATE
    streamed = spikegpu.snr_db(audio, torch.cat([*blocks, decoder.flush()]))
    exact = spikegpu.snr_db(audio, spikegpu.decode(spikegpu.Spikes.join(pieces)))
    assert exact > 20 and abs(streamed - exact) < 0.1


def test_the_audio_does_not_depend_on_the_pieces_and_old_spikes_are_let_go():
    audio, results = clip("perc_bell").repeat(2), []
    for sizes in ([3000], [10**6]):
        decoder, blocks = spikegpu.StreamDecoder(lag=0.01, hop=0.3), []
        for piece in stream(audio, small_bank(), spikegpu.Threshold(1e-3, 2.0, 0.004), sizes):
            blocks.append(decoder.push(piece))
        assert decoder._held.times.min() > 3.5
        results.append(torch.cat([*blocks, decoder.flush()]))
    assert results[0].shape == audio.shape and spikegpu.snr_db(*results) > 100


def test_misuse_is_named():
    encoder, decoder = spikegpu.StreamEncoder(small_bank(), THRESHOLD), spikegpu.StreamDecoder()
    first, second = encoder.push(torch.ones(2, 10)), encoder.push(torch.ones(2, 10))
    with pytest.raises(spikegpu.InputError, match="has 2 rows"):
        encoder.push(torch.ones(10))
    with pytest.raises(spikegpu.InputError, match="NaN"):
        encoder.push(torch.full((2, 3), torch.nan))
    assert encoder.flush().lengths == (20, 20)
    with pytest.raises(spikegpu.InputError, match="flushed"):
        encoder.push(torch.ones(2, 10))
    decoder.push(second)
    with pytest.raises(spikegpu.InputError, match="in order"):
        decoder.push(first)
    with pytest.raises(spikegpu.InputError, match="lag"):
        spikegpu.StreamDecoder(lag=-1)


def test_an_empty_stream_gives_no_audio():
    piece, decoder = (
        spikegpu.StreamEncoder(small_bank(), THRESHOLD).flush(),
        spikegpu.StreamDecoder(),
    )
    assert len(piece) == len(decoder.push(piece)) == len(decoder.flush()) == 0
