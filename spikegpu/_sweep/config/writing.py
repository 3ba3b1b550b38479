"""Resolved configs as files that can be run again."""

from importlib import resources
from typing import Any

from omegaconf import OmegaConf


def as_yaml(values: dict[str, Any]) -> str:
    """Resolved values as a config, in which a "${" is therefore plain text."""
    return OmegaConf.to_yaml(OmegaConf.create(_escaped(values)))


def runnable(values: dict[str, Any]) -> str:
    """A resolved config with our Hydra settings, so that `--config-path` can run it again."""
    text = resources.files("spikegpu.conf").joinpath("config.yaml").read_text(encoding="utf-8")
    return as_yaml(values) + OmegaConf.to_yaml({"hydra": OmegaConf.create(text).hydra})


def _escaped(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _escaped(each) for key, each in value.items()}
    if isinstance(value, list):
        return [_escaped(each) for each in value]
    return value.replace("${", r"\${") if isinstance(value, str) else value
