"""The files that two stages of experiments/lean.py make for themselves: clips and banks."""

import shutil
import subprocess
from pathlib import Path

import torch

import spikegpu
from spikegpu._model.cosines import SCALES, Scale, cosine_bank

RATE = 44_100
_, *SHORT = SCALES["lean"]
# "wider", "shorter" and "higher" vary the longest of the three scales; "lean" is the preset's bank.
BANKS = {
    "one_scale": [Scale(20, 28, 24_000)],
    "two_scales": [Scale(20, 28, 24_000), Scale(120, 5, 24_000)],
    "wider": [Scale(14, 45, 5_000), Scale(70, 12, 24_000), Scale(300, 3, 24_000)],
    "shorter": [Scale(21, 70, 6_000), *SHORT],
    "higher": [Scale(20, 80, 9_000), *SHORT],
    "three_scales": list(SCALES["lean"]),
    "lean": list(SCALES["lean2"]),
}
SENTENCES = {
    "en": "The kettle boiled over while we argued about the map.",
    "en+f3": "Six brisk swimmers crossed the freezing channel.",
    "de": "Morgen regnet es wahrscheinlich im ganzen Norden.",
    "es+f2": "La biblioteca cierra temprano los domingos.",
    "fr": "Chaque matin, le boulanger chante en travaillant.",
}


def write_check_clips(folder: Path) -> None:
    """Synthetic speech, and noise of three colours."""
    if not shutil.which("espeak-ng"):
        raise spikegpu.InputError("the checks stage needs espeak-ng; install it or use --stages")
    folder.mkdir(parents=True, exist_ok=True)
    for voice, text in SENTENCES.items():
        path = folder / f"speech_{voice}.wav"
        subprocess.run(["espeak-ng", "-v", voice, "-w", path, text], check=True)
    white = torch.randn(RATE, generator=torch.Generator().manual_seed(0), dtype=torch.float64)
    hertz = torch.fft.rfftfreq(RATE, 1 / RATE).clamp(min=20)
    for slope, colour in enumerate(("white", "pink", "brown")):
        noise = torch.fft.irfft(torch.fft.rfft(white) / hertz ** (slope / 2))
        spikegpu.save_audio(0.1 * noise / noise.std(), folder / f"noise_{colour}.wav", RATE)


def write_banks(folder: Path) -> list[Path]:
    banks = {name: cosine_bank(scales, RATE) for name, scales in BANKS.items()}
    banks["gammatone"] = spikegpu.gammatone_bank(50, RATE)
    folder.mkdir(parents=True, exist_ok=True)
    for name, bank in banks.items():
        spikegpu.save_bank(bank, folder / f"{name}.bank")
    return [folder / f"{name}.bank" for name in banks]
