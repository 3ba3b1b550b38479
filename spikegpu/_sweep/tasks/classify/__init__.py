"""`task=classify`: how well fixed classifiers do on each setting's spikes."""

import warnings
from dataclasses import dataclass

from ...._errors import InputError, SpikeGPUWarning
from ...._io.wording import plural
from ...results.accuracy_summary import AccuracySummary
from ...results.journal import Record
from .. import Job
from .config import ClassifyConfig
from .trials import Trials


@dataclass(frozen=True)
class Classify(ClassifyConfig):
    """One row for each setting, classifier, bin width and condition."""

    SUMMARY = AccuracySummary

    def run(self, job: Job) -> float:
        """The objective is the best validation accuracy; no test clip has a part in it."""
        for data in job.grid.data:
            if getattr(data, "split", None) is not None:
                raise InputError("task=classify uses each split; set task.split, not data.split")
            if data.shards > 1:
                raise InputError("task=classify cannot train on a shard; leave data.shards at 1")
        for message in (*self.idle_keys, *self._noise_leaks()):
            warnings.warn(message, SpikeGPUWarning, stacklevel=2)
        results = [row for data in job.grid.data for row in Trials(self, job, data).run()]
        return max(map(self._objective, results))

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

    def _objective(self, result: Record) -> float:
        spent, budget = result.get("validation_spikes_per_second", 0), self.spike_budget
        share = budget / spent if budget and spent > budget else 1.0
        return result.get("validation_accuracy", 0.0) * share


TASK = Classify
