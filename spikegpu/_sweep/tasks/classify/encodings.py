"""The codes of one division's splits, under each condition, for the settings now in work."""

from collections.abc import Iterable, Sequence
from functools import partial

from ...._data.catalog.dataset import Entry
from ...._data.clips import Clip
from ...._data.conditions import CLEAN, Condition
from ...._errors import InputError
from ...._metrics.classify.front_learning import TrainingAudio
from ...._metrics.classify.inputs import LabelledCodes
from ...methods import Setting
from ...results.cached_codes import CODES
from ...results.journal import Record
from .. import Job
from .config import ClassifyConfig
from .divisions import Division
from .splits import EncodedSplit, Split


class Encodings:
    """Fills the spike cache as codes are asked for, and remembers what failed."""

    def __init__(self, task: ClassifyConfig, job: Job, division: Division) -> None:
        self._task, self._job, self._division = task, job, division
        self._trained_in = (CLEAN, *task.mixtures)
        self._encoded: dict[tuple[Split, Condition, Setting], EncodedSplit] = {}

    def fill(
        self, split: Split, condition: Condition, settings: Iterable[Setting]
    ) -> dict[Setting, Record]:
        """Encode for all these settings in one reading, and return those that failed."""
        wanted = list(dict.fromkeys(settings))
        if new := [each for each in wanted if (split, condition, each) not in self._encoded]:
            folder = self._task.cache_folder(self._job.out) / CODES
            found = EncodedSplit(split, condition, new, self._job, folder, self._task.max_failures)
            self._encoded |= {(split, condition, each): found for each in new}
        lost = {each: self._encoded[split, condition, each].lost.get(each) for each in wanted}
        return {setting: why for setting, why in lost.items() if why}

    def fill_training(self, settings: Sequence[Setting]) -> dict[Setting, Record]:
        lost: dict[Setting, Record] = {}
        for condition in self._trained_in:
            left = (each for each in settings if each not in lost)
            lost |= self.fill(self._division.training, condition, left)
        return lost

    def codes(self, setting: Setting, split: Split, *conditions: Condition) -> LabelledCodes:
        """The split's clips under each condition in turn."""
        clips = []
        for condition in conditions:
            if lost := self.fill(split, condition, [setting]):
                raise InputError(lost[setting]["error"])
            clips += self._encoded[split, condition, setting].clips(setting)
        return LabelledCodes(clips)

    def training_codes(self, setting: Setting) -> LabelledCodes:
        """The clean clips, and then each of their mixtures."""
        return self.codes(setting, self._division.training, *self._trained_in)

    def training_audio(self, codes: LabelledCodes) -> TrainingAudio:
        """The sound behind what `training_codes` gave."""
        entries = {entry.name: entry for entry, _ in self._division.training.files}
        size = len(codes) // len(self._trained_in)
        readers = [
            partial(self._heard, entries[name], self._trained_in[row // size])
            for row, name in enumerate(codes.names)
        ]
        return TrainingAudio(readers, [row < size for row in range(len(codes))])

    def _heard(self, entry: Entry, condition: Condition) -> Clip:
        # Encoding the clip has already given its warnings.
        return condition.applied(self._division.data.reader.read_quietly(entry))
