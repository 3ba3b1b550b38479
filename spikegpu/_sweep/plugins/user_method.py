"""A user's method: a function of one clip, or a subclass of `Method`. Its arguments are keys."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from ..._errors import InputError, SpikeGPUError
from ..methods import Batch, Method
from ..methods._coded import Coded
from .locate import locate, name_of
from .user_code import PLAIN, UserCode, function_parameters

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


class UserMethod(UserCode):
    """What `method._target_` names."""

    def __init__(self, target: Any, given: Mapping[str, Any]) -> None:
        self._is_class = inspect.isclass(code := locate(target))
        if self._is_class:
            parameters = _class_parameters(code)
        else:
            parameters = function_parameters(code, ("audio", "sample_rate"), given)
        if "content" in parameters:
            raise InputError(
                f"rename {name_of(code)}'s setting content: the table has method.content"
            )
        super().__init__("method", target, code, parameters)

    def expand(self, values: Mapping[str, Any]) -> list[Method]:
        """A method for each combination of the lists among `values`."""
        return list(dict.fromkeys(self._make(*call) for call in self.calls(values)))

    def _make(self, name: str, arguments: dict[str, Any]) -> Method:
        if not self._is_class:
            return Function(name, tuple(arguments.items()), function=self.code)
        try:
            method: Method = self.code(name=name, **arguments)
            method.check()
        except (SpikeGPUError, ValueError, AssertionError) as error:
            raise InputError(f"{name_of(self.code)} refuses {arguments}: {error}") from error
        return method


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
        if each.default is not each.empty and not isinstance(each.default, PLAIN):
            raise InputError(
                f"the field {name}.{key} must be a bool, int, float, str or None; make anything "
                "else a ClassVar or a cached_property"
            )
    return found
