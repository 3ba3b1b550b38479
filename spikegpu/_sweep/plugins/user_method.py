"""A user's method: a function of one clip, or a subclass of `Method`. Its arguments are keys."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from ..._errors import InputError, SpikeGPUError
from ..config.schema import points
from ..methods import Batch, Method
from ..methods._coded import Coded
from .fingerprint import fingerprint
from .locate import locate, name_of

_PLAIN = (bool, int, float, str, type(None))
_KINDS = {kind.__name__: kind for kind in (bool, int, float, str)}
_GROUPS = ("kernels", "threshold", "decoder")


@dataclass(frozen=True)
class Function(Method):
    """A plain function as a method."""

    function: Callable[..., Coded] = field(kw_only=True, hash=False)
    arguments: tuple[tuple[str, Any], ...] = ()

    MAX_BATCH = 1
    ON_HOST = True

    def code(self, batch: Batch) -> list[Coded]:
        return [self.function(batch.clip(0), batch.sample_rate, **dict(self.arguments))]

    def _values(self) -> dict[str, Any]:
        return {"name": self.name, **dict(self.arguments)}


class UserMethod:
    """What the import path `target` names.

    Attributes:
        keys: `name` and the arguments that a config can set.
        fingerprint: changes when the code is edited.
    """

    def __init__(self, target: Any, given: Mapping[str, Any]) -> None:
        self.target, self._code = target, locate(target)
        code, self._name = self._code, name_of(self._code)
        self._is_class = inspect.isclass(code)
        if self._is_class:
            self._parameters = _class_parameters(code)
        else:
            self._parameters = _function_parameters(code, given)
        if "content" in self._parameters:
            raise InputError(f"rename {self._name}'s setting content: the table has method.content")
        self.keys = ["name", "_target_", *self._parameters]
        if isinstance(code, partial):
            # Its keywords are settings, so another value for one is no edit.
            fixed = {key: value for key, value in code.keywords.items() if key not in self.keys}
            code = (code.func, code.args, fixed)
        self.fingerprint = fingerprint(code)

    def expand(self, values: Mapping[str, Any]) -> list[Method]:
        """A method for each combination of the lists among `values`."""
        defaults = {key: each.default for key, each in self._parameters.items()}
        methods = []
        for point in points("method", self.keys, {**defaults, **values}):
            arguments = {key: _typed(each, point[key]) for key, each in self._parameters.items()}
            methods.append(self._make(str(point.get("name") or self._name), arguments))
        return list(dict.fromkeys(methods))

    def _make(self, name: str, arguments: dict[str, Any]) -> Method:
        if not self._is_class:
            return Function(name, tuple(arguments.items()), function=self._code)
        try:
            method: Method = self._code(name=name, **arguments)
            method.check()
        except (SpikeGPUError, ValueError, AssertionError) as error:
            raise InputError(f"{self._name} refuses {arguments}: {error}") from error
        return method


def _function_parameters(function: Any, given: Mapping[str, Any]) -> dict[str, inspect.Parameter]:
    try:
        signature = inspect.signature(function)
        taken = signature.bind_partial("audio", "sample_rate").arguments
    except (TypeError, ValueError):
        raise InputError(
            f"{name_of(function)} must take (audio, sample_rate), and then any settings"
        ) from None
    found: dict[str, inspect.Parameter] = {}
    for key, each in signature.parameters.items():
        default = each.default.item() if isinstance(each.default, np.generic) else each.default
        if each.kind is each.VAR_KEYWORD:
            others = sorted(given.keys() - {"name", "_target_", *signature.parameters})
            found |= {name: inspect.Parameter(name, each.KEYWORD_ONLY) for name in others}
        elif key in taken or key == "name" or each.kind is each.VAR_POSITIONAL:
            continue
        elif default is each.empty or isinstance(default, _PLAIN):
            found[key] = each.replace(default=default)
    return found


def _class_parameters(kind: type) -> dict[str, inspect.Parameter]:
    name = kind.__name__
    if not issubclass(kind, Method):
        raise InputError(f"the class {name} must be a subclass of spikegpu.Method")
    for base in reversed(kind.__mro__):
        if issubclass(base, Method) and "__dataclass_fields__" not in vars(base):
            if "__init__" in vars(base):
                raise InputError(f"{name} must declare its settings as fields, not in an __init__")
            dataclass(frozen=True, kw_only=True)(base)
    if kind.code is Method.code and inspect.unwrap(kind.run).__qualname__ == "Method.run":
        raise InputError(f"{name} needs a method code(self, batch)")
    if not isinstance(kind.USES, tuple | list) or not set(kind.USES) <= set(_GROUPS):
        raise InputError(f"{name}.USES must be a tuple of any of {', '.join(_GROUPS)}")
    found = {key: each for key, each in inspect.signature(kind).parameters.items() if key != "name"}
    for key, each in found.items():
        if each.default is not each.empty and not isinstance(each.default, _PLAIN):
            raise InputError(
                f"the field {name}.{key} must be a bool, int, float, str or None; make anything "
                "else a ClassVar or a cached_property"
            )
    return found


def _typed(parameter: inspect.Parameter, value: Any) -> Any:
    """`value`, held to the annotation if that is a plain type, and else to the default's kind."""
    key, default = f"method.{parameter.name}", parameter.default
    if value is parameter.empty:
        raise InputError(f"{key} must be set, as in {key}=...")
    annotation = parameter.annotation
    text = annotation.__name__ if isinstance(annotation, type) else str(annotation)
    kind = _KINDS.get(text.removesuffix(" | None").removeprefix("typing.Optional[").rstrip("]"))
    if value is None or (kind is None and not isinstance(default, int | float)):
        return value
    if kind is None:
        # A default of 1 does not say that 0.5 is wrong. But 4 and 4.0 are one setting.
        kind = type(default)
        if isinstance(value, str) or (kind is int and not float(value).is_integer()):
            return value
    if kind is str:
        return str(value)
    is_number = isinstance(value, int | float) and (kind is bool or not isinstance(value, bool))
    if not is_number or (kind is not float and (value % 1 != 0 or kind(value) != value)):
        raise InputError(f"{key} must be of type {kind.__name__}, got {value!r}")
    return kind(value)
