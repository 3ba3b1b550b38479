"""`task=classify`: how well fixed classifiers do on each setting's spikes."""

import warnings
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean

from ...._errors import InputError, SpikeGPUWarning
from ...._io.wording import plural
from ...results.accuracy_summary import AccuracySummary
from ...results.accuracy_table import open_journal
from ...results.cached_codes import using_codes
from ...results.journal import Record, digest
from .. import Job
from .candidates import describe_candidates
from .config import ClassifyConfig
from .divisions import divide
from .trials import Trials


@dataclass(frozen=True)
class Classify(ClassifyConfig):
    """One row for each setting, classifier, bin width, condition and fold."""

    SUMMARY = AccuracySummary

    def run(self, job: Job) -> float:
        """The objective is the best validation accuracy, as a mean over any folds."""
        for data in job.grid.data:
            if getattr(data, "split", None) is not None:
                raise InputError("task=classify uses each split; set task.split, not data.split")
            if data.shards > 1:
                raise InputError("task=classify cannot train on a shard; leave data.shards at 1")
        for message in (*self.idle_keys, *self._noise_leaks()):
            warnings.warn(message, SpikeGPUWarning, stacklevel=2)
        divisions = [division for data in job.grid.data for division in divide(self, data)]
        journal = open_journal(job.out, job.prefix, describe_candidates(self, job.grid).values())
        # Each candidate's result in each of its folds.
        candidates: dict[str, list[Record]] = defaultdict(list)
        with using_codes(self.cache_folder(job.out)):
            for division in divisions:
                for record in Trials(self, job, division, journal).run():
                    row = record["clip"]
                    clips = row.get("cross_validation", row["dataset"])
                    others = (row[key] for key in ("classifier", "bin_ms", "condition"))
                    candidates[digest(clips, record["setting"], *others)].append(record["result"])
        return max(map(self._objective, candidates.values()))

    def _noise_leaks(self) -> list[str]:
        """This reads both folders, so a bad one is refused before anything is encoded."""
        trained, tested = (
            next((each.noise for each in conditions if each.noise and each.noise.recordings), None)
            for conditions in (self.mixtures, self.conditions)
        )
        if not (trained and tested and (shared := tested.shared_with(trained))):
            return []
        return [
            f"task.train_noise also holds {plural(len(shared), 'recording', shared)} of "
            "task.test_noise, which flatters the accuracy in noise"
        ]

    def _objective(self, folds: Sequence[Record]) -> float:
        """A fold that failed counts as wrong throughout."""
        accuracy = fmean(each.get("validation_accuracy", 0.0) for each in folds)
        spent = fmean(each.get("validation_spikes_per_second", 0.0) for each in folds)
        budget = self.spike_budget
        share = budget / spent if budget and spent > budget else 1.0
        return accuracy * share


TASK = Classify
