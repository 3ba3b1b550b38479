"""What a user's code imports, found without running it, and the source that each import runs."""

import ast
import dis
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import find_spec, resolve_name
from types import CodeType
from typing import Any

IMPORTERS = ("import_module", "__import__")


class Source:
    """A module's file as it was when this was made.

    Attributes:
        statements: without docstrings. None if the file is not Python that compiles.
        meaning: changes with the file, but not with its comments, docstrings or layout.
    """

    def __init__(self, spec: ModuleSpec | None) -> None:
        self.code: CodeType | None = None
        self.statements: list[ast.stmt] | None = None
        self.meaning = b""
        with suppress(AttributeError, OSError, SyntaxError, ValueError):
            path, loader = str(getattr(spec, "origin", "")), getattr(spec, "loader", None)
            if hasattr(loader, "get_data"):
                self.meaning = loader.get_data(path)  # type: ignore[union-attr]
            self.code = compile(self.meaning, path, "exec", dont_inherit=True)
            tree = _WithoutProse().visit(ast.parse(self.meaning))
            self.statements, self.meaning = tree.body, ascii(ast.dump(tree)).encode()


class _WithoutProse(ast.NodeTransformer):
    def visit_Expr(self, node: ast.Expr) -> ast.Expr | None:
        return None if isinstance(node.value, ast.Constant) else node

    def visit_Pass(self, node: ast.Pass) -> None:
        return None


class SourceLoader(SourceFileLoader):
    """Runs a `Source`, whatever has become of the file or lies in `__pycache__`."""

    def __init__(self, name: str, path: str, source: Source) -> None:
        super().__init__(name, path)
        self.source = source

    def get_code(self, fullname: str) -> CodeType | None:
        return self.source.code or super().get_code(fullname)


def spec_of(name: str) -> ModuleSpec | None:
    """Where the module is. Unlike `find_spec`, this does not import the packages above it."""
    if name in sys.modules:
        return getattr(sys.modules[name], "__spec__", None) or ModuleSpec(name, None)
    package, _, last = name.rpartition(".")
    with suppress(ImportError, ValueError):
        if not package:
            return find_spec(name)
        if folders := getattr(spec_of(package), "submodule_search_locations", None):
            return PathFinder.find_spec(last, list(folders))
    return None


def nested(code: CodeType) -> Iterator[CodeType]:
    """`code`, and that of the functions, classes and comprehensions inside it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from nested(constant)


def steps_of(code: CodeType) -> list[dis.Instruction]:
    steps = (step for each in nested(code) for step in dis.get_instructions(each))
    return [step for step in steps if step.opname != "EXTENDED_ARG"]


def imported_names(code: CodeType, package: str, values: Iterable[Any] = ()) -> set[str]:
    """The full name of all that `code` may import. Those that are no module do no harm.

    Args:
        package: where its relative imports start.
        values: the globals and defaults that it reads.
    """
    steps, values, names = steps_of(code), list(values), set()
    for level, members, step in zip(steps, steps[1:], steps[2:], strict=False):
        if step.opname == "IMPORT_NAME":
            for module in absolute("." * level.argval + step.argval, [package]):
                names |= {module, *(f"{module}.{member}" for member in members.argval or ())}
    called = {name for each in nested(code) for name in each.co_names}
    called |= {value.__name__ for value in values if type(value) in (type(len), type(nested))}
    texts = set(_texts([*values, *(each.co_consts for each in nested(code))]))
    if called.intersection(IMPORTERS):
        names.update(name for text in texts for name in absolute(text, [package, *texts]))
    if called.intersection([*IMPORTERS, "__all__"]):  # These may name a package's own modules.
        names.update(f"{package}.{text}" for text in texts)
    names = {name for name in names if all(name.split("."))}
    return {name.rsplit(".", up)[0] for name in names for up in range(name.count(".") + 1)}


def absolute(name: str, packages: Iterable[str]) -> Iterator[str]:
    """What `name` stands for in each of these packages, where it stands for anything."""
    for package in packages if name.startswith(".") else [""]:
        with suppress(ImportError):
            yield resolve_name(name, package)


def _texts(values: Iterable[Any], depth: int = 3) -> Iterator[str]:
    for value in values:
        if isinstance(value, str) and value.replace(".", "_").isidentifier():
            yield value
        elif depth and isinstance(value, tuple | list | frozenset | dict):
            yield from _texts(value.values() if isinstance(value, dict) else value, depth - 1)
