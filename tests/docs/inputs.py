"""The small made-up files that the manual's examples name."""

from pathlib import Path

import av
import numpy as np
import soundfile

RATE = 16_000
# A word is a glide, from one pitch to another.
WORDS = {"no": (700, 400), "yes": (1500, 2400)}
SPEAKERS = ("george", "jackson", "lucas", "nicolas", "theo", "yweweler")


def write_inputs(folder):
    folder, random = Path(folder), np.random.default_rng(0)
    _write(folder / "speech.wav", np.concatenate([_word(w, random, 0.5) for w in WORDS]))
    _write_with_ffmpeg(folder / "memo.m4a", "aac", _word("no", random, 0.5, 48_000))
    for word in WORDS:
        _write(folder / "clips" / f"{word}.wav", _word(word, random))
    for name, codec in (("a.mp3", "libmp3lame"), ("b.webm", "libopus")):
        _write_with_ffmpeg(folder / "clips" / name, codec, _word("yes", random, rate=48_000))
    _write_words(folder / "words", random)
    for digit, word in enumerate(WORDS):
        for speaker in SPEAKERS:
            for take in (0, 5):
                audio = _word(word, random, rate=8000)
                _write(folder / "digits" / f"{digit}_{speaker}_{take}.wav", audio, 8000)
    for name in ("train/hiss", "train/rain", "test/hiss"):
        _write(folder / "noise" / f"{name}.wav", random.normal(0, 0.05, 2 * RATE))
    _write_recordings(folder, random)
    time = np.arange(720) / 360
    beats = np.exp(-(((time % 0.8 - 0.4) / 0.015) ** 2)) + 0.2 * np.sin(time) + 0.3
    np.savetxt(folder / "ecg.csv", beats, fmt="%.4f", header="lead", comments="")


def _word(word, random, seconds=0.2, rate=RATE):
    samples = round(seconds * rate)
    pitch = np.geomspace(*WORDS[word], samples) * random.uniform(0.95, 1.05)
    glide = np.sin(2 * np.pi * pitch.cumsum() / rate) * np.hanning(samples) ** 2
    return 0.3 * glide + random.normal(0, 1e-4, samples)


def _write_words(folder, random):
    """As Speech Commands: ten speakers, of whom two are for testing and two for validation."""
    names = [[f"{word}/{speaker:08x}_nohash_0.wav" for word in WORDS] for speaker in range(10)]
    for name in np.ravel(names):
        _write(folder / name, _word(name.partition("/")[0], random))
    for split, listed in (("testing", names[:2]), ("validation", names[2:4])):
        (folder / f"{split}_list.txt").write_text("\n".join(np.ravel(listed)) + "\n")
    _write(folder / "_background_noise_" / "hiss.wav", random.normal(0, 0.05, 2 * RATE))


def _write_recordings(folder, random):
    """Five recordings of four words each. The table's paths start at recordings/."""
    rows, said = ["path,start,end,label,fold"], [*WORDS, *WORDS]
    for fold in range(1, 6):
        name = f"day{fold}.wav"
        _write(folder / "recordings" / name, np.concatenate([_word(w, random, 0.25) for w in said]))
        rows += [f"{name},{n / 4},{(n + 1) / 4},{word},{fold}" for n, word in enumerate(said)]
    for place in (folder, folder / "recordings"):
        (place / "segments.csv").write_text("\n".join(rows) + "\n")


def _write(path, audio, rate=RATE):
    path.parent.mkdir(parents=True, exist_ok=True)
    soundfile.write(path, audio, rate)


def _write_with_ffmpeg(path, codec, audio, rate=48_000):
    with av.open(str(path), "w") as file:
        stream = file.add_stream(codec, rate=rate, layout="mono")
        frame = av.AudioFrame.from_ndarray(audio[None].astype("f4"), "fltp", "mono")
        frame.sample_rate, frame.pts = rate, 0
        file.mux([*stream.encode(frame), *stream.encode(None)])
