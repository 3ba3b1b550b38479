"""What a user can say about a data set. Sweeps, commands and Python all take these names."""

import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, TypeGuard

from ..._checks import one_of, whole
from ..._errors import InputError
from ..._io.atomic import PathLike

LAYOUTS = ("speech_commands", "speech_commands_12")
COPIES = ("warn", "together", "ignore")
COLUMNS = ("path", "label", "split", "group", "start", "end", "duration")
# As `start_column`, it says that a table's rows are whole files, whatever times they hold.
NO_TIMES = "none"
Names = str | float | PathLike | Iterable[str | float] | None


@dataclass(frozen=True)
class DataSetOptions:
    """How to read a folder or table as a data set. `spikegpu.export` explains each option.

    Attributes:
        front: where the user gave them, so that a message can show an option as it is typed.
    """

    layout: str | None = None
    manifest: PathLike | None = None
    encoding: str | None = None
    path_column: str | None = None
    label_column: str | None = None
    split_column: str | None = None
    group_column: str | None = None
    label_depth: int | None = None
    pattern: str | None = None
    classes: Names = None
    exclude: Names = None
    test: Names = None
    validation: Names = None
    split_seed: int = 0
    split: Names = None
    start_column: str | None = None
    end_column: str | None = None
    duration_column: str | None = None
    copies: str | None = None
    front: str = field(default="python", compare=False)

    @classmethod
    def among(cls, values: Mapping[str, Any], front: str) -> "DataSetOptions":
        """From a config group or a parsed command line, which hold other values too."""
        return cls(**{key: values[key] for key in KEYS if values.get(key) is not None}, front=front)

    @classmethod
    def of_keywords(cls, keywords: Mapping[str, Any]) -> "DataSetOptions":
        if unknown := [key for key in keywords if key not in KEYS]:
            raise TypeError(f"there is no option {unknown[0]}; a data set has {', '.join(KEYS)}")
        values = {k: list(v) if _is_several(v) else v for k, v in keywords.items()}
        return cls.among(values, "python")

    def check(self) -> None:
        if self.layout is not None:
            one_of(self.typed("layout"), self.layout, LAYOUTS)
        if self.copies is not None:
            one_of(self.typed("copies"), self.copies, COPIES)
        whole(self.typed("split_seed"), self.split_seed, 0)
        if (depth := self.label_depth) is not None and (not isinstance(depth, int) or not depth):
            raise InputError(
                f"{self.typed('label_depth')} is 1 for the outermost folder, 2 for the next, or "
                f"-1 for the one that holds the file; got {depth!r}"
            )
        for key in (f"{column}_column" for column in COLUMNS):
            if self.manifest is None and getattr(self, key) is not None:
                raise InputError(f"{self.typed(key)} needs a table: {self.typed('manifest')}")
        if self.end_column is not None and self.duration_column is not None:
            both = f"{self.typed('end_column')} and {self.typed('duration_column')}"
            raise InputError(f"{both} each give a segment's end; keep one")
        if (sources := self._label_sources())[1:]:
            both = " and ".join(map(self.typed, sources))
            raise InputError(f"{both} each give the label; keep one")

    def gives_labels(self) -> bool:
        return self.manifest is not None or bool(self._label_sources())

    def _label_sources(self) -> list[str]:
        sources = [key for key in ("label_column", "label_depth") if getattr(self, key) is not None]
        return [*sources, "pattern"] if re.search(r"[{<]label[>}]", self.pattern or "") else sources

    def typed(self, key: str, value: object = None) -> str:
        """An option, with a value if one is given, as this user would write it."""
        name = {"sweep": f"data.{key}", "command": f"--{key.replace('_', '-')}"}.get(
            self.front, key
        )
        if value is None:
            return name
        if self.front == "python":
            return f"{name}={value!r}"
        text = f"'{value}'" if re.search(r"[{*( ]", str(value)) else str(value)
        return f"{name}{'=' if self.front == 'sweep' else ' '}{text}"


KEYS = tuple(each.name for each in fields(DataSetOptions) if each.name != "front")


def _is_several(value: object) -> TypeGuard[Iterable[Any]]:
    return isinstance(value, Iterable) and not isinstance(value, str)


def names_in(value: Names, known: Iterable[str] = ()) -> list[str]:
    """Names from a sequence, or joined by + or commas. One of `known` is never cut apart."""
    if value is None:
        return []
    if _is_several(value):
        return [str(name) for name in value]
    text = os.fspath(value) if isinstance(value, os.PathLike) else str(value)
    if text in known:
        return [text]
    return [name.strip() for name in re.split("[+,]", text.strip("[]")) if name.strip()]
