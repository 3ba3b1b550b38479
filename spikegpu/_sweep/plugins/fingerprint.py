"""A digest of a user's function or class that changes when they edit it.

It is taken from the bytecode that will run, not from the source on disk, which a notebook may
have changed since, or may not have at all. Comments, docstrings and layout do not count.
"""

import dis
import hashlib
import re
import sys
import sysconfig
from bisect import bisect_left
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import is_dataclass
from enum import Enum
from functools import cached_property, partial
from importlib.util import find_spec
from numbers import Number
from pathlib import Path, PurePath
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np
import torch

from .locate import name_of

_LIBRARIES = (sysconfig.get_path("stdlib"), str(Path(__file__).parents[2]), "<frozen")
_PLAIN = (str, bytes, Number, Enum, PurePath, re.Pattern, range, slice, np.dtype, np.generic)
_GENERATED = ("__init__", "__repr__", "__eq__", "__hash__", "__setattr__", "__delattr__")
_PADDING = ("NOP", "EXTENDED_ARG", "PUSH_NULL")
_MAX_DEPTH = 40

# Code may change its own state, such as a cache or a count of calls, and that is no edit. These
# are the digests that running has led to, each with the one that it started from.
_origins: dict[str, str] = {}
_watched: list[tuple[Any, str]] = []


def fingerprint(code: Any) -> str:
    """Covers `code`, and the user's own functions, classes and values that it refers to."""
    found = _digest(code)
    found = _origins.get(found, found)
    _watched.append((code, found))
    return found


@contextmanager
def running() -> Iterator[None]:
    """Whatever is fingerprinted in this block keeps its fingerprint, though its state moves."""
    _watched.clear()
    try:
        yield
    finally:
        _origins.update({_digest(code): found for code, found in _watched})
        _watched.clear()


def _digest(code: Any) -> str:
    main = code[0] if isinstance(code, tuple) else code
    package = str(getattr(main, "__module__", "")).partition(".")[0]
    summary = _Walk(package).summary(code, 0)
    return hashlib.sha256(ascii(summary).encode()).hexdigest()[:16]


class _Walk:
    """Turns objects into nested lists of text. `package` is the user's even if it is installed."""

    def __init__(self, package: str) -> None:
        self._package = package
        # The objects are held, so that their ids are not used again.
        self._seen: dict[int, Any] = {}

    def summary(self, value: Any, depth: int) -> Any:
        if _is_plain(value):
            return repr(value)
        if depth > _MAX_DEPTH or id(value) in self._seen:
            return getattr(value, "__name__", "...")
        # Whether equal tuples are one object is up to the compiler.
        if not isinstance(value, tuple | frozenset | CodeType | ModuleType):
            self._seen[id(value)] = value
        try:
            parts = self._parts(value)
        except Exception:
            # Any object may be in reach, and not all can be looked into.
            return type(value).__name__
        return [self.summary(part, depth + 1) for part in parts]

    def _parts(self, value: Any) -> list[Any]:
        if isinstance(value, list | tuple):
            return list(value)
        if isinstance(value, set | frozenset):
            return sorted(repr(each) if _is_plain(each) else name_of(each) for each in value)
        if isinstance(value, Mapping):
            return list(value.items())
        if isinstance(value, torch.Tensor):
            value = value.detach().cpu().to_dense().resolve_conj()
            value = (value.float() if value.dtype == torch.bfloat16 else value).numpy()
        if hasattr(type(value), "__array__"):
            value = np.asarray(value)
            if value.dtype.hasobject:
                return value.ravel().tolist()
            return [value.shape, value.dtype, hashlib.sha256(value.tobytes()).hexdigest()]
        if isinstance(value, CodeType):
            return _instructions(value)
        if isinstance(value, ModuleType):
            return [value.__name__]
        if isinstance(value, type):
            return self._class(value)
        if isinstance(value, FunctionType) and self._is_own(value.__globals__):
            return self._function(value)
        return self._object(value)

    def _function(self, function: FunctionType) -> list[Any]:
        code, space = function.__code__, function.__globals__
        steps = [step for each in _nested(code) for step in dis.get_instructions(each)]
        names = {step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")}
        used = {name: space[name] for name in sorted(names) if name in space}
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            with suppress(ValueError):
                used[name] = cell.cell_contents
        attributes = sorted({name for each in _nested(code) for name in each.co_names})
        modules = [value for value in used.values() if isinstance(value, ModuleType)]
        for module in modules:
            for name in attributes if self._is_own(vars(module)) else ():
                member = used[f"{module.__name__}.{name}"] = vars(module).get(name)
                if isinstance(member, ModuleType) and member not in modules:
                    modules.append(member)
        imported = [self._source(step.argval) for step in steps if step.opname == "IMPORT_NAME"]
        return [code, function.__defaults__, function.__kwdefaults__, used, imported]

    def _class(self, kind: type) -> list[Any]:
        module = sys.modules.get(kind.__module__)
        if module is not None and not self._is_own(vars(module)):
            return [kind.__qualname__]
        members = {
            name: member
            for name, member in sorted(vars(kind).items())
            if not (name.startswith(("__", "_abc_")) and not isinstance(member, FunctionType))
            and not (is_dataclass(kind) and name in (*_GENERATED, "__replace__"))
        }
        return [members, kind.__bases__]

    def _object(self, value: Any) -> list[Any]:
        if isinstance(value, partial):
            return [value.func, value.args, value.keywords]
        if isinstance(value, MethodType):
            return [value.__func__, value.__self__]
        if isinstance(value, property | cached_property):
            return [value.fget if isinstance(value, property) else value.func]
        kind, state = type(value), getattr(value, "__dict__", {})
        if isinstance(value, classmethod | staticmethod) or "__wrapped__" in state:
            return [value.__wrapped__]
        # Loggers, files and locks differ from run to run, and hold no settings.
        is_standard = kind.__module__.partition(".")[0] in sys.stdlib_module_names
        if is_standard and not kind.__name__.endswith("Namespace"):
            return [getattr(value, "__name__", kind.__name__)]
        slots = {name: getattr(value, name, None) for name in getattr(kind, "__slots__", ())}
        return [kind, dict(sorted((state | slots).items()))]

    def _source(self, name: str) -> str | None:
        """Of a module that a function imports for itself, and that may not be loaded yet."""
        with suppress(ImportError, ValueError, OSError):
            top = find_spec(name.partition(".")[0])
            if top and self._is_own({"__name__": name, "__file__": top.origin}):
                spec = find_spec(name)
                return hashlib.sha256(Path(str(spec and spec.origin)).read_bytes()).hexdigest()
        return None

    def _is_own(self, module: Mapping[str, Any]) -> bool:
        package = str(module.get("__name__")).partition(".")[0]
        file = str(module.get("__file__") or "")
        if package == self._package != "spikegpu":
            return True
        is_installed = {"site-packages", "dist-packages"} & set(Path(file).parts)
        is_standard = file.startswith(_LIBRARIES) or (
            not file and package in sys.stdlib_module_names
        )
        return not is_installed and not is_standard


def _is_plain(value: Any) -> bool:
    if isinstance(value, tuple):
        return all(map(_is_plain, value))
    return value is None or isinstance(value, (*_PLAIN, torch.dtype, torch.device))


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _instructions(code: CodeType) -> list[Any]:
    """Without what depends on layout, or on whether an import was compiled along with it."""
    steps: list[tuple[dis.Instruction, str, Any]] = []
    for step in dis.get_instructions(code):
        name = step.opname.replace("LOAD_METHOD", "LOAD_ATTR")
        if pair := re.fullmatch(r"(\w+_FAST)_(\w+_FAST)", name):  # Python 3.13, within a line.
            steps += zip((step, step), pair.groups(), step.argval, strict=True)
        elif name == "KW_NAMES":  # Python 3.11 leaves it unresolved.
            steps.append((step, name, code.co_consts[step.arg or 0]))
        elif name not in _PADDING:
            steps.append((step, name, step.argval))
    offsets = [step.offset for step, _, _ in steps]
    return [
        code.co_varnames,
        *(
            (name, bisect_left(offsets, value) if step.opcode in dis.hasjrel else value)
            for step, name, value in steps
        ),
    ]
