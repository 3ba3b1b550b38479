"""Finding the recordings in a folder, and those that a search by suffix would miss."""

import re
import warnings
from collections import Counter
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from ..._errors import SpikeGPUWarning
from ..atomic import PathLike
from ..paths import find_files
from ..signals.table import TABLE_SUFFIXES, is_numbers
from ..text import likely_encoding
from ..wording import plural


def _suffixes(names: str) -> frozenset[str]:
    return frozenset(f".{name}" for name in names.split())


AUDIO_SUFFIXES = _suffixes(
    "wav wave bwf rf64 w64 flac aif aifc aiff au snd caf sph nist voc wv ape tta tak shn dsf "
    "ogg oga opus spx mp2 mp3 mpga m4a m4b m4r aac ac3 eac3 dts mka weba wma mpc ra amr awb 3ga "
    "mp4 m4v mov 3gp 3gpp 3g2 mkv webm avi ogv wmv asf flv mpg mpeg mts m2ts mxf"
)
SIGNAL_SUFFIXES = frozenset((".npy", *TABLE_SUFFIXES))
# Recordings with no mark of their own, or in formats that are seldom or never readable.
_OTHER_RECORDINGS = _suffixes("raw pcm gsm ul al vox m4p aax dss ds2 edf bdf")
_RECORDING_MAGIC = re.compile(
    rb"(RIF[FX]|RF64|BW64)....(WAVE|AVI |QLCM)|riff\x2e\x91|FORM....(AIF[FC]|8SVX|16SV)|fLaC|OggS"
    rb"|caff\0|\.snd|NIST_1A|ID3[\2-\4]|\xff[\xe2\xe3\xf0-\xf5\xf8-\xfd]|#!AMR|wvpk|MAC \x96"
    rb"|TTA1|ajkg|tBaK|MPCK|DSD |Creative Voice|\x0b\x77|\x7f\xfe\x80\1|\x64\xa3[\1-\4]\0|2BIT"
    rb"|....ftyp(?!hei|mif1|avif|crx)|\x1a\x45\xdf\xa3|\x30\x26\xb2\x75|FLV\1|\.RMF|\0\0\1\xba"
    rb"|(G[\0-\x1f\x40-\x5f].{186}){2}G",
    re.S,
)
# Opening every picture or spike file beside the recordings would only cost time.
_NOT_RECORDINGS = _suffixes("txt json md png jpg jpeg pdf spikes py lab phn wrd")


class AudioSearch(NamedTuple):
    """The recordings under a folder, sorted: those that were taken, and those that were not."""

    found: list[Path]
    passed_over: list[Path]

    def note(self) -> str:
        """What to tell the user of the files passed over; empty if there are none."""
        if not self.passed_over:
            return ""
        counts = Counter(path.suffix.lower() or "with no suffix" for path in self.passed_over)
        kinds = ", ".join(f"{count:,} {suffix}" for suffix, count in counts.most_common(5))
        advice = []
        if counts.keys() & SIGNAL_SUFFIXES:
            advice.append("signals in .npy and CSV files are taken once you give their sample rate")
        if counts.keys() - SIGNAL_SUFFIXES:
            advice.append("a search goes by suffix, so rename or convert them, or name each file")
        return (
            f"passed over {plural(len(self.passed_over), 'file')} that may hold recordings "
            f"({kinds}), such as {self.passed_over[0]}; {'; '.join(advice)}"
        )


def find_audio(root: PathLike, *, signals: bool = False) -> list[Path]:
    """What `search_audio` finds, with a warning of what it passes over."""
    search = search_audio(root, signals=signals)
    if note := search.note():
        warnings.warn(note, SpikeGPUWarning, stacklevel=2)
    return search.found


def search_audio(root: PathLike, *, signals: bool = False) -> AudioSearch:
    """Look anywhere under a folder, except in hidden files and folders.

    Args:
        signals: also take .npy and CSV files, whose sample rate the user has given, except
            tables that list files.
    """
    search = AudioSearch([], [])
    for path in find_files(root):
        suffix = path.suffix.lower()
        if suffix in AUDIO_SUFFIXES or (signals and suffix in SIGNAL_SUFFIXES):
            if suffix not in TABLE_SUFFIXES or not _lists_files(_head(path)):
                search.found.append(path)
        elif suffix not in _NOT_RECORDINGS and _was_missed(path, suffix):
            search.passed_over.append(path)
    return search


def is_recording(head: bytes) -> bool:
    """Whether a file that begins so bears the mark of a sound or video format."""
    return bool(_RECORDING_MAGIC.match(head))


def _was_missed(path: Path, suffix: str) -> bool:
    if suffix in _OTHER_RECORDINGS or suffix == ".npy":
        return True
    return (is_numbers if suffix in TABLE_SUFFIXES else is_recording)(_head(path))


def _lists_files(head: bytes) -> bool:
    """A table of labels is no signal, though it may have columns of numbers."""
    text = head.decode(likely_encoding(head), "replace").lower()
    known = AUDIO_SUFFIXES | SIGNAL_SUFFIXES
    names = sum(suffix in known for suffix in re.findall(r"\.\w+", text))
    return 2 * names >= max(len(text.splitlines()), 1)


def _head(path: Path) -> bytes:
    with suppress(OSError):
        if path.is_file():  # Opening a pipe would wait for a writer.
            with open(path, "rb") as file:
                return file.read(4096)
    return b""
