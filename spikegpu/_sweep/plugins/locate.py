"""Finding a user's function or class from the import path that a config holds."""

import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from importlib import invalidate_caches
from pkgutil import resolve_name
from typing import Any

from ..._errors import InputError

IMPORT_PATH = re.compile(r"[^\W\d]\w*(\.[^\W\d]\w*)+")

_passed: ContextVar[dict[str, Any]] = ContextVar("passed")


class PassedObjects:
    """The objects given to one `spikegpu.sweep`, by the paths that stand for them in its config.

    A notebook's function cannot be imported, so the launchers pickle this along with each job.
    """

    def __init__(self, _: None = None, objects: dict[str, Any] | None = None) -> None:
        self.objects = objects or {}

    def __reduce__(self) -> tuple[Any, ...]:
        # The search path is unpickled first, and so is in place for the objects' modules.
        return PassedObjects, (_SearchPath(), self.objects)

    def add(self, code: Any) -> str:
        module = getattr(code.func if isinstance(code, partial) else code, "__module__", None)
        path = f"{module if IMPORT_PATH.fullmatch(f'{module}.f') else '__main__'}.{name_of(code)}"
        if self.objects.setdefault(path, code) is not code:
            raise InputError(f"two of the functions are called {name_of(code)}; rename one")
        return path

    @contextmanager
    def in_use(self) -> Iterator[None]:
        """In this block, `locate` finds these objects as if they could be imported."""
        token = _passed.set(self.objects)
        try:
            yield
        finally:
            _passed.reset(token)


class _SearchPath:
    def __reduce__(self) -> tuple[Any, ...]:
        return _search_also, ([os.path.abspath(folder) for folder in sys.path],)


def _search_also(folders: list[str]) -> None:
    sys.path += [folder for folder in folders if folder not in sys.path]


def name_of(code: Any) -> str:
    """What the table calls it."""
    code = code.func if isinstance(code, partial) else code
    return re.sub(r"\W", "", getattr(code, "__name__", type(code).__name__))


def locate(path: Any) -> Any:
    """The function or class at `module.name`. The working folder is searched too."""
    if not isinstance(path, str) or not IMPORT_PATH.fullmatch(path):
        raise InputError(f"{path!r} is not an import path, such as my_file.my_function")
    if path in (passed := _passed.get({})):
        return passed[path]
    if path.startswith("__main__."):
        raise InputError(
            f"{path} was defined in a script or notebook, and cannot be imported; pass it to "
            "spikegpu.sweep there, or move it to a module"
        )
    _search_also([os.getcwd()])
    invalidate_caches()
    try:
        # The colon keeps an error inside the module from passing for a missing attribute.
        found = resolve_name(":".join(path.rsplit(".", 1)))
    except (Exception, SystemExit) as error:
        hint = ""
        if isinstance(error, ModuleNotFoundError) and path.startswith(f"{error.name}."):
            hint = "; write my_file.my_function, for a my_file.py in this folder or on PYTHONPATH"
        raise InputError(f"cannot import {path}: {type(error).__name__}: {error}{hint}") from error
    if not callable(found):
        raise InputError(f"{path} is a {type(found).__name__}, not a function or class")
    return found
