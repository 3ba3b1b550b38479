"""From what people type, or pass from Python, to overrides in Hydra's grammar."""

import os
import re
import shlex
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override, Quote, QuotedString
from hydra.errors import HydraException
from omegaconf import OmegaConf

from .._errors import InputError
from .plugins.locate import PassedObjects

GROUPS = ("data", "method", "kernels", "threshold", "decoder", "device", "task", "experiment")
_PATH_KEYS = (
    *("out", "data.root", "data.path", "kernels.path"),
    *("task.cache", "task.train_noise", "task.test_noise"),
)
_TEXT_KEYS = tuple(
    f"data.{key}"
    for key in (
        *("pattern", "columns", "test", "validation", "classes", "exclude"),
        *("path_column", "label_column", "split_column", "group_column"),
        *("start_column", "end_column", "duration_column"),
    )
)


def translated(argument: str, multirun: bool) -> str:
    """Allow torch's device names, `_target_`, a list of decoders, and unquoted paths and patterns.

    Hydra's grammar takes no bare accents, commas, brackets or `=`, and reads `007` as a number.
    """
    key, _, value = argument.partition("=")
    name = key.lstrip("+")
    if key == "device" and (":" in value or value in ("mps", "xpu")):
        return f"device.name={value}"
    if name in ("method._target_", "decoder._target_"):
        return f"{name.partition('.')[0]}={value}"
    if key == "decoder" and re.fullmatch(r"\[[^][]+\]", value):
        # One choice that stands for them all, so that one job encodes for every decoder.
        return "decoder=" + "+".join(each.strip(" '\"") for each in value[1:-1].split(","))
    if argument == "task=null":  # Hydra cannot set a group to null.
        return "task=[]"
    if name not in _PATH_KEYS + _TEXT_KEYS or value in ("", "null") or value[0] in "'\"":
        return argument
    if value.startswith("~"):
        value = os.path.expanduser(value)
    if os.path.exists(value):
        value = value.replace("${", r"\${")
    elif name != "out" and (value[0] == "[" or (multirun and "," in value)) and parsed(argument):
        return argument
    return f"{key}={_quoted(str(Path(value)) if name in _PATH_KEYS else value)}"


def command_line(arguments: Sequence[str]) -> str:
    """What to type in a shell for these arguments, with no more quotes than they need."""
    words = ["spikegpu-run"]
    for argument in arguments:
        plain = argument.removeprefix("++").replace("'", "")
        word = plain if translated(plain, multirun=True) == argument else argument
        fits_double_quotes = "'" in word and not re.search(r'["$`\\!]', word)
        # `spikegpu.sweep` turns the logs off, which changes no result.
        if not re.fullmatch(r"hydra/\w+_logging=none", word):
            words.append(f'"{word}"' if fits_double_quotes else shlex.quote(word))
    return " ".join(words)


def parsed(argument: str) -> Override | None:
    try:
        return OverridesParser.create().parse_overrides([argument])[0]
    except HydraException:
        return None


def from_python(layers: Sequence[Mapping[str, Any]], passed: PassedObjects) -> list[str]:
    """The command line for layers of settings, the last on top. Functions go into `passed`."""
    arguments = []
    for key, value in dict(item for layer in layers for item in _flattened(layer, "")).items():
        value = _native(value)
        if key in GROUPS and isinstance(value, list):
            if not value:
                raise InputError(f"{key} is an empty list")
            text = ("+" if key == "decoder" else ",").join(
                passed.add(each) if callable(each) else str(each) for each in value
            )
        elif isinstance(value, str) or (key == "device" and value is not None):
            text = str(value)
        else:
            text = _text(key, value, passed)
        argument = translated(f"{key}={text}", multirun=True)
        arguments.append(argument if parsed(argument) else f"{key}={_quoted(text)}")
    is_chosen = (key.startswith(("hydra/launcher", "hydra/sweeper")) for key in arguments)
    is_swept = (each is not None and each.is_sweep_override() for each in map(parsed, arguments))
    return ["--multirun", *arguments] if any(is_chosen) or any(is_swept) else arguments


def _flattened(settings: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    """Nested settings as dotted keys. A group's `name` is its choice."""
    for key, value in settings.items():
        if not isinstance(key, str) or not key or "=" in key or key[0] == "-":
            raise InputError(f"{key!r} is not a key, such as 'data.limit'")
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{prefix}{key}.")
        elif key == "name" and prefix[:-1] in GROUPS and "_target_" not in settings:
            yield prefix[:-1], value
        else:
            yield prefix + key, value


def _native(value: Any) -> Any:
    if OmegaConf.is_list(value) or isinstance(value, list | tuple | range):
        return [_native(each) for each in value]
    # Arrays, tensors and their scalars.
    return value.tolist() if hasattr(value, "tolist") and not isinstance(value, type) else value


def _text(key: str, value: Any, passed: PassedObjects) -> str:
    if isinstance(value, list):
        return f"[{','.join(_text(key, each, passed) for each in value)}]"
    if isinstance(value, os.PathLike):
        return _quoted(os.path.expanduser(value).replace("${", r"\${"))
    if isinstance(value, str):
        return _quoted(value)
    if value is None or isinstance(value, int | float):
        return "null" if value is None else repr(value)
    if callable(value):
        return passed.add(value)
    hint = "; pass the class, and its fields as method.* keys" if hasattr(value, "USES") else ""
    raise InputError(
        f"{key} must be a number, text, path, function or a list of them, "
        f"got a {type(value).__name__}{hint}"
    )


def _quoted(text: str) -> str:
    return QuotedString(text, Quote.single).with_quotes()
