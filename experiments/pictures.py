"""Draw the manual's two opening pictures from bundled clips, into docs/figures by default."""

import argparse
from importlib.resources import files
from pathlib import Path

import numpy as np
import torch
from matplotlib.figure import Figure

import spikegpu
from spikegpu.figures._style import new_figure, palette, style

BLUE, ORANGE, GREEN = palette(3)


def bundled_clip(name: str, seconds: float) -> tuple[torch.Tensor, int]:
    audio, sample_rate = spikegpu.load_audio(str(files("spikegpu._samples") / f"{name}.flac"))
    return audio[0, : round(seconds * sample_rate)], sample_rate


def sound_spikes_sound() -> Figure:
    """A recording, its spikes, and what the decoder makes of the spikes alone."""
    audio, sample_rate = bundled_clip("loop_tabla", 1.0)
    spikes = spikegpu.encode_preset(audio, sample_rate, snr=20)
    rebuilt = spikegpu.decode(spikes)
    time, peak = np.arange(len(audio)) / sample_rate, 1.05 * float(audio.abs().max())

    figure = new_figure(11, 2.5)
    before, raster, after = figure.subplots(1, 3, sharex=True)
    before.plot(time, audio, color=BLUE, lw=0.5)
    before.set(title=f"Sound: {len(audio):,} samples")
    centres = np.array(spikes.bank.centres)[spikes.kernels]
    raster.plot(spikes.times, centres, "|", color="0.15", markersize=3, markeredgewidth=0.7)
    raster.set(title=f"→  {len(spikes):,} spikes, without amplitudes  →", yscale="log")
    raster.set(ylabel="Kernel (Hz)", yticks=[100, 1000, 10000], yticklabels=["100", "1k", "10k"])
    after.plot(time, rebuilt, color=BLUE, lw=0.5)
    after.plot(time, audio - rebuilt, color=ORANGE, lw=0.5, label="error")
    after.set(title=f"Sound again: {float(spikegpu.snr_db(audio, rebuilt)):.0f} dB SNR")
    after.legend(loc="upper right", frameon=False).get_lines()[0].set_linewidth(2)
    for axes in (before, after):
        axes.set(ylim=(-peak, peak), yticks=[])
    for axes in figure.axes:
        axes.set(xlabel="Time (s)", xlim=(0, 1.1))
        axes.grid(False)
    return figure


def method() -> Figure:
    """One kernel, its response to a sound, its threshold, and the spikes where the two meet."""
    audio, sample_rate = bundled_clip("guit_harmonics", 0.03)
    bank = spikegpu.gammatone_bank(1, sample_rate, low=1000)
    response = spikegpu.responses(audio, bank)[0, : len(audio)].numpy()
    baseline, jump, refractory = 0.15 * response.max(), 0.5 * response.max(), 0.005
    spikes = spikegpu.encode(audio, bank, spikegpu.Threshold(baseline, jump, refractory))
    time, fired = np.arange(len(audio)) / sample_rate, spikes.times.numpy()
    ages = time[:, None] - fired
    threshold = baseline + jump * (np.clip(1 - ages / refractory, 0, 1) * (ages > 0)).sum(1)
    met = spikegpu.Measurements(spikes).values.numpy()

    figure = new_figure(8, 6)
    sound, kernel, meeting, code = figure.subplots(4, sharex=True, height_ratios=[2, 2, 5, 1])
    sound.plot(1000 * time, audio, color="0.3", lw=1)
    taps = bank.kernels[0].numpy()
    kernel.plot(1000 * np.arange(len(taps)) / sample_rate, taps, color=GREEN)
    meeting.plot(1000 * time, response, color=BLUE, lw=1.2, label="response")
    meeting.plot(1000 * time, threshold, color=ORANGE, label="threshold")
    meeting.plot(1000 * fired, met, "o", color="black", markersize=5, label="spike")
    meeting.legend(loc="upper right", frameon=False, ncols=3)
    code.vlines(1000 * fired, 0, 1, color="black", lw=2)
    code.set(xlabel="Time (ms)", xlim=(0, 1000 * time[-1]))
    titles = (
        "1. The sound",
        f"2. One kernel of the bank, at {bank.centres[0]:,.0f} Hz",
        "3. The kernel's response meets its threshold, which jumps and then falls back",
        "4. The code keeps only the times",
    )
    for axes, title in zip(figure.axes, titles, strict=True):
        axes.set_title(title, loc="left")
        axes.set(yticks=[])
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    default = Path(__file__).resolve().parents[1] / "docs" / "figures"
    parser.add_argument("--figures", type=Path, default=default, help="default: docs/figures")
    folder = parser.parse_args().figures
    folder.mkdir(parents=True, exist_ok=True)
    for draw in (sound_spikes_sound, method):
        with style():
            draw().savefig(folder / f"{draw.__name__}.png", dpi=150)


if __name__ == "__main__":
    main()
