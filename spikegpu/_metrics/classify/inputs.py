"""A split's codes as a classifier's input, binned one batch at a time."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from ..._data.binning import bin_of, bins_needed
from ..._data.clip_code import ClipCode
from ..._errors import CostLimitError, InputError

# One gibibyte of float32.
_MAX_BATCH_VALUES = 2**28
# Codes are held in memory up to this. The others are read again for each batch.
_HELD_BYTES = 96 * 2**20

Integers = NDArray[np.int64]


class LabelledClip(NamedTuple):
    """A clip of a split.

    Attributes:
        load: reads its code from the spike cache.
        failed_seconds: its length if the method failed on it, and so it has no code.
    """

    name: str
    label: int
    load: Callable[[], ClipCode | None]
    failed_seconds: float | None = None


@dataclass(frozen=True)
class InputFormat:
    """The input that one classifier takes. It is worked out from the training clips alone.

    Attributes:
        mean, deviation: of all dense features, which are standardised by them. Spikes are counted.
        lowest: the least dense feature, which stands for silence after a clip's end.
    """

    n_units: int
    n_bins: int
    bin_seconds: float
    dense: bool
    mean: float = 0.0
    deviation: float = 1.0
    lowest: float = 0.0


class LabelledCodes:
    """The codes of a split's clips, in order. Its memory does not grow with their size.

    Attributes:
        coded: the indexes of the clips that have a code.
        n_spikes, seconds, encode_s: totals over those clips. A dense code has NaN spikes.
        longest: of all the clips, in seconds.
    """

    def __init__(self, clips: Sequence[LabelledClip]) -> None:
        self._clips = clips
        self.names = [clip.name for clip in clips]
        self.labels = np.array([clip.label for clip in clips], np.int64)
        self.coded = np.flatnonzero([clip.failed_seconds is None for clip in clips])
        if not len(self.coded):
            raise InputError("no clip has a code")
        self._held: dict[int, NDArray[Any]] = {}
        self._held_for: InputFormat | None = None
        self._room = 0
        kinds, facts = {}, []
        for row in self.coded.tolist():
            code = self._code(row)
            kinds[code.n_units, code.features is not None] = clips[row].name
            facts.append((len(code.times), code.seconds, code.encode_s, code.frame_period))
        if len(kinds) > 1:
            first, second = (f"{name} has {_words(*k)}" for k, name in list(kinds.items())[:2])
            raise InputError(
                f"a classifier needs the same units for every clip, but {first} and {second}; "
                "if their sample rates differ, set data.sample_rate"
            )
        ((self._n_units, self._is_dense),) = kinds
        counts, seconds, encode_s, periods = zip(*facts, strict=True)
        self.n_spikes = math.nan if self._is_dense else sum(counts)
        self.seconds, self.encode_s = math.fsum(seconds), math.fsum(encode_s)
        self.longest = max(*seconds, *(clip.failed_seconds or 0.0 for clip in clips))
        self._shortest_period = min(periods)
        self._periods = np.zeros(len(clips))
        self._periods[self.coded] = periods

    def __len__(self) -> int:
        return len(self._clips)

    def input_format(self, bin_seconds: float) -> InputFormat:
        """Enough bins for the longest of these clips."""
        n_bins, dense = bins_needed(self.longest, bin_seconds), self._is_dense
        statistics = self._statistics if dense else ()
        return InputFormat(self._n_units, n_bins, bin_seconds, dense, *statistics)

    def bins(
        self,
        rows: Integers,
        form: InputFormat,
        device: torch.device,
        shifts: Integers | None = None,
    ) -> Tensor:
        """float32 [bins, rows, units]: spike counts, or the mean of each bin's frames.

        Args:
            shifts: bins to delay each row by. What passes the end comes round to the start.
        """
        if (self._n_units, self._is_dense) != (form.n_units, form.dense):
            raise InputError(
                f"the training clips have {_words(form.n_units, form.dense)}, and the others "
                f"{_words(self._n_units, self._is_dense)}; if their sample rates differ, set "
                "data.sample_rate"
            )
        check_batch_size(len(rows), form)
        if form != self._held_for:
            self._held, self._held_for, self._room = {}, form, _HELD_BYTES
        parts = [self._compact(row, form) for row in rows.tolist()]
        shifts = np.zeros_like(rows) if shifts is None else shifts
        if form.dense:
            return self._frames(parts, self._periods[rows], form, device, shifts).transpose(0, 1)
        return _counts(parts, form, device, shifts).transpose(0, 1)

    def _compact(self, row: int, form: InputFormat) -> NDArray[Any]:
        """A dense code's frames, or each spike's place in the clip's flattened [bins, units]."""
        if row in self._held:
            return self._held[row]
        code = self._code(row)
        if code.features is not None:
            found: NDArray[Any] = code.features
        else:
            bins = bin_of(torch.tensor(code.times, device="cpu"), form.bin_seconds).numpy()
            found = (bins * form.n_units + code.units)[bins < form.n_bins].astype(np.int32)
        if found.nbytes <= self._room:
            self._held[row], self._room = found, self._room - found.nbytes
        return found

    def _code(self, row: int) -> ClipCode:
        if code := self._clips[row].load():
            return code
        name = self._clips[row].name
        raise InputError(f"the cached code of {name} went missing; run again to redo it")

    def _frames(
        self,
        features: Sequence[NDArray[Any]],
        periods: NDArray[np.float64],
        form: InputFormat,
        device: torch.device,
        shifts: Integers,
    ) -> Tensor:
        silence = np.full((1, form.n_units), form.lowest, np.float32)
        frames = torch.from_numpy(np.concatenate([*features, silence])).to(device)
        frames = (frames - form.mean) / form.deviation
        lengths = np.array([len(each) for each in features])[:, None, None]
        # A bin is the mean of the frames in force at evenly spaced moments within it.
        n_moments = max(1, math.ceil(form.bin_seconds / self._shortest_period - 0.05))
        bins = (np.arange(form.n_bins) - shifts[:, None]) % form.n_bins
        times = (bins[:, :, None] + (np.arange(n_moments) + 0.5) / n_moments) * form.bin_seconds
        index = (times / periods[:, None, None]).astype(np.int64)
        index = np.where(index < lengths, index + lengths.cumsum(0) - lengths, len(frames) - 1)
        bags = torch.from_numpy(index.reshape(-1, n_moments)).to(device)
        means = torch.nn.functional.embedding_bag(bags, frames, mode="mean")
        return means.view(len(features), form.n_bins, form.n_units)

    @cached_property
    def _statistics(self) -> tuple[float, float, float]:
        count, total, squares, lowest = 0, 0.0, 0.0, math.inf
        for row in self.coded.tolist():
            values = np.asarray(self._code(row).features, np.float64)
            count, total = count + values.size, total + float(values.sum())
            squares += float(np.square(values).sum())
            lowest = float(values.min(initial=lowest))
        mean = total / count
        return mean, math.sqrt(max(squares / count - mean**2, 0)) or 1.0, lowest


def check_batch_size(clips: int, form: InputFormat) -> None:
    if clips * form.n_bins * form.n_units > _MAX_BATCH_VALUES:
        raise CostLimitError(
            f"a batch of {clips} clips x {form.n_bins:,} bins x {form.n_units:,} units "
            "is past 1 GiB; lower task.batch, raise task.bin_ms, or cut clips with data.seconds"
        )


def _counts(
    places: Sequence[NDArray[Any]], form: InputFormat, device: torch.device, shifts: Integers
) -> Tensor:
    """[clips, bins, units], from what `_compact` gives for each clip."""
    size, spikes = form.n_bins * form.n_units, [len(each) for each in places]
    shifted = np.concatenate(places) + np.repeat(shifts % form.n_bins * form.n_units, spikes)
    index = shifted + size * (np.repeat(np.arange(len(places)), spikes) - (shifted >= size))
    counts = torch.zeros(len(places) * size, dtype=torch.float32, device=device)
    counts.index_add_(0, torch.from_numpy(index).to(device), counts.new_ones(len(index)))
    return counts.view(len(places), form.n_bins, form.n_units)


def _words(n_units: int, dense: bool) -> str:
    return f"{n_units} {'dense features' if dense else 'units'}"
