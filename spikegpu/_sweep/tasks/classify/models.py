"""One row's trained models, a seed at a time: from the cache, or else trained and put there."""

import warnings
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from torch import nn
from tqdm import tqdm

from ...._errors import SpikeGPUWarning
from ...._metrics.classify.front_learning import FrontLearning, TrainingAudio
from ...._metrics.classify.inputs import LabelledCodes
from ...._metrics.classify.model_files import load_model, save_model
from ...._metrics.classify.training import Trainer
from ...methods import Setting
from ...methods._learned import LearnedMethod, front_end
from .candidates import Candidate
from .encodings import Encodings

# A front end that spends more than this many times its budget, or as much less, has missed it.
_NEAR_BUDGET = 1.25


class Trained(NamedTuple):
    """A classifier, and the setting whose codes it reads. `front` made those, if it learned."""

    model: nn.Module
    setting: Setting
    front: nn.Module | None = None


@dataclass
class Models:
    """Trains one classifier on one candidate.

    Attributes:
        codes: of the training clips, from the candidate's setting before any learning.
        stem: the path of a cached model, but for its seed and suffix.
    """

    trainer: Trainer
    candidate: Candidate
    codes: LabelledCodes
    encodings: Encodings
    stem: Path
    learn_epochs: int

    def trained(self, seed: int, bar: tqdm) -> Trained:
        trainer, path = self.trainer, Path(f"{self.stem}-{seed}.pt")
        if self.candidate.budget is not None:
            return self._learned(self.candidate.budget, seed, path, bar)
        if load_model(model := trainer.build(seed), path, trainer.device):
            bar.update(trainer.epochs)
        else:
            save_model(model := trainer.train(self.codes, seed, bar.update), path)
        return Trained(model, self.candidate.setting)

    def _learned(self, budget: float, seed: int, path: Path, bar: tqdm) -> Trained:
        trainer, start = self.trainer, self.candidate.setting
        rate = self._audio.sample_rate(int(self.codes.coded[0]))
        front = front_end(start, rate, trainer.form.bin_seconds).to(trainer.device)
        # In one file, since neither is of any use with another training's other half.
        both = nn.ModuleDict({"front": front, "classifier": (model := trainer.build(seed))})
        if load_model(both, path, trainer.device):
            bar.update(trainer.epochs)
            return Trained(model, LearnedMethod.setting(start, front), front)

        def encode() -> LabelledCodes:
            return self.encodings.training_codes(LearnedMethod.setting(start, front))

        # A file that could not be loaded may have changed a part of the first.
        front = front_end(start, rate, trainer.form.bin_seconds).to(trainer.device)
        epochs = min(self.learn_epochs, trainer.epochs)
        ring = max(front.bank.lengths)
        learning = FrontLearning(front, rate, ring, self._audio, budget, epochs, encode)
        model = trainer.train(self.codes, seed, bar.update, learning)
        save_model(nn.ModuleDict({"front": front, "classifier": model}), path)
        return Trained(model, LearnedMethod.setting(start, front), front)

    @cached_property
    def _audio(self) -> TrainingAudio:
        return self.encodings.training_audio(self.codes)


def warn_if_missed(budget: float, spent: float) -> None:
    if not budget / _NEAR_BUDGET <= spent <= budget * _NEAR_BUDGET:
        warnings.warn(
            f"a front end spends {spent:,.0f} spikes a second, where task.learn_spikes asks for "
            f"{budget:g}; give it more steps with task.learn_epochs and task.epochs, or start it "
            "from a nearer setting",
            SpikeGPUWarning,
            stacklevel=2,
        )
