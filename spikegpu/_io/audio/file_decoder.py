"""Decoding one file from start to end, with whichever decoder can read each part of it."""

import os
import re
from collections.abc import Generator, Iterator
from contextlib import closing
from functools import cached_property, partial

import numpy as np

from ..._errors import InputError
from ..input import InputFile
from ..signals.reader import ColumnNames, Signal, is_signal
from .audit import AudioPart, Fault, FaultKind, FileOutline, LossAudit
from .containers import outline_of
from .decoders import (
    BLOCK_VALUES,
    FREE_FORMAT,
    NO_SAMPLES,
    NO_TRACK,
    AudioDecoder,
    AudioFormat,
    Block,
    Seeking,
    Unreadable,
    read_arrays,
    read_free_format,
    read_with_libsndfile,
)
from .ffmpeg import other_format, read_with_ffmpeg
from .search import is_recording
from .tags import after_tags, before_tags

_FOR_LIBSNDFILE = re.compile(
    rb"(RIFF|RIFX|RF64)....WAVE|riff|FORM|fLaC|OggS|caff|\.snd|dns\.|NIST", re.S
)
# These run on to the end of the file, so nothing of their own keeps a tag out.
_OPEN_ENDED = re.compile(rb"\xff[\xe0-\xff]|\x0b\x77|\x7f\xfe\x80|fLaC|wvpk|TTA1|ID3|APETAGEX")
_EOF = "End of file"


class FileDecoder:
    """A file with its decoders, in the order in which they are tried. It keeps no decoder open.

    Attributes:
        format: as the first decoder that reads the file gives it.
        decoder: that decoder.
    """

    def __init__(
        self, source: InputFile, sample_rate: int | None, columns: ColumnNames | None
    ) -> None:
        self.source = source = _untagged(source)
        with source.open() as file:
            self._head = head = file.read(4096)
            outline = outline_of(file, head)
        self.outline = outline or FileOutline()
        self._is_known = bool(outline) or is_recording(head)
        self._decoders: list[AudioDecoder]
        self._signal: Signal | None = None
        if is_signal(source, head, self._is_known):
            self.outline = FileOutline()
            self._signal = Signal(source, head, sample_rate, columns)
            self._decoders = [partial(read_arrays, self._signal)]
        elif FREE_FORMAT.match(head):
            self._decoders = [read_free_format, read_with_ffmpeg]
        elif _FOR_LIBSNDFILE.match(head):
            self._decoders = [read_with_libsndfile, read_with_ffmpeg]
        elif self._is_known:
            self._decoders = [read_with_ffmpeg]
        else:
            self._decoders = [read_with_ffmpeg, read_with_libsndfile]
        self.decoder, self.format = self._open()

    def blocks(self, audit: LossAudit) -> Generator[Block, None, None]:
        """All the audio. Whatever is lost on the way is noted in `audit`."""
        return gathered(self._decoded(audit))

    @property
    def seeking(self) -> Seeking:
        """Only a file that is one unbroken part allows any."""
        is_part = [isinstance(item, AudioPart) for item in self.outline.items]
        return self.format.seeking if is_part[0] and sum(is_part) == 1 else Seeking.NONE

    @cached_property
    def full_audit(self) -> LossAudit:
        audit = LossAudit(self.format.sample_rate)
        for _ in self._decoded(audit):
            pass
        return audit

    def close(self) -> None:
        if self._signal:
            self._signal.close()

    def _open(self) -> tuple[AudioDecoder, AudioFormat]:
        failures = []
        for part in (item for item in self.outline.items if isinstance(item, AudioPart)):
            for decoder in self._decoders:
                try:
                    with closing(decoder(self.source, part.stretches)) as stream:
                        return decoder, next(stream)
                except Unreadable as failure:
                    failures.append(failure)
        raise self._refusal(failures)

    def _decoded(self, audit: LossAudit) -> Iterator[Block]:
        failures: list[Unreadable] = []
        for item in self.outline.items:
            if isinstance(item, Fault):
                audit.note(item)
            else:
                yield from self._decoded_part(item, audit, failures)
        audit.is_finished = True
        if not audit.samples:
            raise self._refusal(failures or [Unreadable(NO_SAMPLES)])

    def _decoded_part(
        self, part: AudioPart, audit: LossAudit, failures: list[Unreadable]
    ) -> Iterator[Block]:
        done, stated = 0, None
        # When libsndfile gives up part-way, FFmpeg can often go on from there.
        for decoder in self._decoders:
            try:
                with closing(decoder(self.source, part.stretches)) as stream:
                    found, position = next(stream), 0
                    if found[:2] != self.format[:2]:
                        samples = sum(b.shape[1] for b in stream if not isinstance(b, Fault))
                        rate, channels = found[:2]
                        audit.note(other_format(rate, channels, samples / rate))
                        return
                    stated = stated or found
                    for item in stream:
                        if isinstance(item, Fault):
                            audit.note(item)
                        elif (position := position + item.shape[1]) > done:
                            audit.samples += position - done
                            yield item[:, done - position :]
                            done = position
                break
            except Unreadable as failure:
                failures.append(failure)
                audit.is_doubtful = audit.is_doubtful or stated is not None
        else:
            if str(last := failures[-1]) != NO_SAMPLES:
                audit.note(
                    Fault(FaultKind.UNSUPPORTED if self.outline.whole else last.kind, str(last))
                )
        if stated:
            audit.compare(stated.samples, stated.slack, done)

    def _refusal(self, failures: list[Unreadable]) -> InputError:
        outline, reasons = self.outline, [str(failure) for failure in failures]
        faults = [item for item in outline.items if isinstance(item, Fault)]
        lacking = [str(failure) for failure in failures if failure.kind is FaultKind.UNSUPPORTED]
        if not self._head:
            problem = "has no samples: the file is empty"
        elif not outline.items:
            problem = NO_SAMPLES
        elif self._head.startswith(b"PK\3\4"):
            problem = "is an archive or a workbook, not audio; save a signal as .npy or CSV"
        elif broken := [
            fault for fault in faults if fault.kind in (FaultKind.CUT, FaultKind.DAMAGED)
        ]:
            problem = f"is a damaged file, with no samples to read: it {broken[0].kind.value}"
            problem += f" ({broken[0].detail})"
        elif NO_TRACK in reasons:
            problem = NO_TRACK
        elif (reasons[0] == NO_SAMPLES and self._is_known) or (outline.whole and _EOF in reasons):
            problem = NO_SAMPLES
        elif outline.whole or lacking:
            detail = outline.sample_format or (lacking or reasons)[-1]
            problem = f"{FaultKind.UNSUPPORTED.value} ({detail}); convert it to WAV or FLAC"
        elif self._is_known:
            problem = f"is a damaged file: {reasons[0]}"
        else:
            problem = "is not audio in a format that spikegpu knows"
        return InputError(f"{self.source.name} {problem}")


def _untagged(source: InputFile) -> InputFile:
    """The file without the tags around it."""
    with source.open() as file:
        if not _OPEN_ENDED.match(head := file.read(8)):
            return source
        size = file.seek(0, os.SEEK_END)
        start = after_tags(file, 0) if head.startswith((b"ID3", b"APE")) else 0
        file.seek(start)
        head = file.read(4096)
        end = before_tags(file, size) if _OPEN_ENDED.match(head) else size
    if start != size and not is_recording(head):  # FFmpeg may yet find the sound after a tag.
        start = 0
    return source if (start, end) == (0, size) else source.within(range(start, end))


def gathered(blocks: Iterator[Block]) -> Generator[Block, None, None]:
    """Join the tiny frames of compressed formats into blocks worth a call to torch."""
    held, values = [], 0
    for block in blocks:
        held.append(block)
        if (values := values + block.size) >= BLOCK_VALUES // 2:
            yield np.ascontiguousarray(np.concatenate(held, 1))
            held, values = [], 0
    if held:
        yield np.ascontiguousarray(np.concatenate(held, 1))
