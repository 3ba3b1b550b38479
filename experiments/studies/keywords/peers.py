"""Other people's encoders as methods. Each is used only where its package is installed."""

from functools import cache
from typing import Any

import numpy as np
import torch

import spikegpu


@cache
def _mel(sample_rate: int, bands: int, top: float) -> Any:
    from torchaudio.transforms import MelSpectrogram

    size, hop = round(0.032 * sample_rate), round(0.005 * sample_rate)
    top = min(top, sample_rate / 2)
    return MelSpectrogram(sample_rate, size, hop_length=hop, f_min=20, f_max=top, n_mels=bands)


class Speech2Spikes(spikegpu.Method):
    """At its own defaults, with its loop over time run once for a whole batch.

    Its `configure` cannot set these keys, so its two stages are called directly. Each clip's
    spectrogram is made alone, since the logarithm of a batch's padding would fire at every frame.
    """

    threshold: float = 1.0
    n_mels: int = 20
    f_max: float = 4000.0

    ON_HOST = True

    def code(self, batch: spikegpu.Batch) -> list[spikegpu.Coded]:
        from speech2spikes import tensor_to_events

        mel = _mel(batch.sample_rate, self.n_mels, self.f_max)
        logs = [mel(batch.clip(row).float()).log().T for row in range(len(batch))]
        padded = torch.nn.utils.rnn.pad_sequence(logs, batch_first=True).mT
        codes = []
        for signs, log in zip(tensor_to_events(padded, self.threshold), logs, strict=True):
            bands, frames = signs[:, : len(log)].nonzero(as_tuple=True)
            times = frames.double() * mel.hop_length / batch.sample_rate
            units = 2 * bands + (signs[bands, frames] < 0)
            codes.append(spikegpu.Coded(times=times, units=units, n_units=2 * self.n_mels))
        return codes


def lauscher(audio: torch.Tensor, sample_rate: int, channels: int = 700) -> spikegpu.Coded:
    """The inner-ear model that made the Heidelberg data sets."""
    from lauscher.audiowaves import MonoAudioWave
    from lauscher.transformations.wave2spike import Wave2Spike

    train = MonoAudioWave(audio.cpu().numpy().copy(), sample_rate).transform(Wave2Spike(channels))
    units = train.spike_labels.astype(np.int64)
    return spikegpu.Coded(times=train.spike_times, units=units, n_units=channels)
