"""One job's rows of the accuracy table: what is still to do, then training and scoring."""

import logging
import math
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import torch
from torch import nn
from tqdm import tqdm

from ..._errors import InputError, SpikeGPUWarning
from ..._io.atomic import atomic_write
from ..._metrics.classify import networks as classifiers
from ..._metrics.classify.inputs import Codes
from ..._metrics.classify.synops import KINDS
from ..._metrics.classify.training import Builder, Trainer, interval
from ..coding import as_error, failure
from ..config.data import Data
from ..methods import Setting
from ..results.accuracy_table import open_journal
from ..results.journal import Record, digest
from . import Job
from ._splits import CLEAN, CodeCache, Condition, Split

if TYPE_CHECKING:
    from .classify import Classify

log = logging.getLogger(__name__)

# Settings that are encoded together share the reading of clips, but each holds files open.
_SETTINGS_AT_ONCE = 16


@dataclass(frozen=True)
class Classifier:
    """A classifier at one bin width. `fingerprint` changes when a user's own is edited."""

    name: str
    builder: Builder
    fingerprint: str
    bin_ms: float


class Trials:
    """The job's settings, readers and conditions, on one data set."""

    def __init__(self, task: "Classify", context: Job, data: Data) -> None:
        self.task, self.context, self.data = task, context, data
        if len(data.dataset.classes) < 2:
            raise InputError(f"task=classify needs two classes: {data.dataset.problems()[-1]}")
        self.scored = Split(data, task.split)
        self.training = Split(data, "train")
        self.validation = self.scored if task.split == "validation" else None
        if self.validation is None and data.dataset.has("validation"):
            self.validation = Split(data, "validation")
        splits = (self.training, self.validation, self.scored)
        self.dataset = digest([split and split.digest for split in splits])[:12]

        self.settings = {each: context.grid.describe(each) for each in context.grid.settings}
        self.journal = open_journal(context.out, context.prefix, self.settings.values())
        self.folder = Path(task.cache).expanduser() if task.cache else context.out / "cache"
        recipes = {setting: described["recipe"] for setting, described in self.settings.items()}
        self.cache = CodeCache(self.folder / "codes", context, recipes, task.max_failures)

    def run(self) -> Iterator[Record]:
        """Each row's result, once it is in the journal."""
        todo: dict[Setting, dict[Classifier, list[Condition]]] = {}
        for setting in self.settings:
            for reader in self.task.readers:
                for condition in self.task.conditions:
                    if done := self.journal.done.get(self._key(setting, reader, condition)):
                        yield self._write(setting, reader, condition, done, reused=True)
                    else:
                        todo.setdefault(setting, {}).setdefault(reader, []).append(condition)
        for first in range(0, len(todo), _SETTINGS_AT_ONCE):
            group = dict(list(todo.items())[first : first + _SETTINGS_AT_ONCE])
            failed = self._encode(group)
            for setting, readers in group.items():
                for reader, conditions in readers.items():
                    results = {c: failed[setting, c] for c in conditions if (setting, c) in failed}
                    if left := [each for each in conditions if each not in results]:
                        results |= self._attempt(setting, reader, left)
                    for condition, result in results.items():
                        yield self._write(setting, reader, condition, result)

    def _encode(
        self, group: Mapping[Setting, Mapping[Classifier, Sequence[Condition]]]
    ) -> dict[tuple[Setting, Condition], Record]:
        """Fill the cache, and return the failures."""
        lost: dict[Setting, Record] = {}
        for split in filter(None, (self.training, self.validation)):
            lost |= self.cache.fill(split, CLEAN, [each for each in group if each not in lost])
        failed: dict[tuple[Setting, Condition], Record] = {}
        for condition in self.task.conditions:
            wanting = [s for s in group if any(condition in c for c in group[s].values())]
            found = self.cache.fill(self.scored, condition, [s for s in wanting if s not in lost])
            failed |= {(setting, condition): why for setting, why in (lost | found).items()}
        return failed

    def _attempt(
        self, setting: Setting, reader: Classifier, conditions: Sequence[Condition]
    ) -> dict[Condition, Record]:
        try:
            return self._measure(setting, reader, conditions)
        except (Exception, SystemExit) as error:
            if isinstance(error, OSError) and str(self.folder) in str(error.filename):
                # A cache that cannot be written is no fault of this row, and would fail them all.
                raise
            log.debug("a classifier failed", exc_info=True)
            return dict.fromkeys(conditions, failure(as_error(error)))

    def _measure(
        self, setting: Setting, reader: Classifier, conditions: Sequence[Condition]
    ) -> dict[Condition, Record]:
        task, training = self.task, self.cache.open(self.training, CLEAN, setting)
        layout, n_classes = training.layout(reader.bin_ms / 1000), len(self.data.dataset.classes)
        trainer = Trainer(
            reader.builder, layout, n_classes, self.context.device, task.epochs, task.batch
        )
        number = f"{list(self.settings).index(setting) + 1}/{len(self.settings)}"
        title = f"training {reader.name} at {reader.bin_ms:g} ms on {setting.method.name} {number}"
        with self.context.bar(title, task.seeds * task.epochs, "epoch", 1) as bar:
            models = [
                self._model(trainer, training, self._recipe(setting, reader), seed, bar)
                for seed in range(task.seeds)
            ]
        shared: Record = {"train_clips": len(training), "n_units": layout.n_units}
        shared |= {"parameters": sum(each.numel() for each in models[0].parameters())}
        if self.validation:
            found = _scores(trainer, models, self.cache.open(self.validation, CLEAN, setting))
            shared |= {f"validation_{n}": found[n] for n in ("accuracy", "spikes_per_second")}
        shared |= {"device": str(self.context.device), "status": "ok", "error": ""}
        return {
            condition: shared
            | _scores(trainer, models, self.cache.open(self.scored, condition, setting))
            for condition in conditions
        }

    def _model(
        self, trainer: Trainer, codes: Codes, recipe: str, seed: int, bar: tqdm
    ) -> nn.Module:
        """From the cache, or else trained and put there."""
        path = self.folder / "models" / f"{recipe}-{seed}.pt"
        model = trainer.build(seed)
        try:
            model.load_state_dict(torch.load(path, trainer.device, weights_only=True))
        except Exception:
            log.debug("no usable %s", path, exc_info=True)
        else:
            bar.update(trainer.epochs)
            return model
        model = trainer.train(codes, seed, bar.update)
        with atomic_write(path) as partial, open(partial, "wb") as file:
            torch.save(model.state_dict(), file)
        return model

    def _recipe(self, setting: Setting, reader: Classifier) -> str:
        """Of all that a trained model depends on, but for its seed."""
        inputs = (self.training.digest, self.settings[setting]["recipe"], reader.bin_ms)
        training = (self.task.epochs, self.task.batch, len(self.data.dataset.classes))
        return digest(inputs, training, reader.fingerprint, classifiers.VERSION)

    def _key(self, setting: Setting, reader: Classifier, condition: Condition) -> str:
        scoring = (self.dataset, self.task.split, condition.name, self.task.max_failures)
        return digest(self._recipe(setting, reader), scoring, self.task.seeds)

    def _write(
        self,
        setting: Setting,
        reader: Classifier,
        condition: Condition,
        result: Record,
        reused: bool = False,
    ) -> Record:
        row = {"dataset": self.dataset, "classifier": reader.name, "bin_ms": reader.bin_ms}
        row |= {"epochs": self.task.epochs, "batch": self.task.batch, "split": self.task.split}
        row |= {"condition": condition.name, "noise_db": condition.noise_db}
        row |= {"level_db": condition.level_db}
        edits = {
            f"classifier {reader.name}": f"{reader.fingerprint} {classifiers.VERSION}",
            f"method {setting.method.name}": self.settings[setting].get("code"),
        }
        record = {
            "edits": edits,
            "source": digest(row),
            "setting": self.settings[setting]["id"],
            "key": self._key(setting, reader, condition),
            "reused": reused,
            "clip": {**row, "data": self.data.name, "seeds": self.task.seeds},
            "result": result,
        }
        self.journal.append([record])
        return result


def _scores(trainer: Trainer, models: Sequence[nn.Module], codes: Codes) -> Record:
    covered = trainer.layout.n_bins * trainer.layout.bin_seconds
    if codes.longest > 1.1 * covered:
        message = f"clips are scored on their first {covered:g} s, the longest training clip's"
        warnings.warn(f"{message} length", SpikeGPUWarning, stacklevel=2)
    scores = [trainer.score(model, codes) for model in models]
    means = {name: float(np.mean([each[name] for each in scores])) for name in ("accuracy", *KINDS)}
    accuracies = [each["accuracy"] for each in scores]
    coded = [clip for clip in codes.clips if not clip.failure]
    return {
        **means,
        **dict(zip(("accuracy_low", "accuracy_high"), interval(accuracies), strict=True)),
        "accuracies": " ".join(f"{accuracy:.4f}" for accuracy in accuracies),
        "synops": means["synops_ac"] + means["synops_mac"],
        "spikes_per_second": codes.n_spikes / math.fsum(clip.seconds for clip in coded),
        "spikes_per_clip": codes.n_spikes / len(coded),
        "encode_s": math.fsum(clip.encode_s for clip in coded) / len(coded),
        "clips": len(codes),
        "failed_clips": len(codes) - len(coded),
    }
