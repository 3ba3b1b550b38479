"""The keys of `task=classify`."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, Self

from ...._checks import finite, one_of, positive, whole
from ...._data.conditions import CLEAN, Condition, Range
from ...._data.noise import NoiseFolder
from ...._errors import InputError
from ...._metrics.classify.networks import CLASSIFIERS, import_snntorch
from ...._metrics.classify.training import Builder
from ...config.schema import expand, single
from ...plugins.fingerprint import fingerprint
from ...plugins.locate import locate, name_of
from .. import Task

_LISTS = ("classifier", "bin_ms", "noise_db", "level_db", "learn_spikes")
# A list here is the two ends of a range, and no axis of a grid.
_RANGES = {"train_noise_db": Range(0.0, 30.0), "train_level_db": Range(-20.0, 10.0)}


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
    test_noise: str | None = None
    train_noise: str | None = None
    train_copies: int = 2
    folds: str | None = None
    learn_spikes: float | None = None
    learn_epochs: int = 24

    def check(self) -> None:
        microseconds = 1000 * positive("bin_ms", self.bin_ms)
        if not 1 <= microseconds <= 1e9 or not math.isclose(microseconds, round(microseconds)):
            raise InputError(f"bin_ms must be a multiple of 0.001 up to 1e6, got {self.bin_ms}")
        whole("seeds", self.seeds)
        whole("epochs", self.epochs)
        whole("batch", self.batch, 3)
        whole("max_failures", self.max_failures, 0)
        whole("train_copies", self.train_copies)
        if self.folds not in (None, "split", "group") and not _is_count_of_folds(self.folds):
            raise InputError(f"folds is split, group or a whole number from 2, got {self.folds}")
        one_of("split", self.split, ("test", "validation"))
        for key in ("noise_db", "level_db"):
            if (value := getattr(self, key)) is not None:
                _decibels(key, value)
        whole("learn_epochs", self.learn_epochs)
        for key in ("spike_budget", "learn_spikes"):
            if (value := getattr(self, key)) is not None:
                positive(key, value)


@dataclass(frozen=True)
class ClassifyConfig(_Keys):
    """The keys that take lists are spelled out in `classifiers` and `conditions`.

    Attributes:
        conditions: in which the clips are scored.
        budgets: the values of `learn_spikes`. None leaves a setting as it is.
        mixtures: each gives a further copy of every training clip, beside the clean one.
        idle_keys: warnings of keys that were set, and have no effect without another.
    """

    classifiers: tuple[Classifier, ...] = ()
    conditions: tuple[Condition, ...] = ()
    budgets: tuple[float | None, ...] = (None,)
    mixtures: tuple[Condition, ...] = ()
    idle_keys: tuple[str, ...] = ()
    train_noise_db: Range = _RANGES["train_noise_db"]
    train_level_db: Range = _RANGES["train_level_db"]

    def cache_folder(self, out: Path) -> Path:
        return Path(self.cache).expanduser() if self.cache else out / "cache"

    @classmethod
    def make(cls, values: Mapping[str, Any]) -> Self:
        ranges = {key: _range(key, values.get(key, usual)) for key, usual in _RANGES.items()}
        given = {key: v for key, v in values.items() if v != [] or not key.endswith("_db")}
        given = {key: v for key, v in given.items() if key not in _RANGES}
        keys = single("task", _Keys, {k: v for k, v in given.items() if k not in _LISTS})
        paths, widths, noises, levels, budgets = (
            [getattr(point, key) for point in expand("task", _Keys, {key: given[key]})]
            if key in given
            else [getattr(keys, key)]
            for key in _LISTS
        )
        built = [_classifier(path) for path in paths]
        if len({name for name, _, _ in built}) < len(built):
            names = ", ".join(name for name, _, _ in built)
            raise InputError(f"task.classifier: each needs a name of its own, got {names}")
        noise = None if keys.test_noise is None else NoiseFolder(keys.test_noise, "task.test_noise")
        changed = [Condition(noise_db=snr, noise=noise) for snr in noises if snr is not None]
        idle_keys = []
        if noise and not changed:
            idle_keys.append("task.test_noise has no effect without SNRs in task.noise_db")
        if keys.train_noise is None and (ranges, keys.train_copies) != (_RANGES, cls.train_copies):
            idle_keys.append(
                "task.train_noise_db, train_level_db and train_copies have no effect without a "
                "folder in task.train_noise"
            )
        if budgets == [None] and keys.learn_epochs != cls.learn_epochs:
            idle_keys.append("task.learn_epochs has no effect without task.learn_spikes")
        changed += [Condition(level_db=gain) for gain in levels if gain]
        return cls(
            **{each.name: getattr(keys, each.name) for each in fields(keys)},
            classifiers=tuple(Classifier(*each, width) for each in built for width in widths),
            conditions=tuple(dict.fromkeys([CLEAN, *changed])),
            train_noise_db=ranges["train_noise_db"],
            train_level_db=ranges["train_level_db"],
            budgets=tuple(budgets),
            mixtures=_mixtures(keys, *ranges.values()),
            idle_keys=tuple(idle_keys),
        )


def _is_count_of_folds(value: object) -> bool:
    return str(value).isdecimal() and int(str(value)) >= 2


def _mixtures(keys: _Keys, snrs: Range, gains: Range) -> tuple[Condition, ...]:
    if keys.train_noise is None:
        return ()
    noise = NoiseFolder(keys.train_noise, "task.train_noise")
    return tuple(Condition(snrs, gains, noise, copy + 1) for copy in range(keys.train_copies))


def _range(key: str, value: Any) -> Range:
    ends = list(value) if isinstance(value, list | tuple) else [value]
    if len(ends) not in (1, 2) or not all(isinstance(end, int | float) for end in ends):
        raise InputError(
            f"task.{key} is one number or one range, such as [{_RANGES[key].low:g},"
            f"{_RANGES[key].high:g}], and got {value!r}; to compare ranges, use --multirun "
            f"task.{key}=[0,10],[10,20]"
        )
    low, high = (_decibels(f"task.{key}", end) for end in (ends[0], ends[-1]))
    if low > high:
        raise InputError(f"task.{key} must give its lower end first, got {value!r}")
    return Range(low, high)


def _decibels(key: str, value: object) -> float:
    if abs(number := finite(key, value)) > 200:
        raise InputError(f"{key} must be from -200 to 200, got {number:g}")
    return number + 0.0  # The sum turns -0 into 0.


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
