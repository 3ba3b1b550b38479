"""Offsets and slow drift do not defeat a preset on the signal bank."""

import hashlib

import numpy as np
import pytest
import torch

import spikegpu
from spikegpu._model.signal_bank import signal_bank
from spikegpu._presets import recording
from spikegpu._presets.recording import decode_recording, encode_recording

pytestmark = pytest.mark.filterwarnings("error::spikegpu._errors.SpikeGPUWarning")
PRESETS = pytest.mark.parametrize("preset", ["lean", "paper"])
TIME = np.arange(3000)
PULSES = np.exp(-0.5 * ((TIME % 290 - 100) / 4) ** 2)
SIGNALS = {
    "pulses on a wandering baseline": (PULSES - 0.3 + 0.2 * np.sin(TIME / 200), 360),
    "a converter's counts": (2048 + 3000 * PULSES, 250),
    "a random walk": (np.random.default_rng(0).standard_normal(3000).cumsum(), 1),
    "a hum on a ramp": (0.3 * np.sin(TIME / 3) - TIME / 3000, 48_000),
    "microvolts": (1e-6 * (np.sign(np.sin(TIME / 400)) + PULSES), 1000),
}


def snr(signal, spikes):
    return spikegpu.snr_db(torch.as_tensor(signal), spikegpu.decode(spikes))


@PRESETS
@pytest.mark.parametrize("name", SIGNALS)
def test_the_target_is_met_against_the_signal_as_it_is(tmp_path, preset, name):
    signal, sample_rate = SIGNALS[name]
    spikes = spikegpu.encode_preset(signal, sample_rate, preset=preset, snr=20, bank="signal")
    spikegpu.save_spikes(spikes, tmp_path / "a.spikes")
    assert snr(signal, spikegpu.load_spikes(tmp_path / "a.spikes")) >= 20
    assert len(spikes) < 0.25 * len(signal)


@PRESETS
def test_the_usual_banks_warning_names_the_remedy(preset):
    signal, sample_rate = SIGNALS["pulses on a wandering baseline"]
    with pytest.warns(spikegpu.TargetWarning, match='use bank="signal"'):
        spikegpu.encode_preset(signal[:1000], sample_rate, preset=preset, snr=20)


@PRESETS
def test_rates_compact_codes_and_silent_rows(preset):
    signal, sample_rate = SIGNALS["pulses on a wandering baseline"]
    options = {"preset": preset, "bank": "signal"}
    spikes = spikegpu.encode_preset(signal, sample_rate, rate=0.15, **options)
    assert float(spikes.rates) == pytest.approx(0.15, rel=0.03)
    rows = np.stack([signal, 0 * signal, 5 - signal])
    spikes = spikegpu.encode_preset(rows, sample_rate, snr=20, compact=True, **options)
    assert spikes.counts[1] == 0 and (snr(rows, spikes)[::2] >= 20).all()


@PRESETS
def test_a_long_recording_at_a_low_rate_is_streamed(monkeypatch, preset):
    monkeypatch.setattr(recording, "SHORT", 1000)
    time = torch.arange(140_000, dtype=torch.float64)[None]
    signal = time / 1e5 - 0.5 + 0.2 * torch.sin(time / 30) * (time % 20_000 < 6000)
    size = signal.shape[1]
    pieces = encode_recording(
        lambda: signal.split(5000, 1), 100, 1, size, preset=preset, snr=20, bank="signal"
    )
    assert spikegpu.snr_db(signal, torch.cat(list(decode_recording(pieces)), 1)) >= 20


def test_the_recipe_never_changes():
    bank = signal_bank(360)
    shape = repr((bank.lengths, [round(centre, 6) for centre in bank.centres]))
    assert hashlib.sha256(shape.encode()).hexdigest()[:12] == "b23e40db284d"
    moments = sum(
        float(taps @ torch.arange(len(taps)).double().sqrt()) for taps in bank.kernels[1:]
    )
    assert moments == pytest.approx(-232.3031643499, rel=1e-9)
    assert all(abs(taps.sum()) < 1e-12 for taps in bank.kernels[2:])


def test_what_it_cannot_do_is_refused():
    with pytest.raises(spikegpu.InputError, match="takes no look_ahead"):
        spikegpu.encode_preset(PULSES, 360, bank="signal", look_ahead=20)
    with pytest.raises(spikegpu.InputError, match="must be one of signal"):
        spikegpu.encode_preset(PULSES, 360, bank="ecg")
