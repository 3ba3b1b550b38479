"""A composed Hydra config, checked and expanded into the grid that one job runs."""

import itertools
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import MissingMandatoryValue, OmegaConfBaseException

from .._checks import one_of
from .._errors import InputError
from .config.adapting import with_untouched_keys_null
from .config.data import DATA
from .config.device import Device
from .config.groups import KERNELS, THRESHOLDS
from .config.schema import S, Schema, expand, keys_of, plug_in, single
from .grid import LIMITS, SETTING_GROUPS, Grid
from .methods import Setting
from .plugins.decoders import chosen_decoders
from .plugins.measures import Objective, chosen_measures
from .plugins.user_method import UserMethod
from .tasks import Task, task_class

_KEYS = ("out", "data", *SETTING_GROUPS, "device", "objective", "task")
# A config that an earlier release saved lacks these.
_ADDED_KEYS = ("metrics", "report")


@dataclass(frozen=True)
class ReportOptions(Schema):
    """The keys under `report`."""

    sound: bool = True


@dataclass(frozen=True)
class Plan(Grid):
    """One job: a grid, the task to run over it, and the folder for the results."""

    out: Path
    task: Task
    report: ReportOptions

    @property
    def wants_gpu(self) -> bool:
        on_host = self.settings[0].method.ON_HOST and not self.task.USES_DEVICE
        return self.device.name != "cpu" and not on_host


def make_plan(
    config: DictConfig, optional: Collection[str] = (), overrides: Collection[str] = ()
) -> Plan:
    """Check every key and value, so that a bad one is refused before any work.

    Args:
        optional: dotted keys meant for other jobs too, and left out where their group lacks them.
        overrides: those that the config was composed with.
    """
    values = _resolved(config)
    values["method"] = with_untouched_keys_null(values["method"], overrides)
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

    user_method = None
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
        "decoder": chosen_decoders(values["decoder"], optional),
    }
    used = ("method", *methods[0]._groups(axes["decoder"]))
    points = itertools.product(*(dict.fromkeys(axes[group]) for group in used))
    schema = task_class(_name("task", values) if values["task"] else "reconstruct")
    task = schema.make(given("task", keys_of(schema)) or {})
    objective = single("objective", Objective, values["objective"])
    return Plan(
        config=values,
        out=Path(str(values["out"])).expanduser(),
        groups=used,
        data=grid("data", _by_name("data", DATA, values)),
        kernels=axes["kernels"],
        settings=[Setting(**dict(zip(used, point, strict=True))) for point in points],
        device=single("device", Device, values["device"]),
        measures=chosen_measures(values.get("metrics"), objective),
        objective=objective,
        task=task,
        report=single("report", ReportOptions, values.get("report", {})),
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
