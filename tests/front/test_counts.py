"""`SpikeEncoder` counts the real code's spikes, whatever the audio's shape and type."""

import pytest
import torch

import spikegpu
from spikegpu import InputError, RatioThreshold, Threshold
from spikegpu._data.binning import bins_needed
from spikegpu.export import AudioDataset
from spikegpu.transforms import SpikeEncoder

from .helpers import RATE, binned, own_bank, shaken, words

PRESETS = [
    {"preset": "cochlea"},
    {"preset": "cochlea", "level": True},
    {"preset": "cochlea", "adapt": True},
    {"preset": "cochlea", "adapt": True, "step_db": 4},
    {"preset": "cochlea", "rate": 0.1},
    {"preset": "paper"},
    {"preset": "paper", "bank": "signal"},
    {"preset": "lean", "snr": 12},
]
RULES = [Threshold(0.01, 0.05, 0.02), RatioThreshold(torch.linspace(1, 3, 5) / 100, 4, 0.05, 0.2)]


@pytest.mark.filterwarnings("ignore::spikegpu.TargetWarning")
@pytest.mark.parametrize("options", PRESETS, ids=str)
def test_a_padded_row_has_the_presets_counts_for_that_clip_alone(options):
    audio, lengths, front = words(), [2400, 1601, 1900], SpikeEncoder(RATE, **options)
    audio[2, 1900:] = torch.nan
    counts = front(audio, lengths)
    for row, length in enumerate(lengths):
        bins = bins_needed(length / RATE, 0.01)
        expected = binned(spikegpu.encode_preset(audio[row, None, :length], RATE, **options), bins)
        assert expected.sum() > 10
        assert counts[row, :, :bins].equal(expected[0])
        assert not counts[row, :, bins:].any()


@pytest.mark.parametrize("threshold", RULES, ids=["additive", "ratio"])
def test_a_users_bank_and_threshold(threshold, backend):
    bank, audio = own_bank(), words(samples=900)
    front = SpikeEncoder(RATE, bank=bank, threshold=threshold, bin_seconds=0.0033)
    assert front(audio).equal(binned(spikegpu.encode(audio, bank, threshold), 35, 0.0033))
    assert list(front.centres) == sorted(bank.centres)


@pytest.mark.filterwarnings("ignore:the data set has only one class")
def test_the_counts_are_those_of_audio_dataset(tmp_path):
    audio = words(1)[0]
    (tmp_path / "yes").mkdir()
    spikegpu.save_audio(audio, tmp_path / "yes" / "a.wav", RATE)
    options = {"bin_seconds": 0.007, "floor_db": -70}
    data = AudioDataset(tmp_path, "cochlea", n_bins=43, cache=tmp_path / "c", quiet=True, **options)
    heard = spikegpu.load_audio(data.files[0])[0][0]
    assert SpikeEncoder(RATE, time_first=True, **options)(heard).float().equal(data[0][0])


@pytest.mark.parametrize("rate, width", [(8000, 0.01), (22050, 0.01), (44100, 1 / 3), (360, 0.001)])
def test_there_are_as_many_bins_as_a_data_set_needs(rate, width):
    front = SpikeEncoder(rate, bin_seconds=width)
    for samples in (0, 1, 79, 80, 81, 441, 14700, 14701, rate, 7 * rate):
        expected = bins_needed(samples / rate, width) if samples else 0
        assert front(torch.zeros(0, samples)).shape == (0, len(front.bank), expected)


@pytest.mark.parametrize("options", [{}, {"adapt": True}, {"preset": "paper"}], ids=str)
def test_learned_spikes_are_saved_decoded_and_binned(options, tmp_path):
    front, audio = shaken(SpikeEncoder(RATE, learn=True, **options)), words(2, 1600)
    assert not front(audio).equal(SpikeEncoder(RATE, **options)(audio))
    spikegpu.save_spikes(front.spikes(audio), tmp_path / "a.spk")
    spikes = spikegpu.load_spikes(tmp_path / "a.spk")
    assert binned(spikes, 20).equal(front(audio))
    system = spikegpu.Measurements(spikes)
    torch.testing.assert_close(system.measure(audio.double()), system.values, rtol=1e-6, atol=1e-9)
    assert spikegpu.decode(spikes).shape == audio.shape


def test_learned_settings_drive_a_stream():
    front, audio = shaken(SpikeEncoder(RATE, learn=True)), words()
    stream = spikegpu.StreamEncoder(front.bank, front.threshold)
    spikes = spikegpu.Spikes.join([*map(stream.push, audio.split(700, 1)), stream.flush()])
    assert binned(spikes, 30).equal(front(audio))
    with pytest.raises(InputError, match="threshold of its own"):
        _ = SpikeEncoder(RATE, level=True).threshold


def test_any_leading_axes():
    front, audio = SpikeEncoder(RATE), words(6)
    flat = front(audio)
    assert front(audio[4]).equal(flat[4])
    assert front(audio.view(3, 1, 2, -1)).equal(flat.view(3, 1, 2, 21, 30))
    assert front(audio.T.contiguous().T).equal(flat)
    assert SpikeEncoder(RATE, time_first=True)(audio).equal(flat.permute(2, 0, 1))
    assert front(audio.view(3, 2, -1)[:0], []).shape == (0, 2, 21, 30)
    by_clip = front(audio.view(3, 2, -1), torch.tensor([900, 2400, 50]))
    assert by_clip.flatten(0, 1).equal(front(audio, [900, 900, 2400, 2400, 50, 50]))
    assert not front.spikes(audio[0]).batched


@pytest.mark.parametrize("dtype", [torch.float16, torch.bfloat16, torch.float64])
def test_any_float_type(dtype):
    front, audio = SpikeEncoder(RATE, adapt=True), words(dtype=dtype).requires_grad_()
    with torch.autocast("cpu"):
        counts = front(audio)
    counts.sum().backward()
    assert counts.dtype == audio.grad.dtype == dtype
    assert counts.double().equal(front(audio.double()))


@pytest.mark.parametrize(
    "audio, lengths, message",
    [
        (torch.tensor([[0.0, 0], [0, torch.nan]]), None, "NaN or infinite .* row 1, sample 1"),
        (torch.tensor([torch.inf]).half(), None, "NaN or infinite"),
        (torch.zeros(9, dtype=torch.int16), None, "float type, got torch.int16"),
        (torch.zeros(9, dtype=torch.complex64), None, "float type"),
        ([0.0, 1.0], None, "must be a tensor"),
        (torch.tensor(0.5), None, "single number"),
        (torch.zeros(2, 9), [9, 10], "row 1 has a length of 10"),
        (torch.zeros(2, 9), [9, 0], "length of row 1"),
        (torch.zeros(2, 9), [9], "leading axes"),
        (torch.zeros(2, 9), [1.0, 0.5], "whole numbers"),
    ],
)
def test_bad_audio_is_refused(audio, lengths, message):
    for call in (SpikeEncoder(RATE), SpikeEncoder(RATE).spikes):
        with pytest.raises(InputError, match=message):
            call(audio, lengths)


@pytest.mark.parametrize(
    "options, message",
    [
        ({"preset": "lean", "learn": True}, "learn=True needs"),
        ({"rate": 0.02, "learn": True}, "learn=True needs"),
        ({"preset": "paper", "adapt": True}, "no option adapt"),
        ({"flor_db": -60}, "no option flor_db"),
        ({"rate": 0.02, "leak": 0.1}, "set only one"),
        ({"threshold": RULES[0], "rate": 0.1}, "give only one"),
        ({"threshold": RULES[0], "adapt": True}, "slow_share"),
        ({"threshold": RULES[1]}, "broadcast"),
        ({"threshold": 0.1}, "expected a Threshold"),
        ({"bank": spikegpu.cochlea(16000).bank}, "16000 Hz"),
        ({"bin_seconds": 0}, "bin_seconds"),
    ],
)
def test_bad_arguments_are_refused_at_once(options, message):
    with pytest.raises(InputError, match=message):
        SpikeEncoder(RATE, **options)
