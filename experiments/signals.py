"""The presets on made-up signals, with and without the signal bank."""

import warnings

import numpy as np
import torch
from numpy.typing import NDArray

import spikegpu


def made_signals() -> dict[str, tuple[NDArray[np.float64], int]]:
    random = np.random.default_rng(2)

    def clock(seconds: int, sample_rate: int) -> NDArray[np.float64]:
        return np.arange(seconds * sample_rate) / sample_rate

    time = clock(20, 250)
    beats = np.exp(-0.5 * ((time % 0.9 - 0.3) / 0.012) ** 2)
    beats += 0.3 * np.exp(-0.5 * ((time % 0.9 - 0.6) / 0.05) ** 2)
    heart = beats + 0.3 * np.sin(2 * np.pi * 0.15 * time) - 0.2
    time = clock(20, 1000)
    settling = np.exp(-time / 10) - 0.3 + 0.1 * np.sin(2 * np.pi * 9 * time)
    return {
        "heartbeats on a wandering baseline, 20 s at 250 Hz": (heart, 250),
        "a 9 Hz tremor on a settling sensor, 20 s at 1 kHz": (settling, 1000),
        "a random walk, 100 s at 100 Hz": (random.standard_normal(10_000).cumsum() / 100, 100),
    }


def result(signal: NDArray[np.float64], sample_rate: int, preset: str, bank: str | None) -> str:
    audio = torch.from_numpy(signal)
    spikes = spikegpu.encode_preset(audio, sample_rate, preset=preset, snr=20, bank=bank)
    return f"{float(spikegpu.snr_db(audio, spikegpu.decode(spikes))):.1f} dB, {len(spikes):,}"


def main() -> None:
    warnings.simplefilter("ignore", spikegpu.TargetWarning)
    for name, (signal, sample_rate) in made_signals().items():
        codes = [(preset, bank) for preset in ("lean", "paper") for bank in (None, "signal")]
        print("|", " | ".join([name, *(result(signal, sample_rate, *code) for code in codes)]), "|")


if __name__ == "__main__":
    main()
