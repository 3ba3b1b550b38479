"""A data set divided into the splits that train, validate and score: once, or for each fold."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache

from ...._data.catalog.dataset import DataSet, Entry
from ...._data.catalog.folds import folds
from ...._data.catalog.leaks import warn_of_leaks
from ...._data.spike_cache import entry_digest
from ...._errors import InputError
from ...config.data import Data
from ...results.journal import Record, digest
from ...results.predictions import ScoredClips
from .config import ClassifyConfig
from .splits import Split


class Division:
    """The three splits. Under `task.split=validation`, the last two are the same.

    Attributes:
        fold: the name of what is tested, if the data set has other folds that could be.
        dataset: a digest of the three splits.
        cross_validation: the table's columns that tie it to the other folds, if there are any.
    """

    def __init__(
        self,
        data: Data,
        dataset: DataSet,
        scored: str,
        fold: str,
        content_of: Callable[[Entry], str | None],
    ) -> None:
        self.data, self.fold = data, fold
        self.scored = Split(data, dataset, scored, content_of)
        self.training = Split(data, dataset, "train", content_of)
        self.validation = self.scored if scored == "validation" else None
        if self.validation is None and dataset.has("validation"):
            self.validation = Split(data, dataset, "validation", content_of)
        splits = (self.training, self.validation, self.scored)
        self.dataset = digest([split and split.digest for split in splits])[:12]
        self.cross_validation: Record = {}
        used = dict.fromkeys(filter(None, splits))
        warn_of_leaks((entry for split in used for entry, _ in split.files), dataset.options)

    def scored_clips(self) -> ScoredClips:
        """Without groups, a recording's segments belong together, and so do copies of a clip."""
        entries = [entry for entry, _ in self.scored.files]
        firsts: dict[str, str] = {}
        groups = [
            entry.group or firsts.setdefault(key, entry.recording_name)
            for entry, key in self.scored.files
        ]
        unit = "recording" if any(entry.start is not None for entry in entries) else "clip"
        return ScoredClips(
            fold=self.fold,
            classes=list(self.scored.numbers),
            names=[entry.name for entry in entries],
            audio=[self.scored.audio[entry.name] for entry in entries],
            labels=[self.scored.numbers[entry.label] for entry in entries],
            groups=groups,
            unit="group" if any(entry.group for entry in entries) else unit,
        )


def divide(task: ClassifyConfig, data: Data) -> list[Division]:
    """One division, or one for each fold of `task.folds`."""
    if len(data.dataset.classes) < 2:
        raise InputError(f"task=classify needs two classes: {data.dataset.problems()[-1]}")
    if task.folds is None:
        tested = getattr(data, "test", None) or ""
        return [Division(data, data.dataset, task.split, tested, entry_digest)]
    hashed_once = cache(entry_digest)
    divisions = [
        Division(data, each, task.split, name, lambda e: hashed_once(replace(e, split="")))
        for name, each in folds(data.dataset, task.folds)
    ]
    together = digest([(each.fold, each.dataset) for each in divisions])[:12]
    for division in divisions:
        division.cross_validation = {"cross_validation": together, "folds": len(divisions)}
    return divisions
