"""`metrics=` and `objective`: further measures of each reconstruction, and the one that ranks."""

import math
from dataclasses import dataclass
from importlib.util import find_spec
from typing import Any

from torch import Tensor

from ..._checks import one_of, positive
from ..._errors import InputError
from ..._metrics.reconstruction import MEASURES, SCALES
from ..._seeding import seeded
from ..config.schema import Schema
from ..methods._coded import as_error, column_name, explain
from ..results.journal import Record
from .fingerprint import fingerprint
from .locate import locate, name_of
from .measure_arguments import MeasureFunction, in_our_order

# Raise it when a measure of ours starts to give other values, so that they are taken again.
_VERSION = "1"


@dataclass(frozen=True)
class Measure:
    """A score of a reconstruction. `name` is its column, and `version` changes with an edit."""

    name: str
    version: str
    function: MeasureFunction

    def take(
        self, original: Tensor, rebuilt: Tensor | None, sample_rate: int, seed: int = 0
    ) -> Record:
        """What a journal keeps: the value, or the reason why there is none."""
        try:
            if rebuilt is None:
                raise InputError("the method gave no reconstruction")
            # Copies, since a user's function may work in place.
            original, rebuilt = (audio.to("cpu", copy=True) for audio in (original, rebuilt))
            with seeded(seed):
                value = _number(self.function(original, rebuilt, sample_rate))
        except (Exception, SystemExit) as error:
            return {"version": self.version, "reason": explain(as_error(error))}
        return {"version": self.version, "value": value}


@dataclass(frozen=True)
class Objective(Schema):
    """What ranks the settings: a measure, at a spike rate."""

    rate: float = 0.2
    metric: str = "snr_db"
    direction: str | None = None

    def check(self) -> None:
        positive("rate", self.rate)
        if self.direction is not None:
            one_of("direction", self.direction, ("maximize", "minimize"))
        elif self.metric not in SCALES:
            raise InputError(
                f"metric {self.metric} is none of {', '.join(SCALES)}; for your own measure, "
                "also set objective.direction to maximize or minimize"
            )

    @property
    def column(self) -> str:
        return name_of(locate(self.metric)) if "." in self.metric else self.metric

    @property
    def sign(self) -> int:
        if self.direction is None:
            return SCALES[self.metric].sign
        return 1 if self.direction == "maximize" else -1


def chosen_measures(names: Any, objective: Objective) -> list[Measure]:
    """Those that `metrics` lists, and the objective's."""
    names = [] if names is None else names if isinstance(names, list) else [names]
    by_name: dict[str, Measure] = {}
    for measure in [_measure(name) for name in names if name != "snr_db"]:
        if by_name.setdefault(measure.name, measure).version != measure.version:
            raise InputError(f"two of the metrics are called {measure.name}; rename one")
    measures = list(by_name.values())
    if objective.column not in ("snr_db", *by_name):
        measures.append(_measure(objective.metric))
    return measures


def _measure(name: Any) -> Measure:
    if not isinstance(name, str) or ("." not in name and name not in MEASURES):
        raise InputError(
            f"there is no metric {name!r}; choose from {', '.join(MEASURES)}, or give your own "
            "as my_file.my_function"
        )
    if name == "pesq" and find_spec("pesq") is None:
        raise InputError(
            "the metric pesq is an extra; install it with: pip install 'spikegpu[pesq]'"
        )
    if name in MEASURES:
        return Measure(name, _VERSION, MEASURES[name])
    function = locate(name)
    if (column := name_of(function)) == "lambda":
        raise InputError("a metric's name becomes its column, so write it with def, not lambda")
    ordered, version = in_our_order(function, column), fingerprint(function)
    if ordered is not function:
        # A folder may hold values from when every measure was called by position.
        version += " by name"
    return Measure(column_name(column, "a metric"), version, ordered)


def _number(value: Any) -> float:
    try:
        number = math.nan if isinstance(value, str) else float(value)
    except (TypeError, ValueError, RuntimeError):
        number = math.nan
    if math.isnan(number):
        raise InputError(f"it returned {value!r:.40}, not a number")
    return number
