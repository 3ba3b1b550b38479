"""Typed config groups, in which any value may be a list: one axis of a grid."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from importlib import import_module
from pkgutil import iter_modules
from typing import Any, TypeVar, cast

from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from ..._errors import InputError, SpikeGPUError

S = TypeVar("S", bound="Schema")


@dataclass(frozen=True)
class Schema:
    """One point of a config group: every field holds a single value of its declared type."""

    def check(self) -> None:
        """Raise InputError for a bad value; the message starts with the key's own name."""

    def _values(self) -> dict[str, Any]:
        return {each.name: getattr(self, each.name) for each in fields(self)}

    def _unused_additions(self) -> list[str]:
        late = (each for each in fields(self) if each.metadata.get("added"))
        return [each.name for each in late if getattr(self, each.name) == each.default]


def added(default: Any) -> Any:
    """A field that a released schema lacked, and whose default gives the released results.

    At that default it is no part of a row's identity, so that stored rows are reused.
    """
    return field(default=default, metadata={"added": True})


def expand(group: str, schema: type[S], values: Any) -> list[S]:
    """Every combination of the lists among `values`, typed and checked; repeats are dropped."""
    found = points(group, keys_of(schema), values)
    return list(dict.fromkeys(_typed(group, schema, point) for point in found))


def keys_of(schema: type[Schema]) -> list[str]:
    return [each.name for each in fields(schema)]


def points(group: str, known: Sequence[str], values: Any) -> list[dict[str, Any]]:
    """Every combination of the lists among `values`, whose keys must be among `known`."""
    if not isinstance(values, Mapping):
        raise InputError(f"{group} must be a group of settings, got {values!r}")
    axes = {key: value if isinstance(value, list) else [value] for key, value in values.items()}
    for key, axis in axes.items():
        if key not in known:
            raise InputError(f"there is no key {group}.{key}; {group} has {', '.join(known)}")
        if not axis:
            raise InputError(f"{group}.{key} is an empty list")
        if any(isinstance(value, list | dict) for value in axis):
            raise InputError(f"{group}.{key} must be a value or a flat list, got {values[key]!r}")
    return [dict(zip(axes, point, strict=True)) for point in itertools.product(*axes.values())]


def single(group: str, schema: type[S], values: Any) -> S:
    """The one point of a group that cannot be a grid."""
    first, *others = expand(group, schema, values)
    if others:
        raise InputError(f"{group} takes single values, not lists; sweep it with --multirun")
    return first


def plug_in(group: str, package: str, module: Any) -> Any:
    """Import the module of `package` that a config names."""
    known = sorted(found.name for found in iter_modules(import_module(package).__path__))
    if module not in known:
        raise InputError(
            f"{group}.name {module!r} is not a known {group}; choose one with {group}="
        )
    return import_module(f"{package}.{module}")


def _typed(group: str, schema: type[S], point: dict[str, Any]) -> S:
    node = OmegaConf.structured(schema)
    OmegaConf.set_readonly(node, False)
    try:
        for key, value in point.items():
            # The values are resolved already, so a "${" in one is plain text.
            node[key] = value.replace("${", r"\${") if isinstance(value, str) else value
        typed = cast(S, OmegaConf.to_object(node))
        typed.check()
    except OmegaConfBaseException as error:
        raise InputError(f"{group}.{error.key}: {str(error).splitlines()[0]}") from None
    except SpikeGPUError as error:
        raise InputError(f"{group}.{error}") from None
    return typed
