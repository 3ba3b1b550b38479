"""One job's rows of the accuracy table: what is still to do, then training and scoring."""

import errno
import logging
from collections.abc import Iterator, Mapping, Sequence
from functools import cache

from torch import nn
from tqdm import tqdm

from ...._data.conditions import CLEAN, Condition
from ...._io.wording import plural
from ...._metrics.classify import networks
from ...._metrics.classify.inputs import LabelledCodes
from ...._metrics.classify.model_files import load_model, save_model
from ...._metrics.classify.training import Trainer
from ...methods import Setting
from ...methods._coded import as_error
from ...methods._encoder import failure
from ...results.cached_codes import CODES
from ...results.journal import Journal, Record, digest
from ...results.predictions import has_predictions, save_clips, save_predictions
from .. import Job
from .config import Classifier, ClassifyConfig
from .divisions import Division
from .scores import Scores, score_seeds
from .splits import EncodedSplit, Split

log = logging.getLogger(__name__)

# Settings that are encoded together share the reading of clips, but wait for each other.
_SETTINGS_AT_ONCE = 16


class Trials:
    """The job's settings, classifiers and conditions, on one division of a data set."""

    def __init__(
        self, task: ClassifyConfig, job: Job, division: Division, journal: Journal
    ) -> None:
        self.task, self.job, self.division, self.journal = task, job, division, journal
        self.settings = {each: job.grid.describe(each) for each in job.grid.settings}
        self.folder = task.cache_folder(job.out)
        self._clips = division.scored_clips()
        self._clips_file = save_clips(job.out, self._clips)
        self._encoded: dict[tuple[Split, Condition], EncodedSplit] = {}

    def run(self) -> Iterator[Record]:
        """Each row's record, once it is in the journal."""
        todo: dict[Setting, dict[Classifier, list[Condition]]] = {}
        for setting in self.settings:
            for classifier in self.task.classifiers:
                for condition in self.task.conditions:
                    if done := self._reusable(self._key(setting, classifier, condition)):
                        yield self._write(setting, classifier, condition, done, reused=True)
                    else:
                        todo.setdefault(setting, {}).setdefault(classifier, []).append(condition)
        for first in range(0, len(todo), _SETTINGS_AT_ONCE):
            group = dict(list(todo.items())[first : first + _SETTINGS_AT_ONCE])
            failed = self._encode(group)
            for setting, classifiers in group.items():
                for classifier, conditions in classifiers.items():
                    results = {c: failed[setting, c] for c in conditions if (setting, c) in failed}
                    if left := [each for each in conditions if each not in results]:
                        results |= self._attempt(setting, classifier, left)
                    for condition, result in results.items():
                        yield self._write(setting, classifier, condition, result)

    def _reusable(self, key: str) -> Record | None:
        """A row whose predictions are lost is scored again. A released row never had any."""
        done = self.journal.done.get(key)
        if done and "recalls" in done and not has_predictions(self.job.out, key):
            return None
        return done

    def _encode(
        self, group: Mapping[Setting, Mapping[Classifier, Sequence[Condition]]]
    ) -> dict[tuple[Setting, Condition], Record]:
        """Fill the cache, and return the failures."""
        self._encoded.clear()
        lost: dict[Setting, Record] = {}
        needed = [(self.division.training, condition) for condition in (CLEAN, *self.task.mixtures)]
        if self.division.validation:
            needed.append((self.division.validation, CLEAN))
        for split, condition in needed:
            lost |= self._fill(split, condition, [each for each in group if each not in lost])
        failed: dict[tuple[Setting, Condition], Record] = {}
        for condition in self.task.conditions:
            wanting = [s for s in group if any(condition in c for c in group[s].values())]
            found = self._fill(
                self.division.scored, condition, [s for s in wanting if s not in lost]
            )
            failed |= {(setting, condition): why for setting, why in (lost | found).items()}
        return failed

    def _fill(
        self, split: Split, condition: Condition, settings: Sequence[Setting]
    ) -> dict[Setting, Record]:
        if (split, condition) not in self._encoded:  # The scored split may be the validation split.
            self._encoded[split, condition] = EncodedSplit(
                split, condition, settings, self.job, self.folder / CODES, self.task.max_failures
            )
        return self._encoded[split, condition].lost

    def _codes(self, setting: Setting, split: Split, *conditions: Condition) -> LabelledCodes:
        parts = (self._encoded[split, condition].clips(setting) for condition in conditions)
        return LabelledCodes([clip for part in parts for clip in part])

    def _attempt(
        self, setting: Setting, classifier: Classifier, conditions: Sequence[Condition]
    ) -> dict[Condition, Record]:
        try:
            return self._measure(setting, classifier, conditions)
        except (Exception, SystemExit) as error:
            if isinstance(error, OSError) and (
                error.errno in (errno.ENOSPC, errno.EDQUOT)
                or any(str(each) in str(error.filename) for each in (self.folder, self.job.out))
            ):
                # A disk that cannot be written is no fault of this row, and would fail them all.
                raise
            log.debug("a classifier failed", exc_info=True)
            return dict.fromkeys(conditions, failure(as_error(error)))

    def _measure(
        self, setting: Setting, classifier: Classifier, conditions: Sequence[Condition]
    ) -> dict[Condition, Record]:
        task = self.task
        training = self._codes(setting, self.division.training, CLEAN, *task.mixtures)
        form, n_classes = (
            training.input_format(classifier.bin_ms / 1000),
            len(self._clips.classes),
        )
        trainer = Trainer(
            classifier.builder, form, n_classes, self.job.device, task.epochs, task.batch
        )
        number = f"{list(self.settings).index(setting) + 1}/{len(self.settings)}"
        title = f"training {classifier.name} at {classifier.bin_ms:g} ms"
        title += f" on {setting.method.name} {number}"
        if self.division.cross_validation:
            title += f", fold {self.division.fold}"
        with self.job.bar(title, task.seeds * task.epochs, "epoch", 1) as bar:
            models = [
                self._model(trainer, training, self._recipe(setting, classifier), seed, bar)
                for seed in range(task.seeds)
            ]
        shared: Record = {"train_clips": len(training) // (1 + len(task.mixtures))}
        shared |= {"n_units": form.n_units}
        shared |= {"parameters": sum(each.numel() for each in models[0].parameters())}
        shared |= {"device": str(self.job.device), "status": "ok", "error": ""}

        @cache
        def scores(split: Split, condition: Condition) -> Scores:
            codes = self._codes(setting, split, condition)
            return score_seeds(trainer, ((model, codes) for model in models))

        if self.division.validation:
            found = scores(self.division.validation, CLEAN).columns
            shared |= {f"validation_{n}": found[n] for n in ("accuracy", "spikes_per_second")}
        results = {}
        for condition in conditions:
            columns, predictions = scores(self.division.scored, condition)
            by_seed = [[each.get(name) for name in self._clips.names] for each in predictions]
            save_predictions(self.job.out, self._key(setting, classifier, condition), by_seed)
            results[condition] = shared | columns
        return results

    def _model(
        self, trainer: Trainer, codes: LabelledCodes, recipe: str, seed: int, bar: tqdm
    ) -> nn.Module:
        """From the cache, or else trained and put there."""
        path = self.folder / "models" / f"{recipe}-{seed}.pt"
        if load_model(model := trainer.build(seed), path, trainer.device):
            bar.update(trainer.epochs)
        else:
            save_model(model := trainer.train(codes, seed, bar.update), path)
        return model

    def _recipe(self, setting: Setting, classifier: Classifier) -> str:
        """Of all that a trained model depends on, but for its seed."""
        inputs = (
            self.division.training.digest,
            self.settings[setting]["recipe"],
            classifier.bin_ms,
        )
        training = (self.task.epochs, self.task.batch, len(self._clips.classes))
        mixtures = (each.recipe for each in self.task.mixtures)
        return digest(inputs, training, classifier.fingerprint, networks.VERSION, *mixtures)

    def _key(self, setting: Setting, classifier: Classifier, condition: Condition) -> str:
        scoring = (self.division.dataset, self.task.split, condition.name, self.task.max_failures)
        noise = [condition.noise.digest] if condition.noise else []
        return digest(self._recipe(setting, classifier), scoring, self.task.seeds, *noise)

    def _write(
        self,
        setting: Setting,
        classifier: Classifier,
        condition: Condition,
        result: Record,
        reused: bool = False,
    ) -> Record:
        row = {
            "dataset": self.division.dataset,
            "classifier": classifier.name,
            "bin_ms": classifier.bin_ms,
        }
        row |= {"epochs": self.task.epochs, "batch": self.task.batch, "split": self.task.split}
        row |= {"condition": condition.name, "noise_db": condition.noise_db}
        row |= {"level_db": condition.level_db}
        row |= self.division.cross_validation
        if self.division.cross_validation:
            row["fold"] = self.division.fold
        folders = {"test_noise": condition.noise}
        if mixtures := self.task.mixtures:
            first, folders["train_noise"] = mixtures[0], mixtures[0].noise
            row |= {"training": f"{plural(len(mixtures), 'mixture')} with {first.name}"}
            row |= {"train_noise_db": str(first.noise_db), "train_level_db": str(first.level_db)}
            row |= {"train_copies": len(mixtures)}
        # These do not tell one row from another.
        notes = {key: noise.root.resolve().name for key, noise in folders.items() if noise}
        notes["fold"], key = self.division.fold, self._key(setting, classifier, condition)
        if "recalls" in result:
            notes["model"] = self._recipe(setting, classifier)
            notes["predictions"] = f"{key}.{self._clips_file}"
        edits = {
            f"classifier {classifier.name}": f"{classifier.fingerprint} {networks.VERSION}",
            f"method {setting.method.name}": self.settings[setting].get("code"),
        }
        record = {
            "edits": edits,
            "source": digest(row),
            "setting": self.settings[setting]["id"],
            "key": key,
            "classes": self._clips.classes,
            "reused": reused,
            "clip": {**row, **notes, "data": self.division.data.name, "seeds": self.task.seeds},
            "result": result,
        }
        self.journal.append([record])
        return record
