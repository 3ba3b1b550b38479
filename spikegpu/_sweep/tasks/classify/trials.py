"""One job's rows of the accuracy table: what is still to do, then training and scoring."""

import errno
import logging
from collections.abc import Iterator, Mapping, Sequence
from functools import cache, lru_cache

from ...._data.conditions import CLEAN, Condition
from ...._errors import InputError
from ...._io.wording import plural
from ...._metrics.classify import networks
from ...._metrics.classify.model_files import save_model
from ...._metrics.classify.training import Trainer
from ...methods._coded import as_error
from ...methods._encoder import failure
from ...methods._learned import check_can_learn
from ...results.accuracy_table import FOLDER
from ...results.journal import Journal, Record, digest
from ...results.predictions import has_predictions, save_clips, save_predictions
from .. import Job
from .candidates import Candidate, describe_candidates
from .config import Classifier, ClassifyConfig
from .divisions import Division
from .encodings import Encodings
from .models import Models, Trained, warn_if_missed
from .scores import Scores, score_seeds
from .splits import Split

log = logging.getLogger(__name__)

# Settings that are encoded together share the reading of clips, but wait for each other.
_SETTINGS_AT_ONCE = 16


class Trials:
    """The job's candidates, classifiers and conditions, on one division of a data set."""

    def __init__(
        self, task: ClassifyConfig, job: Job, division: Division, journal: Journal
    ) -> None:
        self.task, self.job, self.division, self.journal = task, job, division, journal
        self.candidates = describe_candidates(task, job.grid)
        self.folder = task.cache_folder(job.out)
        self._clips = division.scored_clips()
        self._clips_file = save_clips(job.out, self._clips)
        self._encodings = Encodings(task, job, division)

    def run(self) -> Iterator[Record]:
        """Each row's record, once it is in the journal."""
        todo: dict[Candidate, dict[Classifier, list[Condition]]] = {}
        for candidate in self.candidates:
            for classifier in self.task.classifiers:
                for condition in self.task.conditions:
                    if done := self._reusable(self._key(candidate, classifier, condition)):
                        yield self._write(candidate, classifier, condition, done, reused=True)
                    else:
                        todo.setdefault(candidate, {}).setdefault(classifier, []).append(condition)
        for first in range(0, len(todo), _SETTINGS_AT_ONCE):
            group = dict(list(todo.items())[first : first + _SETTINGS_AT_ONCE])
            failed = self._encode(group)
            for candidate, classifiers in group.items():
                for classifier, conditions in classifiers.items():
                    results = {c: why for c in conditions if (why := failed.get((candidate, c)))}
                    if left := [each for each in conditions if each not in results]:
                        results |= self._attempt(candidate, classifier, left)
                    for condition, result in results.items():
                        yield self._write(candidate, classifier, condition, result)

    def _reusable(self, key: str) -> Record | None:
        """A row whose files are lost is scored again. A released row never had any."""
        done = self.journal.done.get(key)
        if done is None or "recalls" not in done:
            return done
        fronts = (self.job.out / name for name in done.get("front_ends", "").split())
        is_whole = has_predictions(self.job.out, key) and all(path.exists() for path in fronts)
        return done if is_whole else None

    def _encode(
        self, group: Mapping[Candidate, Mapping[Classifier, Sequence[Condition]]]
    ) -> dict[tuple[Candidate, Condition], Record | None]:
        """Encode with all these settings in one reading of each clip, and return the failures.

        A candidate that learns has its own codes only later, so it needs the training clips alone.
        """
        self._encodings = encodings = Encodings(self.task, self.job, self.division)
        refused = {each: why for each in group if (why := _refusal(each))}
        lost = encodings.fill_training([each.setting for each in group if each not in refused])
        fixed = [each for each in group if each.budget is None]
        if validation := self.division.validation:
            left = (each.setting for each in fixed if each.setting not in lost)
            lost |= encodings.fill(validation, CLEAN, left)
        failed = {}
        for condition in self.task.conditions:
            wanting = (c.setting for c in fixed if any(condition in v for v in group[c].values()))
            left = (setting for setting in wanting if setting not in lost)
            found = lost | encodings.fill(self.division.scored, condition, left)
            for each in group:
                why = (found if each.budget is None else lost).get(each.setting)
                failed[each, condition] = refused.get(each, why)
        return failed

    def _attempt(
        self, candidate: Candidate, classifier: Classifier, conditions: Sequence[Condition]
    ) -> dict[Condition, Record]:
        try:
            return self._measure(candidate, classifier, conditions)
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
        self, candidate: Candidate, classifier: Classifier, conditions: Sequence[Condition]
    ) -> dict[Condition, Record]:
        trainer, seeds, shared = self._train(candidate, classifier)

        @cache
        def scores(split: Split, condition: Condition) -> Scores:
            # The seeds share their codes, unless each has learned a front end of its own.
            codes = lru_cache(1)(self._encodings.codes)
            pairs = ((each.model, codes(each.setting, split, condition)) for each in seeds)
            return score_seeds(trainer, pairs)

        if self.division.validation:
            found = scores(self.division.validation, CLEAN).columns
            shared |= {f"validation_{n}": found[n] for n in ("accuracy", "spikes_per_second")}
        results = {}
        for condition in conditions:
            columns, predictions = scores(self.division.scored, condition)
            by_seed = [[each.get(name) for name in self._clips.names] for each in predictions]
            save_predictions(self.job.out, self._key(candidate, classifier, condition), by_seed)
            results[condition] = shared | columns
        if candidate.budget is not None and CLEAN in results:
            warn_if_missed(candidate.budget, results[CLEAN]["spikes_per_second"])
        return results

    def _train(
        self, candidate: Candidate, classifier: Classifier
    ) -> tuple[Trainer, list[Trained], Record]:
        """Each seed's model, and the columns that every condition shares."""
        task, recipe = self.task, self._recipe(candidate, classifier)
        codes = self._encodings.training_codes(candidate.setting)
        form, n_classes = codes.input_format(classifier.bin_ms / 1000), len(self._clips.classes)
        trainer = Trainer(
            classifier.builder, form, n_classes, self.job.device, task.epochs, task.batch
        )
        stem = self.folder / "models" / recipe
        models = Models(trainer, candidate, codes, self._encodings, stem, task.learn_epochs)
        number = f"{list(self.candidates).index(candidate) + 1}/{len(self.candidates)}"
        title = f"training {classifier.name} at {classifier.bin_ms:g} ms"
        title += f" on {candidate.setting.method.name} {number}"
        if self.division.cross_validation:
            title += f", fold {self.division.fold}"
        with self.job.bar(title, task.seeds * task.epochs, "epoch", 1) as bar:
            seeds = [models.trained(seed, bar) for seed in range(task.seeds)]
        shared: Record = {"train_clips": len(codes) // (1 + len(task.mixtures))}
        shared |= {"n_units": form.n_units, "device": str(self.job.device)}
        shared |= {"parameters": sum(each.numel() for each in seeds[0].model.parameters())}
        names = []
        for seed, each in enumerate(seeds):
            if each.front is not None:
                names.append(f"{FOLDER}/front_ends/{recipe}-{seed}.pt")
                save_model(each.front, self.job.out / names[-1])
        if names:
            shared["front_ends"] = " ".join(names)
        return trainer, seeds, shared | {"status": "ok", "error": ""}

    def _recipe(self, candidate: Candidate, classifier: Classifier) -> str:
        """Of all that a trained model depends on, but for its seed."""
        code = self.candidates[candidate]["recipe"]
        inputs = (self.division.training.digest, code, classifier.bin_ms)
        training = (self.task.epochs, self.task.batch, len(self._clips.classes))
        mixtures = (each.recipe for each in self.task.mixtures)
        return digest(inputs, training, classifier.fingerprint, networks.VERSION, *mixtures)

    def _key(self, candidate: Candidate, classifier: Classifier, condition: Condition) -> str:
        scoring = (self.division.dataset, self.task.split, condition.name, self.task.max_failures)
        noise = [condition.noise.digest] if condition.noise else []
        return digest(self._recipe(candidate, classifier), scoring, self.task.seeds, *noise)

    def _identity(self, classifier: Classifier, condition: Condition) -> Record:
        """The columns that tell one row of a setting from another.

        A key that the first releases lacked is here only if it is used, so that their rows are
        replaced and not repeated.
        """
        task, division = self.task, self.division
        row: Record = {"dataset": division.dataset, "classifier": classifier.name}
        row |= {"bin_ms": classifier.bin_ms, "epochs": task.epochs, "batch": task.batch}
        row |= {"split": task.split, "condition": condition.name}
        row |= {"noise_db": condition.noise_db, "level_db": condition.level_db}
        if division.cross_validation:
            row |= division.cross_validation | {"fold": division.fold}
        if task.mixtures:
            copies, first = len(task.mixtures), task.mixtures[0]
            row |= {"training": f"{plural(copies, 'mixture')} with {first.name}"}
            row |= {"train_noise_db": str(first.noise_db), "train_level_db": str(first.level_db)}
            row |= {"train_copies": copies}
        return row

    def _write(
        self,
        candidate: Candidate,
        classifier: Classifier,
        condition: Condition,
        result: Record,
        reused: bool = False,
    ) -> Record:
        task, described = self.task, self.candidates[candidate]
        row, key = (
            self._identity(classifier, condition),
            self._key(candidate, classifier, condition),
        )
        notes = {"data": self.division.data.name, "seeds": task.seeds, "fold": self.division.fold}
        noises = {"test_noise": condition.noise}
        if task.mixtures:
            noises["train_noise"] = task.mixtures[0].noise
        notes |= {name: noise.root.resolve().name for name, noise in noises.items() if noise}
        if result["status"] == "ok":
            notes["model"] = self._recipe(candidate, classifier)
        if "recalls" in result:
            notes["predictions"] = f"{key}.{self._clips_file}"
        edits = {
            f"classifier {classifier.name}": f"{classifier.fingerprint} {networks.VERSION}",
            f"method {candidate.setting.method.name}": described.get("code"),
        }
        record = {
            "edits": edits,
            "source": digest(row),
            "setting": described["id"],
            "key": key,
            "classes": self._clips.classes,
            "reused": reused,
            "clip": row | notes,
            "result": result,
        }
        self.journal.append([record])
        return record


def _refusal(candidate: Candidate) -> Record | None:
    try:
        if candidate.budget is not None:
            check_can_learn(candidate.setting)
    except InputError as error:
        return failure(error)
    return None
