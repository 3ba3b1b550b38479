"""Run the README's `spikegpu` commands and Python examples as written, each in its own process."""

import os
import shlex
import subprocess
import sys
import tempfile
from importlib import metadata
from pathlib import Path

import spikegpu

# Only that folder, so that spikegpu itself is the installed one.
sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
from docs.inputs import write_inputs
from docs.pages import ROOT, read_blocks

RECORDINGS = ("speech.wav", "memo.m4a")


def check_outputs() -> None:
    """Every row of the README's sweeps succeeded, and its spike files decode to 20 dB."""
    for table in Path().rglob("results.csv"):
        assert set(spikegpu.load_results(table)["status"]) == {"ok"}, table
    codes = list(Path().glob("*.spikes"))
    assert codes, "the README made no spike file"
    for code in codes:
        (recording,) = (path for path in Path().glob(f"{code.stem}.*") if path.name in RECORDINGS)
        rebuilt = spikegpu.decode(spikegpu.load_spikes(code))
        assert spikegpu.snr_db(spikegpu.load_audio(recording)[0], rebuilt) > 19, code


def main() -> None:
    versions = (f"{name} {metadata.version(name)}" for name in ("torch", "numba", "numpy", "av"))
    print(f"Python {sys.version.split()[0]},", ", ".join(versions), flush=True)
    blocks = read_blocks((ROOT / "README.md").read_text("utf-8"))
    commands = [words for block in blocks for words in block.commands]
    commands = [words for words in commands if words[0].startswith("spikegpu")]
    program = "".join(block.text for block in blocks if block.language == "python")
    if not commands or not program:
        sys.exit("found nothing to run in the README")
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        write_inputs(folder)
        for command in [*commands, [sys.executable, "-c", program]]:
            print(f"$ {shlex.join(command)}", flush=True)
            subprocess.run(command, check=True)
        check_outputs()


if __name__ == "__main__":
    main()
