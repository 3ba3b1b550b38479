"""A composed Hydra config, checked and expanded into the grid that one job runs."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import torch
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import MissingMandatoryValue, OmegaConfBaseException

from .._backends import scan_name
from .._backends.devices import resolve_device
from .._checks import one_of, positive, whole
from .._errors import InputError
from .data import DATA, Data
from .groups import KERNELS, Decoder, Kernels, ThresholdRule
from .methods import Method, Setting
from .schema import S, Schema, expand, plug_in, single
from .store import digest
from .tasks import Task

SETTING_GROUPS = ("method", "kernels", "threshold", "decoder")
_KEYS = ("out", "data", *SETTING_GROUPS, "device", "objective", "task")
# A limit decides whether a row is made, not what it holds, so raising one redoes only failures.
LIMITS = ("threshold.max_rate", "decoder.max_flops")


@dataclass(frozen=True)
class Device(Schema):
    """Where and in what portions the work is done; none of it changes a result."""

    name: str = "auto"
    scan: str = "auto"
    threads: int | None = None
    batch_seconds: float | None = None
    memory_budget: int | None = None

    def check(self) -> None:
        one_of("scan", self.scan, ("auto", "torch", "numba", "triton"))
        for key in ("threads", "memory_budget"):
            if getattr(self, key) is not None:
                whole(key, getattr(self, key))
        if self.batch_seconds is not None:
            positive("batch_seconds", self.batch_seconds)

    def resolve(self) -> torch.device:
        """The device, if this machine has it and the scan can run on it."""
        device = resolve_device(self.name)
        scan_name(device, self.scan)
        return device


@dataclass(frozen=True)
class Objective(Schema):
    rate: float = 0.2

    def check(self) -> None:
        positive("rate", self.rate)


@dataclass(frozen=True)
class Plan:
    """One job. `config` is the resolved config that the rest was made from."""

    config: dict[str, Any]
    out: Path
    data: list[Data]
    kernels: list[Kernels]
    settings: list[Setting]
    device: Device
    objective: Objective
    task: Task | None

    def describe(self, setting: Setting) -> dict[str, Any]:
        """What a journal keeps of a setting.

        Its "id" covers the config, and so names a row of the table. Its "recipe" covers all that
        the result depends on, with a file's content in place of its path.
        """
        groups = {name: getattr(setting, name) for name in ("method", *setting.method.USES)}
        config = {
            name: {key: v for key, v in group._values().items() if f"{name}.{key}" not in LIMITS}
            for name, group in groups.items()
        }
        identity = {
            name: {k: v for k, v in values.items() if k not in groups[name]._unused_additions()}
            for name, values in config.items()
        }
        contents = {
            name: content
            for name in ("method", "kernels")
            if name in groups and (content := groups[name].content())
        }
        portable = {
            name: {**values, "path": None} if name in contents else values
            for name, values in identity.items()
        }
        return {
            "id": digest(identity)[:12],
            "recipe": digest(portable, contents, setting.method.VERSION),
            "config": config,
            "contents": contents,
        }


def make_plan(config: DictConfig) -> Plan:
    """Check every key and value, so that a bad one is refused before any work."""
    values = _resolved(config)
    if not isinstance(values["out"], str | int | float) or values["out"] == "":
        raise InputError(f"out must be the path of a folder, got {values['out']!r}")
    for group, key in (limit.split(".") for limit in LIMITS):
        if isinstance(values[group], dict) and isinstance(values[group].get(key), list):
            raise InputError(f"{group}.{key} takes a single value, not a list")
    module = _name("method", values).split("_")[0]
    method: type[Method] = plug_in("method", f"{__package__}.methods", module).METHOD
    axes: dict[str, list[Any]] = {
        "method": expand("method", method, values["method"]),
        "kernels": _by_name("kernels", KERNELS, values),
        "threshold": expand("threshold", ThresholdRule, values["threshold"]),
        "decoder": [_plain(point) for point in expand("decoder", Decoder, values["decoder"])],
    }
    used = ("method", *method.USES)
    grid = itertools.product(*(dict.fromkeys(axes[group]) for group in used))
    task = None
    if values["task"] is not None:
        schema = plug_in("task", f"{__package__}.tasks", _name("task", values)).TASK
        task = single("task", schema, values["task"])
    return Plan(
        config=values,
        out=Path(str(values["out"])).expanduser(),
        data=_by_name("data", DATA, values),
        kernels=axes["kernels"],
        settings=[Setting(**dict(zip(used, point, strict=True))) for point in grid],
        device=single("device", Device, values["device"]),
        objective=single("objective", Objective, values["objective"]),
        task=task,
    )


def _resolved(config: DictConfig) -> dict[str, Any]:
    keys = [str(key) for key in config if key != "hydra"]
    if unknown := [key for key in keys if key not in _KEYS]:
        raise InputError(f"there is no key {unknown[0]}; the config has {', '.join(_KEYS)}")
    if missing := [key for key in _KEYS if key not in keys]:
        raise InputError(f"the config lacks {', '.join(missing)}; start its defaults with config")
    try:
        values = {key: config[key] for key in keys}
        return {
            key: OmegaConf.to_container(value, resolve=True, throw_on_missing=True)
            if OmegaConf.is_config(value)
            else value
            for key, value in values.items()
        }
    except MissingMandatoryValue as error:
        raise InputError(f"{error.full_key} must be set, as in {error.full_key}=...") from None
    except OmegaConfBaseException as error:
        raise InputError(f"{error.full_key}: {str(error).splitlines()[0]}") from None


def _name(group: str, values: Mapping[str, Any]) -> str:
    name = values[group].get("name") if isinstance(values[group], dict) else None
    if not isinstance(name, str):
        raise InputError(f"{group}.name must be one name; to compare, use --multirun {group}=a,b")
    return name


def _by_name(group: str, schemas: Mapping[str, type[S]], values: Mapping[str, Any]) -> list[S]:
    name = one_of(f"{group}.name", _name(group, values), tuple(schemas))
    return expand(group, schemas[name], values[group])


def _plain(decoder: Decoder) -> Decoder:
    """Without a window it is the exact decoder, and shares that one's rows."""
    if decoder.name != "paper" and decoder.window is None:
        return replace(decoder, name="exact", block=None)
    return decoder
