"""A digest of a user's function or class that changes when they edit it.

It is taken from the bytecode that will run, not from the source on disk, which a notebook may
have changed since, or may not have at all. Comments, docstrings and layout do not count.

A module that a function imports in its body may not be loaded yet, so it counts by its source.
`running` sees to it that this source is what the import runs. If the module was loaded outside
`running`, and cannot be shown to match its source, then what it holds counts as well.
"""

import ast
import hashlib
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.machinery import ModuleSpec, SourceFileLoader
from types import CodeType, ModuleType
from typing import Any

from .imports import Source, SourceLoader, absolute, imported_names, spec_of
from .object_walk import ObjectWalk, is_users, members_of

# Code may change its own state, such as a cache or a count of calls, and that is no edit. These
# are the digests that running has led to, each with the one that it started from.
_origins: dict[str, str] = {}
_watched: list[tuple[Any, str]] = []


class _ImportHook:
    """Loads the user's modules during `running`, and remembers the source of each.

    Attributes:
        sources: those read in this `running`, so that a later edit changes nothing in it.
        loaded: the loader of each module that it loaded, unless the user has changed it since.
        unforeseen: the modules loaded since the last fingerprint that none has covered.
    """

    def __init__(self) -> None:
        self.sources: dict[str, Source] = {}
        self.loaded: dict[str, SourceLoader] = {}
        self.unforeseen: list[str] = []
        self._states: dict[str, str] = {}

    def find_spec(self, name: str, path: Any, target: Any = None) -> ModuleSpec | None:
        others = [each for each in sys.meta_path if each is not self and hasattr(each, "find_spec")]
        spec = next(filter(None, (each.find_spec(name, path, target) for each in others)), None)
        if spec and spec.origin and type(spec.loader) is SourceFileLoader:
            if name not in self.sources and is_users(name, spec.origin):
                self.sources[name] = Source(spec)
                self.unforeseen.append(name)
            if name in self.sources:
                loader = SourceLoader(name, spec.origin, self.sources[name])
                spec.loader = self.loaded[name] = loader
        return spec

    def source_of(self, name: str, spec: ModuleSpec) -> Source:
        if name not in self.sources:
            self.sources[name] = Source(spec)
        if name not in self.loaded or name not in sys.modules:
            return self.sources[name]
        if self.loaded[name].source.meaning != self.sources[name].meaning:
            warnings.warn(
                f"{name} was edited after it was imported, so its old code runs; reload it with "
                "importlib.reload, or restart Python",
                stacklevel=2,
            )
        return self.loaded[name].source

    def note_states(self) -> None:
        self.loaded = {name: each for name, each in self.loaded.items() if self._is_in_use(name)}
        self._states = {name: _state(sys.modules[name])[0] for name in self.loaded}

    def forget_changed(self) -> None:
        self.sources.clear()
        # After one is reloaded, any other may still hold a function of its old self.
        if not all(map(self._is_in_use, self.loaded)):
            self.loaded.clear()
        for name in list(self.loaded):
            if _state(sys.modules[name])[0] != self._states.get(name):
                del self.loaded[name]

    def _is_in_use(self, name: str) -> bool:
        return getattr(sys.modules.get(name), "__loader__", None) is self.loaded[name]


_hook = _ImportHook()


def fingerprint(code: Any) -> str:
    """Covers `code`, and the user's own functions, classes, values and modules that it uses."""
    if _hook not in sys.meta_path:
        _hook.forget_changed()
    found = _digest(code)
    found = _origins.get(found, found)
    _watched.append((code, found))
    _hook.unforeseen.clear()
    return found


@contextmanager
def running() -> Iterator[None]:
    """Whatever is fingerprinted in this block keeps its fingerprint, though its state moves."""
    if _hook in sys.meta_path:
        yield
        return
    _watched.clear()
    _hook.forget_changed()
    sys.meta_path.insert(0, _hook)
    try:
        yield
    finally:
        sys.meta_path.remove(_hook)
        _hook.note_states()
        _origins.update({_digest(code): found for code, found in _watched})
    if _watched and (unseen := [name for name in _hook.unforeseen if name in _hook.loaded]):
        warnings.warn(
            f"an edit to {', '.join(unseen)} will not be noticed, since the import cannot be told "
            "from the code; import it at the top of your file, or use a new out after an edit",
            stacklevel=3,
        )
    _watched.clear()


def _digest(code: Any) -> str:
    main = code[0] if isinstance(code, tuple) else code
    package = str(getattr(main, "__module__", "")).partition(".")[0]
    walk = ObjectWalk(package)
    summary = walk.whole(code)
    # Stored rows are found by this digest, so nothing is added for code that imports nothing.
    modules = _imported_modules(walk.imports, package)
    return _hash([summary, modules] if modules else summary)


def _hash(summary: Any) -> str:
    return hashlib.sha256(ascii(summary).encode()).hexdigest()[:16]


def _imported_modules(names: set[str], package: str) -> list[tuple[str, str]]:
    """A digest of each of the user's modules among `names`, and of those that they import."""
    digests, seen = {}, set[str]()
    while names := names - seen:
        seen.add(name := min(names))
        if (spec := spec_of(name)) is None:
            continue
        place = spec.origin or next(iter(spec.submodule_search_locations or ()), "")
        if not is_users(name, place, package):
            continue
        source, module, state = _hook.source_of(name, spec), sys.modules.get(name), None
        inside = name if spec.submodule_search_locations is not None else name.rpartition(".")[0]
        if source.code is not None:
            names |= imported_names(source.code, inside)
        is_foreign = isinstance(module, ModuleType) and name not in _hook.loaded
        if module and is_foreign and not _is_as_written(module, source, inside):
            state, imports = _state(module)
            names |= imports
        # A bare folder is a package too, but has no code.
        if spec.origin or state:
            digests[name] = _hash([source.meaning, state])
    return sorted(digests.items())


def _state(module: ModuleType) -> tuple[str, set[str]]:
    """A digest of what a loaded module holds, and the names of the modules that it may use."""
    walk, members = ObjectWalk(module.__name__.partition(".")[0]), members_of(module)
    for name, value in members.items():
        if _is_current(value):
            walk.imports.add(value.__name__)
            members[name] = value.__name__
    own = {name: value for name, value in members.items() if not _is_submodule(module, name)}
    return _hash(walk.whole(own)), walk.imports


def _is_as_written(module: ModuleType, source: Source, package: str) -> bool:
    """Whether running `source` is sure to give what `module` holds.

    That can be told only of imports, plain functions and literals.
    """
    if source.code is None or source.statements is None:
        return False
    codes = {each.co_name: each for each in source.code.co_consts if isinstance(each, CodeType)}
    held, written, pairs = members_of(module), {}, []
    try:
        for statement in source.statements:
            match statement:
                case ast.Import(aliases):
                    for each in aliases:
                        name = each.name if each.asname else each.name.partition(".")[0]
                        written[each.asname or name] = id(sys.modules[name])
                case ast.ImportFrom(origin, aliases, level):
                    (name,) = absolute("." * level + (origin or ""), [package])
                    for each in aliases:
                        written[each.asname or each.name] = id(vars(sys.modules[name])[each.name])
                case ast.Assign([ast.Name(name)], value) | ast.AnnAssign(ast.Name(name), _, value):
                    if not name.startswith("__"):
                        pairs.append((held.pop(name), ast.literal_eval(value or "")))
                case ast.FunctionDef(name, arguments, _, []):
                    function = held.pop(name)
                    defaults = [*arguments.defaults, *filter(None, arguments.kw_defaults)]
                    keywords = (function.__kwdefaults__ or {}).values()
                    given = [function.__code__, *(function.__defaults__ or ()), *keywords]
                    pairs.append((given, [codes[name], *map(ast.literal_eval, defaults)]))
                case ast.If(test, _, []) if ast.unparse(test) == "__name__ == '__main__'":
                    pass
                case _:
                    return False
    except (AttributeError, KeyError, SyntaxError, TypeError, ValueError):
        return False
    others = {name for name in held if name in written or not _is_submodule(module, name)}
    is_same = all(ObjectWalk("").whole(one) == ObjectWalk("").whole(other) for one, other in pairs)
    return is_same and written == {name: id(held[name]) for name in others}


def _is_current(value: Any) -> bool:
    return isinstance(value, ModuleType) and sys.modules.get(value.__name__) is value


def _is_submodule(package: ModuleType, name: str) -> bool:
    """An import anywhere puts it in its package, which is no change to the package."""
    return vars(package)[name] is sys.modules.get(f"{package.__name__}.{name}", package)
