"""Recordings made for tests. Nothing here needs torch, so any PyAV can be tried in a bare venv."""

import io
import warnings
from fractions import Fraction

import av
import numpy as np
import soundfile

from spikegpu._io.audio.reader import AudioFile


def noise(samples, channels=1, seed=0):
    """[channels, samples], on the grid of 16-bit integers."""
    return np.random.default_rng(seed).integers(-8000, 8000, (channels, samples)) / 2**15


def sound_file(audio, container, subtype=None, sample_rate=16_000):
    file = io.BytesIO()
    soundfile.write(file, audio.T, sample_rate, subtype, format=container)
    return file.getvalue()


class _Pipe(io.BytesIO):
    def seekable(self):
        return False


def muxed(
    audio,
    container,
    codec,
    sample_rate=48_000,
    *,
    video=0,
    tracks=1,
    drop=(),
    piped=False,
    **options,
):
    """Encoded by FFmpeg, beside `video` seconds of pictures, without the packets in `drop`."""
    file, layout = _Pipe() if piped else io.BytesIO(), {1: "mono", 2: "stereo"}[len(audio)]
    with av.open(file, "w", format=container, options=options) as output:
        output.metadata["title"] = "Title"
        streams = [output.add_stream(codec, rate=sample_rate, layout=layout) for _ in range(tracks)]
        packets = _pictures(output, video) if video else []
        for stream in streams:
            stream.codec_context.bit_rate = 64_000
            frame = av.AudioFrame.from_ndarray(audio.astype(np.float32), "fltp", layout)
            frame.sample_rate, frame.pts, frame.time_base = sample_rate, 0, Fraction(1, sample_rate)
            coded = stream.encode(frame) + stream.encode(None)
            packets += [packet for index, packet in enumerate(coded) if index not in drop]
        output.mux(packets)
    return file.getvalue()


def _pictures(output, seconds):
    stream = output.add_stream("mpeg4", rate=10, width=16, height=16)
    picture = av.VideoFrame.from_ndarray(np.zeros((24, 16), np.uint8), "yuv420p")
    packets = []
    for picture.pts in range(round(10 * seconds)):
        packets += stream.encode(picture)
    return packets + stream.encode(None)


def read(source, **options):
    """The samples, and the text of all warnings. Bytes are read as a file object."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        file = AudioFile(io.BytesIO(source) if isinstance(source, bytes) else source, **options)
        audio = np.concatenate(list(file.blocks()), 1)
    return audio, "\n".join(str(warning.message) for warning in caught)
