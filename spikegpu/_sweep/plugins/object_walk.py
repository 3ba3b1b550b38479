"""Describing a loaded object, and the user's code and values that it reaches, as plain text."""

import dis
import hashlib
import re
import sys
import sysconfig
from bisect import bisect_left
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import is_dataclass
from enum import Enum
from functools import cached_property, partial
from numbers import Number
from pathlib import Path, PurePath
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np
import torch

from .imports import imported_names, nested, steps_of
from .locate import name_of

_LIBRARIES = (sysconfig.get_path("stdlib"), str(Path(__file__).parents[2]), "<frozen")
_PLAIN = (str, bytes, Number, Enum, PurePath, re.Pattern, range, slice, np.dtype, np.generic)
_GENERATED = ("__init__", "__repr__", "__eq__", "__hash__", "__setattr__", "__delattr__")
_PADDING = ("NOP", "EXTENDED_ARG", "PUSH_NULL")
_MAX_DEPTH = 40
# A measure may come straight from one of these, which does not make the library the user's.
_TOOLKITS = {"torch", "torchaudio", "torchmetrics", "numpy", "scipy", "sklearn", "librosa"}


class ObjectWalk:
    """Turns objects into nested lists of text. `package` is the user's even if it is installed."""

    def __init__(self, package: str) -> None:
        self._package = package
        # The objects are held, so that their ids are not used again.
        self._seen: dict[int, Any] = {}
        self._passed: list[ModuleType] = []
        self.imports: set[str] = set()

    def whole(self, value: Any) -> Any:
        """With all of each module that is used as a value, since any part of it may be read."""
        summary = self.summary(value, 0)
        modules = [self.summary(members_of(module), 0) for module in self._passed]
        return [summary, modules] if modules else summary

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
            self._pass(value)
            return [value.__name__]
        if isinstance(value, type):
            return self._class(value)
        if isinstance(value, FunctionType) and self._is_own(value.__globals__):
            return self._function(value)
        return self._object(value)

    def _function(self, function: FunctionType) -> list[Any]:
        code, space = function.__code__, function.__globals__
        steps = steps_of(code)
        names = {step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")}
        used = {name: space[name] for name in sorted(names) if name in space}
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            with suppress(ValueError):
                used[name] = cell.cell_contents
        attributes = sorted({name for each in nested(code) for name in each.co_names})
        modules = [value for value in used.values() if isinstance(value, ModuleType)]
        for module in modules:
            for name in attributes if self._is_own(vars(module)) else ():
                member = used[f"{module.__name__}.{name}"] = vars(module).get(name)
                if isinstance(member, ModuleType) and member not in modules:
                    modules.append(member)
        defaults = [function.__defaults__, function.__kwdefaults__]
        if is_users(str(space.get("__name__")), space.get("__file__"), self._package):
            package = space.get("__package__") or ""
            self.imports |= imported_names(code, package, [*used.values(), *defaults])
            self._find_passed(steps, used)
        # Here a module stands for its name alone: the members that are read are listed beside it.
        used = {
            name: ModuleType(value.__name__) if isinstance(value, ModuleType) else value
            for name, value in used.items()
        }
        # A None for each import is part of the digests that are stored.
        return [code, *defaults, used, [None for step in steps if step.opname == "IMPORT_NAME"]]

    def _find_passed(self, steps: list[dis.Instruction], used: dict[str, Any]) -> None:
        """Note each module that is loaded for more than to name one of its members."""
        value = None
        for step in steps:
            if isinstance(value, ModuleType) and step.opname in ("LOAD_ATTR", "LOAD_METHOD"):
                if step.argval in vars(value):
                    value = vars(value)[step.argval]
                    continue
                self.imports.add(f"{value.__name__}.{step.argval}")  # It may be loaded on demand.
            if isinstance(value, ModuleType) and step.opname != "STORE_ATTR":
                self._pass(value)
            is_load = step.opname in ("LOAD_GLOBAL", "LOAD_NAME", "LOAD_DEREF")
            value = used.get(step.argval) if is_load else None

    def _pass(self, module: ModuleType) -> None:
        place = vars(module).get("__file__") or next(iter(vars(module).get("__path__", ())), "")
        is_own = is_users(module.__name__, place, self._package)
        if is_own and module not in self._passed and members_of(module):
            self._passed.append(module)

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

    def _is_own(self, module: Mapping[str, Any]) -> bool:
        name = str(module.get("__name__"))
        top, file = name.partition(".")[0], module.get("__file__")
        if top == self._package != "spikegpu":
            return True
        return is_users(name, file) if file else top not in sys.stdlib_module_names


def is_users(name: str, file: Any, package: str = "") -> bool:
    """Whether a module is no library. `package` is the user's even if it is installed."""
    top = name.partition(".")[0]
    file = str(file or getattr(sys.modules.get(top), "__file__", None) or "")
    if top == package and top not in {"spikegpu", *_TOOLKITS, *sys.stdlib_module_names}:
        return True
    is_installed = {"site-packages", "dist-packages"} & set(Path(file).parts)
    is_built_in = file in ("", "built-in", "frozen") and top in sys.stdlib_module_names
    return not (is_installed or is_built_in or file.startswith(_LIBRARIES))


def _is_plain(value: Any) -> bool:
    if isinstance(value, tuple):
        return all(map(_is_plain, value))
    return value is None or isinstance(value, (*_PLAIN, torch.dtype, torch.device))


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


def members_of(module: ModuleType) -> dict[str, Any]:
    members = sorted(vars(module).items())
    return {name: each for name, each in members if name[:2] != "__" or name == "__getattr__"}
