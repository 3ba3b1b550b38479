"""Writes that either finish or leave nothing behind."""

import errno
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
    target = _target(path, overwrite)
    with _blaming_if_full(path), _replacing(path, target, overwrite, durable) as partial:
        yield Path(partial)


@contextmanager
def atomic_file(path: PathLike, *, overwrite: bool = True) -> Iterator[IO[bytes]]:
    """Like `atomic_write`, for long jobs: the work goes to an open file that has no name.

    Even a process that is killed outright then leaves nothing behind, unless that happens during
    the final copy.
    """
    target = _target(path, overwrite)
    with _blaming(path):
        nameless = tempfile.TemporaryFile(dir=os.path.dirname(target))  # noqa: SIM115
    with _blaming_if_full(path), nameless:
        yield nameless
        nameless.flush()
        with (
            open(nameless.fileno(), "rb", buffering=0, closefd=False) as source,
            _replacing(path, target, overwrite, durable=True) as partial,
            open(partial, "wb") as copy,
        ):
            source.seek(0)
            shutil.copyfileobj(source, copy)


def write_bytes(path: PathLike, data: bytes, *, durable: bool = True) -> None:
    """Write a small file whole or not at all. An error, such as a full disk, names the file."""
    with _blaming(path), atomic_write(path, durable=durable) as partial:
        partial.write_bytes(data)


def check_output(path: PathLike, *, overwrite: bool) -> None:
    """Refuse a path that cannot, or must not, be replaced by a new file."""
    try:
        mode = os.stat(Path(path)).st_mode
    except (FileNotFoundError, NotADirectoryError):
        if os.path.isdir(os.path.dirname(path)):
            return
        nearest = next((parent for parent in Path(path).parents if parent.exists()), None)
        if nearest is not None and not nearest.is_dir():
            raise InputError(f"cannot write {path}: {nearest} is not a folder") from None
        return
    if stat.S_ISDIR(mode):
        raise InputError(f"cannot write {path}: it is a folder")
    if not stat.S_ISREG(mode):
        raise InputError(f"cannot write {path}: it is not a regular file")
    if not overwrite:
        raise InputError(f"{path} already exists")


def _target(path: PathLike, overwrite: bool) -> str:
    """The file to replace, in a folder that exists. Writing through a link keeps the link."""
    check_output(path, overwrite=overwrite)
    target = os.path.realpath(path)
    if not os.path.isdir(folder := os.path.dirname(target)):
        with _blaming(path):
            os.makedirs(folder, exist_ok=True)
    return target


@contextmanager
def _replacing(path: PathLike, target: str, overwrite: bool, durable: bool) -> Iterator[str]:
    folder, name = os.path.split(target)
    partial = os.path.join(folder, f".{name[:40]}.{secrets.token_hex(4)}.part")
    try:
        with _blaming(path):
            open(partial, "xb", buffering=0).close()
        yield partial
        if durable:
            with open(partial, "rb+", buffering=0) as written:
                os.fsync(written.fileno())
        # The work may have taken long enough for another program to create the file.
        check_output(path, overwrite=overwrite)
        with suppress(OSError):
            os.chmod(partial, stat.S_IMODE(os.stat(target).st_mode))
        os.replace(partial, target)
    except BaseException:
        with suppress(OSError):
            os.unlink(partial)
        raise


@contextmanager
def _blaming(path: PathLike) -> Iterator[None]:
    """An error names the file that the user asked for, not a temporary one."""
    try:
        yield
    except OSError as error:
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None


@contextmanager
def _blaming_if_full(path: PathLike) -> Iterator[None]:
    """A failed write names no file. Other errors in the block may come from what it reads."""
    try:
        yield
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT) and error.filename is None:
            error.filename = os.fspath(path)
        raise
