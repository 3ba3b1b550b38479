"""What a program can rely on: names, signatures, flags and config keys, as plain data.

At each release, record it with `python -m tests.released.surface > tests/released/COMMIT.json`.
"""

import argparse
import inspect
import json
from importlib import resources

from omegaconf import OmegaConf

import spikegpu
from spikegpu._cli.parser import make_parser

GROUPS = ("data", "decoder", "device", "experiment", "kernels", "method", "task", "threshold")


def parameters(function):
    return [
        [name, each.kind.name, None if each.default is each.empty else repr(each.default)]
        for name, each in inspect.signature(function).parameters.items()
    ]


def names():
    """The parameters of each function and method; a class's ancestors; None for the rest."""
    found = {}
    for module in (spikegpu, spikegpu.export, spikegpu.figures, spikegpu.theory):
        for name in module.__all__:
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            if inspect.isclass(value) and issubclass(value, BaseException):
                found[path] = {"bases": [base.__name__ for base in value.__mro__[1:]]}
                continue
            found[path] = {"parameters": parameters(value)}
            for member in dir(value) if inspect.isclass(value) else ():
                if not member.startswith("_"):
                    is_method = inspect.isfunction(attribute := getattr(value, member))
                    entry = {"parameters": parameters(attribute)} if is_method else {}
                    found[f"{path}.{member}"] = entry
    return found


def flags():
    found = {}
    actions = make_parser()._actions
    (commands,) = (each for each in actions if isinstance(each, argparse._SubParsersAction))
    for command, parser in {"": make_parser(), **commands.choices}.items():
        for action in parser._actions:
            for flag in action.option_strings or [action.metavar]:
                found[f"{command} {flag}".strip()] = {
                    "takes_value": action.nargs != 0,
                    "required": action.required,
                    "default": repr(action.default),
                    "choices": list(action.choices or ()),
                }
    return found


def _flat(values, prefix=""):
    flat = {}
    for key, value in values.items():
        flat |= (
            _flat(value, f"{prefix}{key}.") if isinstance(value, dict) else {prefix + key: value}
        )
    return flat


def configs(only=None):
    """For each choice of each group, or `only` for some, the group's keys and their defaults."""
    from hydra import compose, initialize_config_module

    found = {}
    with initialize_config_module("spikegpu.conf", version_base="1.3"):
        found[""] = _flat(OmegaConf.to_container(compose("config")))
        for group in GROUPS:
            for file in resources.files("spikegpu.conf").joinpath(group).iterdir():
                choice = f"{group}={file.name.removesuffix('.yaml')}"
                if only is not None and choice not in only:
                    continue
                values = OmegaConf.to_container(compose("config", [choice]))
                # An experiment's own keys are those of its task, if it has one.
                part = "task" if group == "experiment" else group
                found[choice] = _flat({part: values[part] or {}})
    for file in resources.files("spikegpu.conf").joinpath("hydra", "launcher").iterdir():
        found[f"hydra/launcher={file.name.removesuffix('.yaml')}"] = {}
    return found


if __name__ == "__main__":
    parts = {"names": names(), "flags": flags(), "configs": configs()}
    blocks = (
        f'"{part}": {{\n'
        + ",\n".join(f"  {json.dumps(key)}: {json.dumps(entries[key])}" for key in sorted(entries))
        + "\n}"
        for part, entries in parts.items()
    )
    print("{\n" + ",\n".join(blocks) + "\n}")
