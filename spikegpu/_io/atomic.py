"""Writes that either finish or leave nothing behind."""

import os
import secrets
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from .._errors import InputError

PathLike = str | os.PathLike[str]


@contextmanager
def atomic_write(path: PathLike, *, overwrite: bool = True) -> Iterator[Path]:
    """Yield a hidden path beside `path`, which becomes `path` when the block ends without error.

    Missing folders are made. The hidden name ends in ".part", so tell writers their format.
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
