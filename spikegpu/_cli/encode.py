"""spikegpu encode."""

import warnings
from collections.abc import Iterator
from contextlib import closing
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING

from .._errors import InputError, SpikeGPUWarning
from .._io.audio import AUDIO_SUFFIXES, AudioFile
from .._io.band import Spectrum
from .._io.bank_file import load_bank
from .._io.spike_file import SPIKE_SUFFIX, SpikeFile, write_pieces
from .info import facts, one_line
from .jobs import BaseCommand, Report
from .progress import AudioProgress

if TYPE_CHECKING:
    from torch import Tensor

    from .._model.kernels import KernelBank

# Losing this share of the energy holds the SNR to 13 dB.
_MUCH_OUT_OF_BAND = 0.05


class Command(BaseCommand):
    takes, kind, makes = AUDIO_SUFFIXES, "audio", SPIKE_SUFFIX

    @cached_property
    def _saved_bank(self) -> "KernelBank | None":
        return None if self.arguments.bank is None else load_bank(self.arguments.bank)

    def prepare(self) -> None:
        from .._backends.devices import resolve_device

        resolve_device(self.arguments.device)
        _ = self._saved_bank

    def handle(self, source: Path, output: Path) -> Report:
        arguments = self.arguments
        if output.suffix.lower() in AUDIO_SUFFIXES:
            raise InputError(f"{output} is an audio file's name; end it in {SPIKE_SUFFIX}")
        file = AudioFile(source)
        spectrum = self._survey(file)

        # Only now, so that a bad file is refused without waiting for torch.
        import torch

        from .._backends.devices import resolve_device
        from .._io.bank_rate import bank_at_rate
        from .._presets.recording import encode_recording

        def read() -> Iterator["Tensor"]:
            return map(torch.from_numpy, file.blocks())

        device, bank = resolve_device(arguments.device), self._saved_bank
        with closing(AudioProgress(spectrum.samples, file.sample_rate, arguments.quiet)) as bar:
            bar("encoding", 0)
            pieces = encode_recording(
                read,
                file.sample_rate,
                file.channels,
                spectrum.samples,
                preset=arguments.preset,
                rate=arguments.rate,
                snr=arguments.snr,
                compact=arguments.compact,
                bank=None if bank is None else bank_at_rate(bank, file.sample_rate),
                device=device,
                progress=bar,
            )
            first = next(pieces)
            outside = spectrum.outside(first.bank)
            if outside.share >= _MUCH_OUT_OF_BAND:
                warnings.warn(
                    f"{outside.share:.0%} of the energy lies outside the bank's band "
                    f"({outside.description}); ordinary spike rates lose it, and no rate is "
                    "sure to recover it",
                    SpikeGPUWarning,
                    stacklevel=1,
                )
            write_pieces(chain([first], pieces), output, overwrite=arguments.overwrite)
        report = facts(SpikeFile(output))
        if not report["n_spikes"]:
            reason = "the audio is silent" if spectrum.silent else "no response reached threshold"
            warnings.warn(f"there are no spikes: {reason}", SpikeGPUWarning, stacklevel=1)
        settings = {"preset": arguments.preset, "device": str(device)}
        return {**report, **settings, "out_of_band": outside.share}

    def _survey(self, file: AudioFile) -> Spectrum:
        """Read the file once, for its true length and spectrum, and to meet any fault early."""
        spectrum = Spectrum(file.sample_rate, file.channels)
        quiet = self.arguments.quiet
        with closing(AudioProgress(file.claimed_samples, file.sample_rate, quiet)) as bar:
            for block in file.blocks():
                spectrum.add(block)
                bar("reading", spectrum.samples)
        return spectrum

    def describe(self, report: Report) -> str:
        return f"{report['output']}: {one_line(report)}; on {report['device']}"
