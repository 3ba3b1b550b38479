"""The values that the configs we ship give to each key, read without composing a config."""

from functools import cache
from importlib import resources
from typing import Any

from omegaconf import OmegaConf


@cache
def default_choice(group: str) -> str:
    """What `group` is when a command does not choose it."""
    entries = _read("config.yaml")["defaults"]
    return next(each[group] for each in entries if isinstance(each, dict) and group in each)


def default_objective() -> dict[str, Any]:
    """The keys under `objective`."""
    return _read("config.yaml")["objective"]


@cache
def default_values(group: str, choice: str) -> dict[str, Any]:
    """The keys of one of our choices, without those that are lists. Empty for any other name."""
    folder = resources.files("spikegpu.conf").joinpath(group)
    if f"{choice}.yaml" not in (file.name for file in folder.iterdir()):
        return {}
    values = _with_bases(group, choice)
    return {key: value for key, value in values.items() if not isinstance(value, list)}


def _with_bases(group: str, name: str) -> dict[str, Any]:
    own = _read(f"{name[1:]}.yaml" if name.startswith("/") else f"{group}/{name}.yaml")
    values: dict[str, Any] = {}
    for base in own.pop("defaults", []):
        if isinstance(base, str) and base != "_self_":
            values |= _with_bases(group, base.partition("@")[0])
    return values | own


def _read(name: str) -> Any:
    text = resources.files("spikegpu.conf").joinpath(name).read_text(encoding="utf-8")
    return OmegaConf.to_container(OmegaConf.create(text))
