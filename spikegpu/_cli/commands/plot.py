"""spikegpu plot."""

import math
import os
import warnings
from collections.abc import Iterable
from functools import cached_property
from pathlib import Path

import numpy as np

from ..._errors import InputError, SpikeGPUWarning
from ..._io.atomic import atomic_file
from ..._io.audio.decoders import Block
from ..._io.audio.reader import AudioFile
from ..._io.audio.search import AUDIO_SUFFIXES, SIGNAL_SUFFIXES, find_audio, search_audio
from ..._io.limits import MAX_SAMPLE_RATE
from ..._io.paths import find_files, open_input
from ..._io.spikes.spike_file import MAGIC, SPIKE_SUFFIX, SpikeFile
from ..._io.wording import plural
from ..bank_option import given_bank
from ..excerpt import Excerpt
from ..runner import BaseCommand, FileJob, Report
from .decode import decoded_blocks

_FORMATS = (".png", ".pdf", ".svg")
# Samples in a picture: a minute at the highest sample rate.
_MOST_SAMPLES = 60 * MAX_SAMPLE_RATE


class Command(BaseCommand):
    """Draws a picture of each spike file or recording."""

    makes = ".png"

    def inputs(self) -> list[Path]:
        root, signals = self.arguments.input, self.arguments.sample_rate is not None
        found = find_files(root, {SPIKE_SUFFIX}) or find_audio(root, signals=signals)
        if not found:
            raise InputError(f"there are no {SPIKE_SUFFIX} or audio files in {root}")
        return found

    def prepare(self, jobs: list[FileJob]) -> None:
        _ = self.device
        if self.arguments.audio is not None:
            _ = self._originals

    def handle(self, source: Path, output: Path) -> Report:
        if output.suffix.lower() not in _FORMATS:
            raise InputError(f"cannot write {output}: its name must end in {', '.join(_FORMATS)}")
        with open_input(source) as file:
            is_spikes = file.read(len(MAGIC)) == MAGIC or source.suffix.lower() == SPIKE_SUFFIX
        excerpt = self._from_spikes(source) if is_spikes else self._from_audio(source)

        # The figures package loads Matplotlib whatever MPLBACKEND says, so it goes first.
        from ... import figures  # noqa: F401
        from ..picture import save_picture

        with atomic_file(output, overwrite=self.arguments.overwrite) as picture:
            save_picture(excerpt, picture, output.suffix.lower()[1:])
        snr = excerpt.snr_db()
        return {
            "channel": self.arguments.channel,
            "start": excerpt.start,
            "seconds": len(excerpt.after) / excerpt.sample_rate,
            "n_spikes": len(excerpt.times),
            "snr_db": snr if math.isfinite(snr) else None,
        }

    def describe(self, report: Report) -> str:
        end = report["start"] + report["seconds"]
        snr = "" if report["snr_db"] is None else f"; SNR {report['snr_db']:.1f} dB"
        return (
            f"{report['output']}: channel {report['channel']}, {report['start']:.2f} to "
            f"{end:.2f} s; {plural(report['n_spikes'], 'spike')}{snr}"
        )

    def _from_spikes(self, source: Path) -> Excerpt:
        if self.arguments.bank is not None:
            raise InputError(f"--bank goes with a recording; {source} has its bank in it")
        file, channel = SpikeFile(source), self.arguments.channel
        sample_rate = file.header.sample_rate
        first, end = self._span(source, sample_rate, file.header.rows)
        end = min(end, file.lengths[channel])
        if first >= end:
            raise _too_late(source, file.lengths[channel] / sample_rate)
        before = None
        if (original := self._original(source)) is not None:
            audio = self._open(original, sample_rate)
            before, samples = _cut(
                audio.blocks(), min(channel, audio.channels - 1), first, end, True
            )
            found = (audio.sample_rate, audio.channels, samples)
            if found != (expected := (sample_rate, file.header.rows, max(file.lengths))):
                raise InputError(
                    f"{source} was not made from {original}: their sample rate, channels and "
                    f"samples are {expected} and {found}"
                )
        # A spike's threshold depends on all that came before it, so decoding starts at the start.
        blocks = decoded_blocks(file, self.arguments.device, self.arguments.quiet)
        after, _ = _cut(blocks, channel, first, end)
        times, kernels = [], []
        for piece in file.pieces():
            at = piece.times * sample_rate
            shown = (piece.rows == channel) & (at >= first) & (at < end)
            times.append(piece.times[shown].numpy())
            kernels.append(piece.kernels[shown].numpy())
            if piece.lengths[channel] > end:
                break
        raster = np.concatenate(times), np.concatenate(kernels), piece.bank.centres
        return Excerpt(
            self._title(source), sample_rate, first / sample_rate, before, after, *raster
        )

    def _from_audio(self, source: Path) -> Excerpt:
        """Encode just the excerpt, as `spikegpu encode` would by default."""
        if self.arguments.audio is not None:
            raise InputError(f"--audio goes with a spike file, and {source} is not one")
        file = self._open(source)
        first, end = self._span(source, file.sample_rate, file.channels)
        before, samples = _cut(file.blocks(), self.arguments.channel, first, end)
        if not len(before):
            raise _too_late(source, samples / file.sample_rate)

        import torch

        from ..._codec.decoder import decode
        from ..._data.encoding import Encoding
        from ..._presets.targets import encode_preset

        start, device = first / file.sample_rate, self.arguments.device
        bank = Encoding(bank=given_bank(self.arguments.bank)).bank_for(file.sample_rate)
        spikes = encode_preset(torch.from_numpy(before), file.sample_rate, bank=bank, device=device)
        after, spikes = decode(spikes).cpu().numpy(), spikes.to("cpu")
        shown = spikes._take(spikes.times * file.sample_rate < len(before))
        raster = shown.times.numpy() + start, shown.kernels.numpy(), spikes.bank.centres
        return Excerpt(self._title(source), file.sample_rate, start, before, after, *raster)

    def _open(self, path: Path, likely_rate: int | None = None) -> AudioFile:
        """A signal file states no rate, but its spike file does."""
        likely_rate = likely_rate if path.suffix.lower() in SIGNAL_SUFFIXES else None
        sample_rate = self.arguments.sample_rate or likely_rate
        return AudioFile(path, sample_rate=sample_rate, columns=self.arguments.columns)

    def _span(self, source: Path, sample_rate: int, channels: int) -> tuple[int, int]:
        if self.arguments.channel >= channels:
            raise InputError(
                f"{source} has {plural(channels, 'channel')}, counted from 0, so there is no "
                f"channel {self.arguments.channel}"
            )
        first = round(min(self.arguments.start * sample_rate, 2**62))
        if (samples := self.arguments.seconds * sample_rate) > _MOST_SAMPLES:
            most = _MOST_SAMPLES // sample_rate
            raise InputError(f"--seconds can be at most {most:,} at {source}'s sample rate")
        return first, first + max(round(samples), 1)

    def _title(self, source: Path) -> str:
        name = os.fsencode(source.name).decode(errors="replace")
        return f"{name}, channel {self.arguments.channel}"

    @cached_property
    def _originals(self) -> dict[Path, Path]:
        """The recordings under --audio, by the names that `encode` may have given their spikes."""
        root = Path(self.arguments.audio)
        # Last wins: take.csv beside take.wav is likelier its labels than a recording.
        found = search_audio(root, signals=True).found
        found.sort(key=lambda path: path.suffix.lower() in AUDIO_SUFFIXES)
        inside = [path.relative_to(root) for path in found]
        return {path.with_suffix(""): root / path for path in inside} | {
            p: root / p for p in inside
        }

    def _original(self, source: Path) -> Path | None:
        audio = self.arguments.audio
        if audio is None or not os.path.isdir(audio):
            return None if audio is None else Path(audio)
        inside = source.relative_to(self.arguments.input) if self.is_batch() else Path(source.name)
        original = self._originals.get(inside.with_suffix(""))
        if original is None:
            message = f"{audio} has no recording for {source}; drew only what was decoded"
            warnings.warn(message, SpikeGPUWarning, stacklevel=1)
        return original


def _too_late(source: Path, seconds: float) -> InputError:
    return InputError(f"--start is past the end of {source}, which lasts {seconds:.3f} s")


def _cut(
    blocks: Iterable[Block], channel: int, first: int, end: int, read_all: bool = False
) -> tuple[Block, int]:
    """One channel's samples from `first` to `end`, and how many samples were read."""
    parts, done = [np.zeros(0)], 0
    for block in blocks:
        parts.append(block[channel, max(first - done, 0) : max(end - done, 0)].copy())
        done += block.shape[1]
        if done >= end and not read_all:
            break
    return np.concatenate(parts), done
