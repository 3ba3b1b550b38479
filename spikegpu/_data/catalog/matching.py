"""From the paths that a table or list gives to the files that they mean.

A table outlives its layout: the audio is converted, encoded to spike files or sorted into
folders, and the table still has the first names.
"""

import os
import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from pathlib import Path

from ..._errors import InputError
from .files import bare, inside, printable

PathParts = tuple[str, ...]


class FileFinder:
    """Finds the file that a listed path means.

    Args:
        files: gives the files that can be meant; called only if it must be.
        anywhere: a path that exists is taken at its word, even outside `files`.
    """

    def __init__(self, root: Path, files: Callable[[], Iterable[Path]], *, anywhere: bool) -> None:
        self.root, self._files, self._anywhere = root, files, anywhere

    def knows(self, text: str) -> bool:
        return bool(self._exactly(text) or self._ending_alike(self._wanted(text)))

    def only_file(self) -> str | None:
        """Its path from the root, if there is just one file."""
        files = [file for files in self._index[0].values() for file in files]
        return inside(files[0], self.root) if len(files) == 1 else None

    def match(self, texts: Iterable[str]) -> dict[str, Path | None]:
        """The file of each text, or None. One file is never given to two different paths.

        Paths are taken from the root, under any suffix and letter case. Only if that finds less
        than half may the folders differ too, or a missing file would take a namesake.
        """
        found = {text: self._exactly(text) for text in texts}
        exact = set(found.values()) - {None}
        wanted = {text: self._wanted(text) for text, file in found.items() if file is None}
        loose = {
            text: files
            for text, parts in wanted.items()
            if (files := [f for f in self._ending_alike(parts) if f not in exact])
        }
        in_place = {
            text: [f for f in self._index[0].get(wanted[text], ()) if f not in exact]
            for text in loose
        }
        placed, placeable = (len(exact) + sum(map(bool, d.values())) for d in (in_place, loose))
        if 2 * placed >= placeable:
            loose = in_place
        owners: dict[Path, str] = {}
        for text, files in loose.items():
            files = in_place[text] or files
            files = [file for file in files if _is_named(file, text)] or files
            if files[1:]:
                raise InputError(
                    f"{text} could be {files[0]} or {files[1]}; list paths from {self.root}"
                )
            if files:
                found[text], other = files[0], owners.setdefault(files[0], text)
                if self.expected(_folded(other)) != self.expected(_folded(text)):
                    raise InputError(
                        f"{files[0]} could be {other} or {text}; keep the folders and suffixes "
                        "that tell the two apart"
                    )
        return found

    def expected(self, text: str) -> Path:
        """Where a file that was not found should be."""
        return Path(self._at(text.replace("\\", "/")))

    def _at(self, text: str) -> str:
        # Names on disk are UTF-8 even where the locale is not.
        name = os.path.expanduser(os.fsdecode(text.encode()))
        return os.path.normpath(os.path.join(self.root, name))

    def _exactly(self, text: str) -> Path | None:
        """Whichever system wrote the separators and the accents."""
        if not self._anywhere:
            return None
        portable = text.replace("\\", "/")
        spellings = [text, portable, *(unicodedata.normalize(f, portable) for f in ("NFC", "NFD"))]
        files = map(self._at, dict.fromkeys([*spellings, portable.replace("\xa0", " ")]))
        return next((Path(f) for f in files if os.path.exists(f) and not os.path.isdir(f)), None)

    @cached_property
    def _index(self) -> tuple[dict[PathParts, list[Path]], dict[PathParts, list[Path]]]:
        """The files by their whole path, and by each shorter end of it."""
        whole, ends = defaultdict(list), defaultdict(list)
        for file in self._files():
            whole[parts := self._parts(file)].append(file)
            for start in range(1, len(parts)):
                ends[parts[start:]].append(file)
        return whole, ends

    def _parts(self, file: Path) -> PathParts:
        return tuple(bare(_folded(printable(inside(file, self.root)))).split("/"))

    def _wanted(self, text: str) -> PathParts:
        if os.path.isabs(text) and Path(text).is_relative_to(self.root.absolute()):
            text = inside(Path(text), self.root.absolute())
        parts = [part for part in bare(_folded(text)).split("/") if part not in ("", ".")] or [""]
        stem, suffix = os.path.splitext(parts[-1])
        if (
            suffix[1:].isalpha()
            and bare(text) == text
            and not any((parts[-1],) in i for i in self._index)
        ):
            parts[-1] = stem  # A recording may have a suffix of any kind.
        return tuple(parts)

    def _ending_alike(self, wanted: PathParts) -> list[Path]:
        """The files whose path ends with this one, or is the end of it."""
        whole, ends = self._index
        shorter = (whole.get(wanted[start:], ()) for start in range(len(wanted)))
        return [*(file for files in shorter for file in files), *ends.get(wanted, ())]


def _folded(text: str) -> str:
    return unicodedata.normalize("NFC", text.replace("\\", "/").replace("\xa0", " ")).casefold()


def _is_named(file: Path, text: str) -> bool:
    """Tells take.wav.spikes from take.flac.spikes, and Take from take."""
    name = re.split(r"[/\\]", unicodedata.normalize("NFC", text))[-1]
    return printable(file.name) == name or printable(file.stem) in (name, bare(name))


def on_windows_drive(texts: Sequence[str]) -> str | None:
    drives = (text for text in texts if re.match(r"[A-Za-z]:[/\\]", text))
    return None if os.name == "nt" else next(drives, None)
