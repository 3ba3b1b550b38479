"""Writes that either finish or leave nothing behind."""

import os
import secrets
import shutil
import stat
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from .._errors import InputError

PathLike = str | os.PathLike[str]


@contextmanager
def atomic_write(path: PathLike, *, overwrite: bool = True, durable: bool = True) -> Iterator[Path]:
    """Yield a hidden path beside `path`, which becomes `path` when the block ends without error.

    Missing folders are made. The hidden name ends in ".part", so tell writers their format.
    Only a file that has a checksum, and can be made again, need not be `durable` in a power cut.
    """
    check_output(path, overwrite=overwrite)
    # Writing through a link keeps the link.
    target = Path(os.path.realpath(path))
    target.parent.mkdir(parents=True, exist_ok=True)
    partial = target.with_name(f".{target.name[:40]}.{secrets.token_hex(4)}.part")
    try:
        try:
            partial.touch(exist_ok=False)
        except OSError as error:
            raise OSError(error.errno, error.strerror, os.fspath(path)) from None
        yield partial
        if durable:
            with open(partial, "rb+") as written:
                os.fsync(written.fileno())
        # The work may have taken long enough for another program to create the file.
        check_output(path, overwrite=overwrite)
        with suppress(OSError):
            partial.chmod(stat.S_IMODE(target.stat().st_mode))
        os.replace(partial, target)
    finally:
        with suppress(OSError):
            partial.unlink()


@contextmanager
def atomic_file(path: PathLike, *, overwrite: bool = True) -> Iterator[IO[bytes]]:
    """Like `atomic_write`, for long jobs: the work goes to an open file that has no name.

    Even a process that is killed outright then leaves nothing behind, unless that happens during
    the final copy.
    """
    check_output(path, overwrite=overwrite)
    folder = Path(os.path.realpath(path)).parent
    try:
        folder.mkdir(parents=True, exist_ok=True)
        nameless = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115
    except OSError as error:
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None
    with nameless:
        yield nameless
        nameless.flush()
        with (
            open(nameless.fileno(), "rb", buffering=0, closefd=False) as source,
            atomic_write(path, overwrite=overwrite) as partial,
            open(partial, "wb") as copy,
        ):
            source.seek(0)
            shutil.copyfileobj(source, copy)


def check_output(path: PathLike, *, overwrite: bool) -> None:
    """Refuse a path that cannot, or must not, be replaced by a new file."""
    path = Path(path)
    if path.is_dir():
        raise InputError(f"cannot write {path}: it is a folder")
    if path.exists() and not path.is_file():
        raise InputError(f"cannot write {path}: it is not a regular file")
    if path.exists() and not overwrite:
        raise InputError(f"{path} already exists")
    nearest = next((parent for parent in path.parents if parent.exists()), None)
    if nearest is not None and not nearest.is_dir():
        raise InputError(f"cannot write {path}: {nearest} is not a folder")
