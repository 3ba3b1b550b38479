"""spikegpu encode."""

import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from functools import cached_property, partial
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING

from ..._data.catalog.dataset import Entry
from ..._data.catalog.files import inside, printable
from ..._data.catalog.options import DataSetOptions
from ..._data.catalog.segment_names import segment_name
from ..._data.segment_reading import (
    OpenRecordings,
    entry_blocks,
    in_reading_order,
    within_their_files,
)
from ..._errors import InputError, SpikeGPUWarning
from ..._io.audio.band import MUCH_OUT_OF_BAND, Spectrum
from ..._io.audio.decoders import Block
from ..._io.audio.reader import AudioFile
from ..._io.audio.search import AUDIO_SUFFIXES
from ..._io.spikes.spike_file import SPIKE_SUFFIX, SpikeFile, write_pieces
from ..._io.wording import plural
from ..bank_option import given_bank
from ..parser import PRESET_OPTIONS
from ..progress import AudioProgress, say
from ..runner import BaseCommand, FileJob, Report
from .info import facts, one_line

if TYPE_CHECKING:
    from ..._data.encoding import Encoding
    from ..._model.spikes import Spikes
    from ..read_ahead import ReadAhead

# One clip in ten of a speech corpus has some rumble, and those warnings would bury the others.
_MOST_OUT_OF_BAND_SHOWN = 5
_MOST_HELD_VALUES = 2**23


class Command(BaseCommand):
    """Turns each recording into a spike file."""

    makes = SPIKE_SUFFIX
    _ahead: "ReadAhead | None" = None
    _out_of_band = 0

    @cached_property
    def _options(self) -> DataSetOptions:
        return DataSetOptions.among(vars(self.arguments), "command")

    @cached_property
    def _encoding(self) -> "Encoding":
        from ..._data.encoding import Encoding

        given = vars(self.arguments)
        bank = given_bank(given["bank"])
        options = {name: given[name] for name in PRESET_OPTIONS if given[name] is not None}
        encoding = Encoding(
            given["preset"], given["rate"], given["snr"], given["compact"], bank, options
        )
        encoding.check(self._options.typed)
        return encoding

    def jobs(self) -> list[FileJob]:
        if self._options != DataSetOptions() and Path(self.arguments.input).is_file():
            self.arguments.usage_error("the options of a data set need a folder as IN")
        return super().jobs()

    def folder_jobs(self) -> list[FileJob]:
        from ..._data.catalog.files import audio_files
        from ..._data.catalog.leaks import warn_of_leaks
        from ..._data.catalog.reading import read_dataset

        kind = audio_files(signals=self.arguments.sample_rate is not None)
        dataset = read_dataset(self.arguments.input, kind, self._options).without_missing()
        self.show_summary(dataset)
        # Spike files carry no labels, so those matter here only to whoever has described them.
        for problem in dataset.notes if self._options == DataSetOptions() else dataset.problems():
            warnings.warn(problem, SpikeGPUWarning, stacklevel=1)
        warn_of_leaks(dataset.entries, dataset.options)
        places = {entry: _place(entry, dataset.root) for entry in dataset.entries}
        recordings = list(dict.fromkeys(places.values()))
        outputs = dict(zip(recordings, self.mirrored(recordings), strict=True))
        return [
            FileJob(e.path, Path(segment_name(str(outputs[places[e]]), e.start, e.end)), e)
            for e in in_reading_order(within_their_files(dataset.select(), self._open))
        ]

    def prepare(self, jobs: list[FileJob]) -> None:
        from ..._data.clips import ClipReader
        from ..read_ahead import ReadAhead

        overwrite = self.arguments.overwrite
        todo = [job for job in jobs if overwrite or not (job.output and job.output.exists())]
        entries = [job.entry for job in todo if job.entry]
        columns = self.arguments.columns and tuple(self.arguments.columns)
        reader = ClipReader(signal_rate=self.arguments.sample_rate, columns=columns)
        ahead = ReadAhead(entries, reader, self._encoding, self.device)
        self._ahead = ahead if entries[1:] and not self._encoding.compact else None

    def do(self, job: FileJob) -> Report:
        assert job.output is not None
        entry = job.entry or Entry(job.input, job.input.name, "")
        times = {} if entry.start is None else {"start": entry.start, "end": entry.end}
        return times | self._encode(entry, job.output)

    @cached_property
    def _recordings(self) -> OpenRecordings:
        return OpenRecordings()

    def _open(self, entry: Entry) -> AudioFile:
        given = self.arguments
        open_file = partial(
            AudioFile, entry.path, sample_rate=given.sample_rate, columns=given.columns
        )
        return self._recordings.get(entry, open_file)

    def _encode(self, entry: Entry, output: Path) -> Report:
        if output.suffix.lower() in AUDIO_SUFFIXES:
            raise InputError(f"{output} is an audio file's name; end it in {SPIKE_SUFFIX}")
        if self._ahead is not None and (ready := self._ahead.take(entry)):
            clip, (spikes, code, _) = ready
            spectrum = Spectrum(clip.sample_rate, len(clip.native))
            spectrum.add(clip.native)
            self._encoding.bank_for(spectrum.sample_rate)  # For its warning.
            code.warn()
            return self._write([spikes], spectrum, output)
        file = self._open(entry)
        blocks: Callable[[], Iterable[Block]] = partial(entry_blocks, entry, file)
        expected = file.claimed_samples
        if entry.end is not None:
            expected = round((entry.end - (entry.start or 0)) * file.sample_rate)
            # Going back to a segment's start may mean decoding all that comes before it again.
            if expected * file.channels <= _MOST_HELD_VALUES:
                blocks = list(blocks()).copy
        spectrum = self._survey(file, blocks(), expected)

        # Only now, so that a bad file is refused without waiting for torch.
        import torch

        from ..._presets.recording import encode_recording

        def read() -> Iterator[torch.Tensor]:
            return map(torch.from_numpy, blocks())

        encoding, quiet = self._encoding, self.arguments.quiet
        with closing(AudioProgress(spectrum.samples, file.sample_rate, quiet)) as bar:
            bar("encoding", 0)
            pieces = encode_recording(
                read,
                file.sample_rate,
                file.channels,
                spectrum.samples,
                preset=encoding.preset,
                rate=encoding.rate,
                snr=encoding.snr,
                compact=encoding.compact,
                bank=encoding.bank_for(file.sample_rate),
                device=self.device,
                progress=bar,
                **encoding.options,
            )
            return self._write(pieces, spectrum, output)

    def conclude(self) -> None:
        if (more := self._out_of_band - _MOST_OUT_OF_BAND_SHOWN) > 0 and not self.arguments.json:
            say(
                f"spikegpu: warning: {plural(more, 'more file')} with much of the energy "
                "outside the bank's band; --json gives each one's share",
                error=True,
            )

    def _write(self, pieces: Iterable["Spikes"], spectrum: Spectrum, output: Path) -> Report:
        first = next(rest := iter(pieces))
        outside = spectrum.outside(first.bank)
        self._out_of_band += outside.share >= MUCH_OUT_OF_BAND
        if self._out_of_band <= _MOST_OUT_OF_BAND_SHOWN or self.arguments.json:
            outside.warn()
        write_pieces(chain([first], rest), output, overwrite=self.arguments.overwrite)
        report = facts(SpikeFile(output))
        if not report["n_spikes"]:
            reason = "the audio is silent" if spectrum.silent else "no response reached threshold"
            warnings.warn(f"there are no spikes: {reason}", SpikeGPUWarning, stacklevel=1)
        settings = {"preset": self.arguments.preset, "device": str(self.device)}
        return {**report, **settings, "out_of_band": outside.share}

    def _survey(self, file: AudioFile, blocks: Iterable[Block], expected: int) -> Spectrum:
        """Read the file once, for its true length and spectrum, and to meet any fault early."""
        spectrum = Spectrum(file.sample_rate, file.channels)
        quiet = self.arguments.quiet
        with closing(AudioProgress(expected, file.sample_rate, quiet)) as bar:
            for block in blocks:
                spectrum.add(block)
                bar("reading", spectrum.samples)
        return spectrum

    def describe(self, report: Report) -> str:
        return f"{report['output']}: {one_line(report)}; on {report['device']}"


def _place(entry: Entry, root: Path) -> Path:
    """Where its recording lies in the data set: spelled as on disk, unless a layout renamed it."""
    on_disk = inside(entry.path, root)
    return Path(on_disk if printable(on_disk) == entry.recording_name else entry.recording_name)
