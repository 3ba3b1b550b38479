"""Opus and MP3 round trips, set up to score as well as they can on waveform SNR."""

from typing import NamedTuple

import av
import numpy as np
from scipy.signal import correlate, resample_poly

from .._errors import InputError
from .._model.arrays import Floats

_LONGEST_DELAY = 0.3  # Seconds.
_PEAK = 0.5
_OPUS_CUTOFFS = (4_000, 8_000, 12_000, 20_000)


class _Mode(NamedTuple):
    """One way to run a codec in FFmpeg."""

    encoder: str
    decoder: str
    sample_rate: int
    options: dict[str, str]


def round_trip(audio: Floats, sample_rate: int, codec: str, bit_rate: int) -> tuple[Floats, int]:
    """The decoded audio and the bits in its packets, in the mode with the least error.

    The level is normalised, and the codec's delay and gain are undone, all free of charge.
    """
    gain = _PEAK / (np.abs(audio).max() or _PEAK)
    results = []
    for mode in _modes(codec, bit_rate):
        decoded, bits = _through(
            _resample(gain * audio, sample_rate, mode.sample_rate), mode, bit_rate
        )
        decoded = _resample(decoded, mode.sample_rate, sample_rate)[: len(audio)]
        # LAME scales its input by 0.95, which alone would cap the SNR at 26 dB.
        results.append((decoded * (audio @ decoded) / (decoded @ decoded or 1.0), bits))
    if not results:
        raise InputError(f"{codec} has no mode at {bit_rate} bits a second")
    return min(results, key=lambda result: float(np.square(audio - result[0]).sum()))


def _modes(codec: str, bit_rate: int) -> list[_Mode]:
    if codec == "opus":
        # "lowdelay" turns off the speech coder, which does not keep the waveform, and a cutoff
        # keeps bits away from bands that are audible but weak.
        choices = [{"application": "audio"}]
        choices += [{"application": "lowdelay", "cutoff": str(hz)} for hz in _OPUS_CUTOFFS]
        return [_Mode("libopus", "libopus", 48_000, {"frame_duration": "60", **c}) for c in choices]
    # From level 7 up LAME does no noise shaping, which is worth up to 10 dB of SNR.
    allowed = {8_000: (8, 64), 16_000: (8, 160), 24_000: (8, 160), 44_100: (32, 320)}
    return [
        _Mode("libmp3lame", "mp3float", rate, {"compression_level": "7", "abr": "1"})
        for rate, (low, high) in allowed.items()
        if 1000 * low <= bit_rate <= 1000 * high
    ]


def _through(audio: Floats, mode: _Mode, bit_rate: int) -> tuple[Floats, int]:
    encoder = av.CodecContext.create(mode.encoder, "w")
    decoder = av.CodecContext.create(mode.decoder, "r")
    assert isinstance(encoder, av.AudioCodecContext) and isinstance(decoder, av.AudioCodecContext)
    layout = "flt" if mode.encoder == "libopus" else "fltp"
    for context in (encoder, decoder):
        context.sample_rate, context.layout, context.format = mode.sample_rate, "mono", layout
    encoder.bit_rate, encoder.options = bit_rate, mode.options
    frame = av.AudioFrame.from_ndarray(audio[None].astype(np.float32), layout, "mono")
    frame.sample_rate, frame.pts = mode.sample_rate, 0
    # Bare bytes, so that the decoder trims nothing on the encoder's word.
    packets = [bytes(packet) for packet in (*encoder.encode(frame), *encoder.encode(None))]
    frames = [part.to_ndarray()[0] for data in packets for part in decoder.decode(av.Packet(data))]
    decoded = np.concatenate(frames)
    decoded = decoded / (32768 if decoded.dtype == np.int16 else 1.0)

    slack = int(_LONGEST_DELAY * mode.sample_rate)
    decoded = np.pad(decoded, (0, len(audio) + slack))[: len(audio) + slack].astype(np.float64)
    energy = np.append(0, np.cumsum(decoded**2))
    errors = energy[len(audio) :] - energy[: slack + 1] - 2 * correlate(decoded, audio, "valid")
    delay = int(errors.argmin())
    return decoded[delay : delay + len(audio)], 8 * sum(map(len, packets))


def _resample(audio: Floats, source: int, target: int) -> Floats:
    return np.asarray(resample_poly(audio, target, source, window=("kaiser", 8.0)))
