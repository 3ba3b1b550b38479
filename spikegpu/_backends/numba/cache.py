"""Compiled kernels on disk, each in a file named by all that it was made from.

Numba's own cache looks only at a function's own file, refuses to run with nowhere to write, and
numbers its files through an index on which two jobs can race.
"""

import hashlib
import os
import pickle
import re
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

from .notice import say_compiling

_RELATIVE_IMPORT = re.compile(r"^ *from (\.+)([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
_OPTIONS = ("BOUNDSCHECK", "OPT", "DEBUGINFO_DEFAULT", "LOOP_VECTORIZE", "SLP_VECTORIZE")
_CHECKSUM_BYTES = 32


class KernelCache(NullCache):
    """One function's cache. Whatever goes wrong with it, the function is simply compiled."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._name = f"{function.__module__}.{function.__qualname__}"
        # Now, while the files still hold what this process imported.
        self._sources = sources_digest(Path(function.__code__.co_filename))

    def load_overload(self, signature: Any, context: Any) -> Any:
        # Loaded code needs only the runtime; refreshing the context would import much of SciPy.
        rtsys.initialize(context)
        for path in self._paths(signature, context.codegen()):
            with suppress(Exception):
                stored = path.read_bytes()
                checksum, data = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
                if hashlib.sha256(data).digest() == checksum:
                    return CompileResult._rebuild(context, *pickle.loads(data))
        say_compiling(next(_folders(), None))
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        if result.library.has_dynamic_globals:  # It holds addresses of this process.
            return
        data = dumps(result._reduce())
        for path in self._paths(signature, result.codegen):
            with suppress(OSError):
                return _write(path, hashlib.sha256(data).digest() + data)

    def _paths(self, signature: Any, codegen: Any) -> Iterator[Path]:
        if self._sources is None:
            return
        tools = sys.version, numba.__version__, llvmlite.__version__, np.__version__
        options = [vars(numba.config).get(name) for name in _OPTIONS]
        # The last is the target: its system, CPU and instruction sets.
        key = repr((self._sources, str(signature), tools, options, codegen.magic_tuple()))
        name = f"{self._name}-{hashlib.sha256(key.encode()).hexdigest()[:32]}"
        yield from (folder / name for folder in _folders())


def _folders() -> Iterator[Path]:
    """Where to keep kernels, best first."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen, "spikegpu")
    else:
        with suppress(RuntimeError):  # No home at all.
            home = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
            yield home / "spikegpu" / "kernels"
    with suppress(OSError, AttributeError):
        spare = Path(tempfile.gettempdir(), f"spikegpu-kernels-{os.getuid()}")
        spare.mkdir(mode=0o700, exist_ok=True)
        # These files are code, so a folder that another user could fill will not do.
        if (status := spare.lstat()).st_uid == os.getuid() and not status.st_mode & 0o077:
            yield spare


def _write(path: Path, data: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{os.urandom(8).hex()}")
    try:
        partial.write_bytes(data)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


@cache
def sources_digest(path: Path) -> str | None:
    """Of a module and all that it imports from its package; None if that cannot be read."""
    seen, waiting = {path}, [path]
    try:
        while waiting:
            found = _read(waiting.pop())[1] - seen
            seen |= found
            waiting += found
    except OSError:
        return None
    return hashlib.sha256(b"".join(_read(each)[0] for each in sorted(seen))).hexdigest()


@cache
def _read(path: Path) -> tuple[bytes, frozenset[Path]]:
    """A module's own digest, and the files that its relative imports name."""
    text, stems = path.read_bytes(), []
    for dots, module, names in _RELATIVE_IMPORT.findall(text.decode()):
        base = path.parents[len(dots) - 1].joinpath(*module.split("."))
        stems.append(base)
        stems += [base / name for name in re.findall(r"\w+", names)] if base.is_dir() else []
    files = (file for stem in stems for file in (stem.with_suffix(".py"), stem / "__init__.py"))
    return hashlib.sha256(text).digest(), frozenset(file for file in files if file.is_file())
