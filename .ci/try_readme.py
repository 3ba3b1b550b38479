"""Run the README's `spikegpu` commands and Python examples in an empty folder."""

import os
import re
import subprocess
import sys
import tempfile
from importlib import metadata
from pathlib import Path

import av
import numpy as np
import soundfile

README = Path(__file__).resolve().parents[1] / "README.md"
RATE = 48_000
CODECS = {"memo.m4a": "aac", "DIR/a.mp3": "libmp3lame", "DIR/b.webm": "libopus"}
READS_ALL = """
import spikegpu
assert list(spikegpu.load_results("OUT")["status"]) == ["ok"] * 4
assert spikegpu.snr_db(*(spikegpu.load_audio(name)[0] for name in ("memo.m4a", "decoded.wav"))) > 19
"""


def write_recordings() -> None:
    """The files that the README names, in the formats that need FFmpeg."""
    time = np.arange(RATE // 2) / RATE
    audio = (0.3 * np.sin(2 * np.pi * 440 * time) * np.sin(2 * np.pi * time))[None].astype("f4")
    Path("DIR").mkdir()
    soundfile.write("clip.wav", audio[0], RATE)
    for name, codec in CODECS.items():
        with av.open(name, "w") as file:
            stream = file.add_stream(codec, rate=RATE, layout="mono")
            frame = av.AudioFrame.from_ndarray(audio, "fltp", "mono")
            frame.sample_rate, frame.pts = RATE, 0
            file.mux([*stream.encode(frame), *stream.encode(None)])


def main() -> None:
    versions = (f"{name} {metadata.version(name)}" for name in ("torch", "numba", "numpy", "av"))
    print(f"Python {sys.version.split()[0]},", ", ".join(versions), flush=True)
    blocks = re.findall(r"```(\w+)\n(.*?)```", README.read_text("utf-8"), re.DOTALL)
    lines = [line for kind, text in blocks if kind == "sh" for line in text.splitlines()]
    commands = [["bash", "-c", line] for line in lines if line.startswith("spikegpu")]
    programs = [text for kind, text in blocks if kind == "python"]
    if not commands or not programs:
        sys.exit("found nothing to run in the README")
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        write_recordings()
        for command in [*commands, *([sys.executable, "-c", p] for p in (*programs, READS_ALL))]:
            print(f"$ {command[-1].strip()}", flush=True)
            subprocess.run(command, check=True)


if __name__ == "__main__":
    main()
