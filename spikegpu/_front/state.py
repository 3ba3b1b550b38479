"""Checking a stored state, so that a front end takes all of it or none."""

import json
from collections.abc import Mapping
from typing import Any

from torch import Tensor

from .._errors import InputError


def check_state(own: Mapping[str, Tensor], given: Mapping[str, Any], prefix: str) -> None:
    """Refuse a state that `own` cannot take whole. Torch reports one that has no part of it."""
    found = {name: given[prefix + name] for name in own if prefix + name in given}
    if not found:
        return
    if "recipe" in found:
        _check_recipe(_read(own["recipe"]), _read(found["recipe"]))
    if missing := [prefix + name for name in own if name not in found]:
        raise InputError(f"the state has only a part of a SpikeEncoder: it lacks {missing[0]}")
    for name, tensor in found.items():
        if not isinstance(tensor, Tensor) or tensor.shape != own[name].shape:
            shape = tuple(own[name].shape)
            raise InputError(f"the state's {prefix}{name} must be a tensor of shape {shape}")
        if tensor.element_size() < own[name].element_size():
            raise InputError(
                f"the state's {prefix}{name} was cast to {tensor.dtype}, which changes the code; "
                f"keep it as {own[name].dtype}"
            )
    if not found["taps"].cpu().allclose(own["taps"].cpu(), rtol=0, atol=1e-12):
        raise InputError(f"the state's {prefix}taps are not those of its recipe's bank")


def _read(recipe: Any) -> dict[str, Any]:
    try:
        return dict(json.loads(bytes(map(round, recipe.tolist()))))
    except (AttributeError, TypeError, ValueError):
        raise InputError("the state's recipe is not that of a SpikeEncoder") from None


def _check_recipe(own: dict[str, Any], given: dict[str, Any]) -> None:
    if given.get("version") != own["version"]:
        raise InputError(
            f"the state is of version {given.get('version')}, and this spikegpu reads version "
            f"{own['version']}; upgrade spikegpu"
        )
    differences = [
        "its bank" if name == "bank" else f"{name} ({given.get(name)!r} there, {value!r} here)"
        for name, value in own.items()
        if given.get(name) != value
    ]
    if differences:
        raise InputError(
            f"the state is of a SpikeEncoder that differs in {', '.join(differences)}; "
            "make this one with the same arguments"
        )
