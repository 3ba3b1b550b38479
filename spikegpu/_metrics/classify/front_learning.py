"""Learning a front end's thresholds with the classifier, under a budget of spikes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor, nn

from ..._data.clips import Clip
from ..._errors import InputError
from .inputs import InputFormat, Integers, LabelledCodes, check_batch_size

# Raise it when the learning changes, so that stored front ends and their rows are redone.
VERSION = 2
# Adam moves a setting by about its rate at each step. So a short training needs a higher rate, to
# let the settings travel this far in their logarithms.
_RATE, _HIGHEST_RATE, _TRAVEL = 0.1, 0.2, 4.0
_BUDGET_WEIGHT = 2.0
# The budget moves from what the front end spends at first to the one asked for, over this share of
# the steps. Asked for at once, it would silence units before the classifier shows which it needs.
_TIGHTENING = 0.5
# Clips are held in memory up to this. The others are read and mixed again for each batch.
_HELD_BYTES = 2**29


class TrainingAudio:
    """The sound of the training clips, in the order of their codes.

    Args:
        is_clean: for each clip, whether it is as recorded, and no mixture.
    """

    def __init__(self, readers: Sequence[Callable[[], Clip]], is_clean: Sequence[bool]) -> None:
        self._readers, self.is_clean = readers, np.array(is_clean)
        self._held: dict[int, Tensor] = {}
        self._room = _HELD_BYTES
        self._first: Clip | None = None

    def sample_rate(self, row: int) -> int:
        return self._read(row).sample_rate

    def padded(self, rows: Integers) -> tuple[Tensor, Tensor]:
        """float32 [rows, samples], and each row's length."""
        clips = [self._samples(row) for row in rows.tolist()]
        lengths = torch.tensor([len(clip) for clip in clips], device="cpu")
        return nn.utils.rnn.pad_sequence(clips, batch_first=True), lengths

    def _samples(self, row: int) -> Tensor:
        if row in self._held:
            return self._held[row]
        samples = self._read(row).audio.float()
        if samples.nbytes <= self._room:
            self._held[row], self._room = samples, self._room - samples.nbytes
        return samples

    def _read(self, row: int) -> Clip:
        if (clip := self._readers[row]()).error is not None:
            raise clip.error
        self._first = first = self._first or clip
        if clip.sample_rate != first.sample_rate:
            raise InputError(
                f"a front end learns at one sample rate, but {first.entry.name} has "
                f"{first.sample_rate} Hz and {clip.entry.name} {clip.sample_rate} Hz; set "
                "data.sample_rate"
            )
        return clip


def peak_rate(steps: int) -> float:
    """The front end's learning rate at the top of a cycle, whose mean rate is half of it."""
    return min(max(_RATE, 2 * _TRAVEL / steps), _HIGHEST_RATE)


@dataclass
class FrontLearning:
    """A front end that learns in the first epochs of a training, and is then left as it is.

    Attributes:
        front: maps padded audio and its lengths to counts [clips, units, bins].
        ring: the samples after a clip's end in which it may still spike.
        budget: spikes a second, on clean clips.
        encode: gives the training clips' codes from the front end as it then is.
    """

    front: nn.Module
    sample_rate: int
    ring: int
    audio: TrainingAudio
    budget: float
    epochs: int
    encode: Callable[[], LabelledCodes]
    _first_excess: Tensor | None = None

    def bins(
        self,
        rows: Integers,
        form: InputFormat,
        device: torch.device,
        shifts: Integers,
        progress: float,
    ) -> tuple[Tensor, Tensor]:
        """What `LabelledCodes.bins` would give, with gradients, and the budget's loss.

        Args:
            progress: the share of the front end's steps that are done.
        """
        check_batch_size(len(rows), form)
        audio, lengths = self.audio.padded(rows)
        audio = nn.functional.pad(audio.to(device), (0, self.ring))
        counts = self.front(audio, lengths.to(device) + self.ring)
        is_clean = torch.from_numpy(self.audio.is_clean[rows])
        penalty = counts.new_zeros(())
        if is_clean.any():
            allowed = self.budget * float(lengths[is_clean].sum()) / self.sample_rate
            # One is added to each, so that a batch without a spike has a finite loss.
            spent = counts[is_clean.to(device)].sum()
            excess = ((spent + 1) / (allowed + 1)).log()
            if self._first_excess is None:
                self._first_excess = excess.detach()
            granted = self._first_excess * max(0.0, 1 - progress / _TIGHTENING)
            penalty = _BUDGET_WEIGHT * (excess - granted).square()
        counts = nn.functional.pad(counts, (0, form.n_bins - counts.shape[2])).transpose(1, 2)
        sources = torch.from_numpy((np.arange(form.n_bins) - shifts[:, None]) % form.n_bins)
        shifted = counts.gather(1, sources.to(device)[:, :, None].expand(counts.shape))
        return shifted.transpose(0, 1), penalty
