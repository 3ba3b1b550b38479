"""A composed Hydra config, checked and expanded into the grid that one job runs."""

import itertools
from collections.abc import Collection, Mapping, Sequence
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
from .config.data import DATA, Data
from .config.groups import KERNELS, THRESHOLDS, Decoder, Kernels
from .config.schema import S, Schema, expand, keys_of, plug_in, single
from .methods import Setting
from .plugins.measures import Measure, Objective, chosen_measures
from .plugins.user_method import UserMethod
from .results.journal import digest
from .tasks import Task

SETTING_GROUPS = ("method", "kernels", "threshold", "decoder")
_KEYS = ("out", "data", *SETTING_GROUPS, "device", "objective", "task")
# A config that an earlier release saved lacks these.
_ADDED_KEYS = ("metrics",)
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
class Plan:
    """One job. `config` is the resolved config that the rest was made from."""

    config: dict[str, Any]
    out: Path
    data: list[Data]
    kernels: list[Kernels]
    settings: list[Setting]
    device: Device
    measures: list[Measure]
    objective: Objective
    task: Task | None
    user_method: UserMethod | None

    @property
    def wants_gpu(self) -> bool:
        on_host = self.task is None and self.settings[0].method.ON_HOST
        return self.device.name != "cpu" and not on_host

    def describe(self, setting: Setting) -> dict[str, Any]:
        """What a journal keeps of a setting.

        Its "id" covers the config, and so names a row of the table. Its "recipe" covers all that
        the result depends on, with a file's content in place of its path, and a user's code.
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
        if self.user_method is not None:
            contents["method"] = digest(self.user_method.fingerprint, contents.get("method"))[:16]
        return {
            "id": digest(identity)[:12],
            "recipe": digest(portable, contents, setting.method.VERSION),
            "config": config,
            "contents": contents,
            **(
                {"target": self.user_method.target, "code": self.user_method.fingerprint}
                if self.user_method
                else {}
            ),
        }


def make_plan(config: DictConfig, optional: Collection[str] = ()) -> Plan:
    """Check every key and value, so that a bad one is refused before any work.

    Args:
        optional: dotted keys meant for other jobs too, and left out where their group lacks them.
    """
    values = _resolved(config)
    if not isinstance(values["out"], str | int | float) or values["out"] == "":
        raise InputError(f"out must be the path of a folder, got {values['out']!r}")
    for group, key in (limit.split(".") for limit in LIMITS):
        if isinstance(values[group], dict) and isinstance(values[group].get(key), list):
            raise InputError(f"{group}.{key} takes a single value, not a list")

    def given(group: str, known: Sequence[str]) -> Any:
        if isinstance(values[group], dict):
            items = values[group].items()
            values[group] = {k: v for k, v in items if k in known or f"{group}.{k}" not in optional}
        return values[group]

    def grid(group: str, schema: type[S]) -> list[S]:
        return expand(group, schema, given(group, keys_of(schema)))

    user_method = task = None
    if isinstance(values["method"], dict) and "_target_" in values["method"]:
        user_method = UserMethod(values["method"]["_target_"], values["method"])
        methods = user_method.expand(given("method", user_method.keys))
    else:
        module = _name("method", values).split("_")[0]
        methods = grid("method", plug_in("method", f"{__package__}.methods", module).METHOD)
    axes: dict[str, list[Any]] = {
        "method": methods,
        "kernels": grid("kernels", _by_name("kernels", KERNELS, values)),
        "threshold": grid("threshold", _by_name("threshold", THRESHOLDS, values)),
        "decoder": [_plain(point) for point in grid("decoder", Decoder)],
    }
    used = ("method", *methods[0].USES)
    points = itertools.product(*(dict.fromkeys(axes[group]) for group in used))
    if values["task"]:
        schema = plug_in("task", f"{__package__}.tasks", _name("task", values)).TASK
        task = schema.make(given("task", keys_of(schema)))
    objective = single("objective", Objective, values["objective"])
    return Plan(
        config=values,
        out=Path(str(values["out"])).expanduser(),
        data=grid("data", _by_name("data", DATA, values)),
        kernels=axes["kernels"],
        settings=[Setting(**dict(zip(used, point, strict=True))) for point in points],
        device=single("device", Device, values["device"]),
        measures=chosen_measures(values.get("metrics"), objective),
        objective=objective,
        task=task,
        user_method=user_method,
    )


def _resolved(config: DictConfig) -> dict[str, Any]:
    keys = [str(key) for key in config if key != "hydra"]
    if unknown := [key for key in keys if key not in _KEYS + _ADDED_KEYS]:
        known = ", ".join(_KEYS + _ADDED_KEYS)
        raise InputError(f"there is no key {unknown[0]}; the config has {known}")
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


def _by_name(group: str, schemas: Mapping[str, type[S]], values: Mapping[str, Any]) -> type[S]:
    return schemas[one_of(f"{group}.name", _name(group, values), tuple(schemas))]


def _plain(decoder: Decoder) -> Decoder:
    """Without a window it is the exact decoder, and shares that one's rows."""
    if decoder.name in ("exact", "windowed") and decoder.window is None:
        return replace(decoder, name="exact", block=None)
    return decoder
