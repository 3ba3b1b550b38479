"""A third party's encoder as a method: Speech2Spikes (Stewart et al., 2023).

Its licence is non-commercial, so spikegpu does not depend on it. From this folder::

    pip install speech2spikes
    spikegpu-run task=classify data=speech_commands data.root=DIR \\
        method=speech2spikes_method.speech2spikes 'method.threshold=[1,2]'
"""

from functools import cache

import torch
from speech2spikes import tensor_to_events
from torchaudio.transforms import MelSpectrogram

import spikegpu

# S2S.configure ignores its threshold, so its two stages are called here, with its defaults.
mel_spectrogram = cache(MelSpectrogram)


def speech2spikes(audio, sample_rate, threshold=1.0, n_mels=20, hop_ms=5.0, f_max=4000.0):
    hop, size = round(hop_ms * sample_rate / 1000), round(0.032 * sample_rate)
    mel = mel_spectrogram(sample_rate, size, hop_length=hop, f_min=20, f_max=f_max, n_mels=n_mels)
    signs = tensor_to_events(torch.log(mel(audio.float())), threshold)  # [bands, frames]
    bands, frames = signs.nonzero(as_tuple=True)
    # A spike has no sign here, so each band gets a unit for up and a unit for down.
    units = 2 * bands + (signs[bands, frames] < 0)
    return spikegpu.Coded(
        times=frames.double() * hop / sample_rate, units=units, n_units=2 * n_mels
    )
