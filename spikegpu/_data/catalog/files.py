"""The files under a data set's folder: each recording once, under its real name."""

import fnmatch
import os
import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

from ..._io.audio.search import AUDIO_SUFFIXES, SIGNAL_SUFFIXES, search_audio
from ..._io.paths import find_files
from ..._io.spikes.spike_file import SPIKE_SUFFIX
from ..._io.wording import plural


class FileKind(NamedTuple):
    """What a data set is made of. `search` gives a folder's files, and a note on any others."""

    noun: str
    suffixes: Collection[str]
    search: Callable[[Path], tuple[list[Path], str]]


def audio_files(*, signals: bool = False) -> FileKind:
    """With `signals`, also the arrays and tables whose sample rate the user has given."""

    def search(root: Path) -> tuple[list[Path], str]:
        result = search_audio(root, signals=signals)
        return result.found, result.note()

    return FileKind(
        "audio", AUDIO_SUFFIXES | SIGNAL_SUFFIXES if signals else AUDIO_SUFFIXES, search
    )


SPIKE_FILES = FileKind(
    SPIKE_SUFFIX, {SPIKE_SUFFIX}, lambda root: (find_files(root, {SPIKE_SUFFIX}), "")
)
_KNOWN_SUFFIXES = {*AUDIO_SUFFIXES, *SIGNAL_SUFFIXES, SPIKE_SUFFIX}
_ENDS_IN_TIMES = re.compile(r"@[\d.]+s-([\d.]+s|end)$")


def printable(name: str) -> str:
    """The same on every system, and valid Unicode even if the file's name is not."""
    if name.isascii():
        return name.replace(os.sep, "/")
    text = os.fsencode(name).decode(errors="backslashreplace")
    return unicodedata.normalize("NFC", text.replace(os.sep, "/"))


def inside(path: Path, root: Path) -> str:
    """`path` from `root`, with / between its parts."""
    text, start = str(path), os.path.join(root, "")
    relative = text[len(start) :] if text.startswith(start) else os.path.relpath(path, root)
    return relative.replace(os.sep, "/")


def bare(name: str) -> str:
    """Without its suffixes, so that a.mp3, a.mp3.wav and a.spikes have one name."""
    stem, suffix = os.path.splitext(name)
    return bare(stem) if suffix.lower() in _KNOWN_SUFFIXES else name


def short_names(names: Sequence[str]) -> list[str]:
    """Without their suffixes, unless two would then be the same."""
    # The point in a segment's times begins no suffix.
    stems = [name if _ENDS_IN_TIMES.search(name) else os.path.splitext(name)[0] for name in names]
    pairs = list(zip(names, stems, strict=True))
    uses = Counter([*stems, *(name for name, stem in pairs if name != stem)])
    return [stem if uses[stem] == 1 else name for name, stem in pairs]


def excluded_by(name: str, patterns: Iterable[str]) -> str | None:
    """The pattern that names this path, or any file or folder along it."""
    for pattern in patterns:
        text = printable(pattern).replace("\\", "/").removeprefix("./").strip("/")
        for path in (f"/{name}/", f"/{bare(name)}/"):
            if f"/{text}/" in path or fnmatch.fnmatchcase(path, f"*/{text}/*"):
                return pattern
    return None


def once_each(
    paths: Sequence[Path], root: Path, exclude: Sequence[str], notes: list[str]
) -> list[Path]:
    """`paths` without the links to others of them, and with no folder under a link's name.

    Links that lead out of the data set keep their own names: people build classes that way.
    """
    real_root, real_folder = Path(os.path.realpath(root)), cache(os.path.realpath)

    @cache
    def own_name(folder: Path) -> Path:
        real = Path(real_folder(folder))
        if not real.is_relative_to(real_root):
            return folder
        parts = real.relative_to(real_root).parts
        hidden = any(part.startswith(".") for part in parts)
        return folder if hidden or excluded_by("/".join(parts), exclude) else root.joinpath(*parts)

    aliases = {path.parent for path in paths if own_name(path.parent) != path.parent}
    if aliases:
        paths = sorted({own_name(path.parent) / path.name for path in paths})
    links = {path: os.path.realpath(path) for path in paths if os.path.islink(path)}
    if links:
        files = {os.path.join(real_folder(p.parent), p.name) for p in paths if p not in links}
        if again := [path for path, target in links.items() if target in files]:
            names = [inside(path, root) for path in again]
            notes.append(f"left out {plural(len(names), 'link', names)} to files that are here too")
            paths = sorted(set(paths) - set(again))
    note_twins(paths, root, notes)
    return list(paths)


def note_twins(paths: Sequence[Path], root: Path, notes: list[str]) -> None:
    """Hard links, and links to one file elsewhere, have no name that is more real than another."""
    names = defaultdict(list)
    for path in paths:
        try:
            status = os.stat(path)
        except OSError:
            continue
        if status.st_ino:
            names[status.st_dev, status.st_ino].append(path)
    # Some network file systems give many files one number, so the links must be there too.
    pairs = (same[:2] for same in names.values() if same[1:] and any(map(_is_linked, same)))
    if twins := [" = ".join(inside(path, root) for path in pair) for pair in pairs]:
        notes.append(
            f"links make {plural(len(twins), 'file', twins)} count more than once; "
            "remove the extra names"
        )


def _is_linked(path: Path) -> bool:
    return os.stat(path).st_nlink > 1 or os.path.realpath(path) != os.path.abspath(path)
