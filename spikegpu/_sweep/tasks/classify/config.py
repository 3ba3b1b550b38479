"""The keys of `task=classify`."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, Self

from ...._checks import finite, one_of, positive, whole
from ...._data.conditions import CLEAN, Condition
from ...._errors import InputError
from ...._metrics.classify.networks import CLASSIFIERS, import_snntorch
from ...._metrics.classify.training import Builder
from ...config.schema import expand, single
from ...plugins.fingerprint import fingerprint
from ...plugins.locate import locate, name_of
from .. import Task

_LISTS = ("classifier", "bin_ms", "noise_db", "level_db")


@dataclass(frozen=True)
class Classifier:
    """A classifier at one bin width. `fingerprint` changes when a user's own is edited."""

    name: str
    builder: Builder
    fingerprint: str
    bin_ms: float


@dataclass(frozen=True)
class _Keys(Task):
    """One value for each key; conf/task/classify.yaml explains them."""

    classifier: str = "cnn"
    bin_ms: float = 10.0
    seeds: int = 3
    epochs: int = 30
    batch: int = 64
    split: str = "test"
    noise_db: float | None = None
    level_db: float | None = None
    max_failures: int = 0
    spike_budget: float | None = None
    cache: str | None = None

    def check(self) -> None:
        microseconds = 1000 * positive("bin_ms", self.bin_ms)
        if not 1 <= microseconds <= 1e9 or not math.isclose(microseconds, round(microseconds)):
            raise InputError(f"bin_ms must be a multiple of 0.001 up to 1e6, got {self.bin_ms}")
        whole("seeds", self.seeds)
        whole("epochs", self.epochs)
        whole("batch", self.batch, 3)
        whole("max_failures", self.max_failures, 0)
        one_of("split", self.split, ("test", "validation"))
        for key in ("noise_db", "level_db"):
            if (value := getattr(self, key)) is not None and abs(finite(key, value)) > 200:
                raise InputError(f"{key} must be from -200 to 200, got {value:g}")
        if self.spike_budget is not None:
            positive("spike_budget", self.spike_budget)


@dataclass(frozen=True)
class ClassifyConfig(_Keys):
    """The keys that take lists are spelled out in `classifiers` and `conditions`."""

    classifiers: tuple[Classifier, ...] = ()
    conditions: tuple[Condition, ...] = ()

    @classmethod
    def make(cls, values: Mapping[str, Any]) -> Self:
        given = {key: v for key, v in values.items() if v != [] or not key.endswith("_db")}
        keys = single("task", _Keys, {k: v for k, v in given.items() if k not in _LISTS})
        paths, widths, noises, levels = (
            [getattr(point, key) for point in expand("task", _Keys, {key: given[key]})]
            if key in given
            else [getattr(keys, key)]
            for key in _LISTS
        )
        built = [_classifier(path) for path in paths]
        if len({name for name, _, _ in built}) < len(built):
            names = ", ".join(name for name, _, _ in built)
            raise InputError(f"task.classifier: each needs a name of its own, got {names}")
        changed = [Condition(noise_db=snr) for snr in noises]
        changed += [Condition(level_db=gain) for gain in levels if gain]
        return cls(
            **{each.name: getattr(keys, each.name) for each in fields(keys)},
            classifiers=tuple(Classifier(*each, width) for each in built for width in widths),
            conditions=tuple(dict.fromkeys([CLEAN, *changed])),
        )


def _classifier(name: str) -> tuple[str, Any, str]:
    """Its name in the table, what builds it, and its fingerprint."""
    if name == "snn":
        import_snntorch()
    if name in CLASSIFIERS:
        return name, CLASSIFIERS[name], name
    if name.isidentifier():
        raise InputError(
            f"task.classifier must be {', '.join(CLASSIFIERS)} or an import path such as "
            f"my_file.MyNetwork; got {name!r}"
        )
    builder = locate(name)
    return name_of(builder), builder, fingerprint(builder)
