"""Finding and opening input files."""

import io
import os
import warnings
from collections.abc import Collection
from pathlib import Path

from .._errors import InputError, SpikeGPUWarning
from .atomic import PathLike


def find_files(root: PathLike, suffixes: Collection[str] | None = None) -> list[Path]:
    """Files under `root`, sorted, none hidden; only those with `suffixes`, in any letter case."""
    if not os.path.isdir(root):
        problem = "is not a folder" if os.path.exists(root) else "does not exist"
        raise InputError(f"{root} {problem}")

    def skip(error: OSError) -> None:
        message = f"skipped the folder {error.filename}: {error.strerror}"
        warnings.warn(message, SpikeGPUWarning, stacklevel=2)

    found: list[Path] = []
    seen = set()
    for folder, folders, names in os.walk(root, onerror=skip, followlinks=True):
        # Data sets are often linked in, and a link may lead back to a folder already walked.
        if (real := os.path.realpath(folder)) in seen:
            folders.clear()
            continue
        seen.add(real)
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        paths = (Path(folder, name) for name in names if not name.startswith("."))
        found.extend(path for path in paths if suffixes is None or path.suffix.lower() in suffixes)
    return sorted(found)


def open_input(path: PathLike) -> io.BufferedReader:
    """Open a regular file for reading, or say why that cannot be done."""
    if os.path.isdir(path):
        raise InputError(f"{path} is a folder, not a file")
    if os.path.exists(path) and not os.path.isfile(path):
        raise InputError(f"{path} is not a regular file; save the stream to a file first")
    try:
        return open(path, "rb")
    except FileNotFoundError:
        raise InputError(f"{path} does not exist") from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
