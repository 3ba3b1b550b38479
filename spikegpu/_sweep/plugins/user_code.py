"""A user's function or class as a choice of a config group. Its arguments are the group's keys."""

import inspect
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from ..._errors import InputError
from ..config.schema import points
from .fingerprint import fingerprint
from .locate import name_of

PLAIN = (bool, int, float, str, type(None))
_KINDS = {kind.__name__: kind for kind in (bool, int, float, str)}


class UserCode:
    """The function or class `code`, which the import path `target` names in `group`.

    Attributes:
        keys: `name` and the arguments that a config can set.
        fingerprint: changes when the code is edited.
    """

    def __init__(
        self, group: str, target: str, code: Any, parameters: dict[str, inspect.Parameter]
    ) -> None:
        self.target, self.code, self._group, self._parameters = target, code, group, parameters
        self.keys = ["name", "_target_", *parameters]
        if isinstance(code, partial):
            # Its keywords are settings, so another value for one is no edit.
            fixed = {key: value for key, value in code.keywords.items() if key not in self.keys}
            code = (code.func, code.args, fixed)
        self.fingerprint = fingerprint(code)

    def calls(self, values: Mapping[str, Any]) -> Iterator[tuple[str, dict[str, Any]]]:
        """The name and the arguments for each combination of the lists among `values`."""
        group, parameters = self._group, self._parameters
        defaults = {key: each.default for key, each in parameters.items()}
        for point in points(group, self.keys, {**defaults, **values}):
            arguments = {key: _typed(group, each, point[key]) for key, each in parameters.items()}
            yield str(point.get("name") or name_of(self.code)), arguments


def function_parameters(
    function: Any, inputs: Sequence[str], given: Mapping[str, Any]
) -> dict[str, inspect.Parameter]:
    """Those after `inputs` that a config can set. `**more` takes any other key that is `given`."""
    try:
        signature = inspect.signature(function)
        taken = signature.bind_partial(*inputs).arguments
    except (TypeError, ValueError):
        raise InputError(
            f"{name_of(function)} must take ({', '.join(inputs)}), and then any settings"
        ) from None
    found: dict[str, inspect.Parameter] = {}
    for key, each in signature.parameters.items():
        default = each.default.item() if isinstance(each.default, np.generic) else each.default
        if each.kind is each.VAR_KEYWORD:
            others = sorted(given.keys() - {"name", "_target_", *signature.parameters})
            found |= {name: inspect.Parameter(name, each.KEYWORD_ONLY) for name in others}
        elif key in taken or key == "name" or each.kind is each.VAR_POSITIONAL:
            continue
        elif default is each.empty or isinstance(default, PLAIN):
            found[key] = each.replace(default=default)
    return found


def _typed(group: str, parameter: inspect.Parameter, value: Any) -> Any:
    """`value`, held to the annotation if that is a plain type, and else to the default's kind."""
    key, default = f"{group}.{parameter.name}", parameter.default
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
