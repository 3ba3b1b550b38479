from dataclasses import replace

import av
import numpy as np
import torch

import spikegpu


def tones(samples, sample_rate=8000, channels=1):
    """[channels, samples]: a different pair of fading tones in each channel."""
    time = np.arange(samples) / sample_rate
    pitch = 440 + 110 * np.arange(channels)[:, None]
    waves = np.sin(2 * np.pi * pitch * time) + 0.5 * np.sin(2 * np.pi * 2.3 * pitch * time)
    return 0.4 * waves * np.sin(np.pi * (np.arange(samples) + 0.5) / samples)


def write_with_ffmpeg(path, audio, sample_rate, container, codec, **options):
    layout = {1: "mono", 2: "stereo"}[len(audio)]
    with av.open(str(path), "w", format=container, options=options) as file:
        stream = file.add_stream(codec, rate=sample_rate, layout=layout)
        frame = av.AudioFrame.from_ndarray(audio.astype(np.float32), "fltp", layout)
        frame.sample_rate, frame.pts = sample_rate, 0
        file.mux(stream.encode(frame))
        file.mux(stream.encode(None))


def random_spikes(count, lengths=(8000,), *, seed=0, bank=None, steps=None, threshold=None):
    """Spikes at random times, on the grid of `steps` if given. No audio made them."""
    random = np.random.default_rng(seed)
    bank = spikegpu.gammatone_bank(6, 8000, low=200) if bank is None else bank
    rows, kernels = (
        random.integers(len(lengths), size=count),
        random.integers(len(bank), size=count),
    )
    samples = random.random(count) * np.array(lengths)[rows]
    if steps is not None:
        ticks = (samples / np.array(steps)[kernels]).astype(np.int64)
        rows, kernels, ticks = np.unique([rows, kernels, ticks], axis=1)
        samples = ticks * np.array(steps)[kernels]
    times = samples / bank.sample_rate
    order = np.lexsort((kernels, times, rows))
    arrays = (torch.from_numpy(values[order]) for values in (times, kernels, rows))
    threshold = threshold or spikegpu.Threshold(1e-3, 0.1, 0.009)
    return replace(spikegpu.Spikes(*arrays, bank, threshold, tuple(lengths)), time_steps=steps)


def assert_same_spikes(got, expected):
    for name in ("times", "kernels", "rows"):
        assert torch.equal(getattr(got, name).cpu(), getattr(expected, name).cpu()), name
    for name in ("lengths", "batched", "time_steps", "sample_rate"):
        assert getattr(got, name) == getattr(expected, name), name
    assert_same_bank(got.bank, expected.bank)
    shape = (len(got.lengths), len(got.bank), "cpu")
    assert torch.equal(got.threshold._table(*shape), expected.threshold._table(*shape))


def assert_same_bank(got, expected):
    assert (got.sample_rate, got.centres) == (expected.sample_rate, expected.centres)
    assert all(torch.equal(a, b) for a, b in zip(got.kernels, expected.kernels, strict=True))
