"""Many clips' codes on disk, from which a classifier takes one batch of bins at a time.

A *part* is two files. `NAME.bin` holds its clips' spikes or frames, unbinned, so that one encoding
serves every bin width. `NAME.json` says where each clip lies, and is written last.
"""

import json
import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from ..._errors import CostLimitError, InputError
from ..._io.atomic import atomic_write

VERSION = 1
# Whole microseconds, so that a spike on a bin's edge falls on the same side at every bin width.
TICKS_PER_SECOND = 1_000_000
_SPIKE = np.dtype([("tick", "<u4"), ("unit", "<u4")])
_FEATURE = np.dtype("<f4")
# One gibibyte of float32.
_MAX_BATCH_VALUES = 2**28

Integers = NDArray[np.int64]


@dataclass(frozen=True, slots=True)
class Stored:
    """One clip in a part.

    Attributes:
        start, size: its bytes in the part.
        n_units: 0 for a clip without a code.
        frame_period: in seconds; 0 for spikes.
        failure: the status and the reason, for a clip without a code.
    """

    name: str
    label: int
    seconds: float
    start: int = 0
    size: int = 0
    n_units: int = 0
    frame_period: float = 0.0
    encode_s: float = 0.0
    failure: Sequence[str] = ()


def with_spikes(clip: Stored, file: BinaryIO, times: Tensor, units: Tensor) -> Stored:
    """Append a clip's spikes to a part's data, and note their place."""
    ticks = (times * TICKS_PER_SECOND).round().cpu().numpy()
    spikes = np.empty(len(ticks), _SPIKE)
    spikes["tick"], spikes["unit"] = ticks.clip(0, 2**32 - 1), units.cpu().numpy()
    return replace(clip, start=file.tell(), size=file.write(spikes.tobytes()))


def with_features(clip: Stored, file: BinaryIO, features: Tensor) -> Stored:
    """Likewise for [frames, units]."""
    frames = features.float().cpu().numpy().astype(_FEATURE)
    return replace(clip, start=file.tell(), size=file.write(frames.tobytes()))


def write_index(part: Path, clips: Sequence[Stored]) -> None:
    with atomic_write(part.with_suffix(".json")) as partial:
        partial.write_text(json.dumps({"version": VERSION, "clips": [*map(asdict, clips)]}))


def read_index(part: Path) -> list[Stored] | None:
    """A part's clips; None if it is missing, damaged or of another version, and so to be redone."""
    try:
        index = json.loads(part.with_suffix(".json").read_bytes())
        clips = [Stored(**clip) for clip in index["clips"]]
        whole = part.with_suffix(".bin").stat().st_size == sum(clip.size for clip in clips)
        return clips if whole and index["version"] == VERSION else None
    except (OSError, ValueError, KeyError, TypeError):
        return None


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


class Codes:
    """The clips of some parts, in order. Only their index is in memory."""

    def __init__(self, parts: Sequence[tuple[Path, Sequence[Stored]]]) -> None:
        self.clips = [clip for _, clips in parts for clip in clips]
        self._paths = [part.with_suffix(".bin") for part, _ in parts]
        self._parts = np.repeat(np.arange(len(parts)), [len(clips) for _, clips in parts])
        self.labels = np.array([clip.label for clip in self.clips], np.int64)
        self.coded = np.array([not clip.failure for clip in self.clips])
        self.longest = max((clip.seconds for clip in self.clips), default=0.0)

    def __len__(self) -> int:
        return len(self.clips)

    @cached_property
    def kind(self) -> tuple[int, bool]:
        """The number of units, and whether the code is dense; all clips must agree."""
        kinds = {(c.n_units, c.frame_period > 0): c.name for c in self.clips if not c.failure}
        if not kinds:
            raise InputError("no clip has a code")
        if len(kinds) > 1:
            first, second = (f"{name} has {_words(*k)}" for k, name in list(kinds.items())[:2])
            raise InputError(
                f"a classifier needs the same units for every clip, but {first} and {second}; "
                "if their sample rates differ, set data.sample_rate"
            )
        return next(iter(kinds))

    @property
    def n_spikes(self) -> float:
        """Of all clips; NaN for a dense code."""
        return math.nan if self.kind[1] else sum(c.size for c in self.clips) / _SPIKE.itemsize

    def layout(self, bin_seconds: float) -> InputFormat:
        """Enough bins for the longest of these clips."""
        n_units, dense = self.kind
        n_bins = max(1, math.ceil(self.longest / bin_seconds - 1e-6))
        return InputFormat(
            n_units, n_bins, bin_seconds, dense, *(self._statistics if dense else ())
        )

    def bins(
        self,
        rows: Integers,
        layout: InputFormat,
        device: torch.device,
        shifts: Integers | None = None,
    ) -> Tensor:
        """float32 [bins, rows, units]: spike counts, or the mean of each bin's frames.

        Args:
            shifts: bins to delay each row by. What passes the end comes round to the start.
        """
        if self.kind != (layout.n_units, layout.dense):
            raise InputError(
                f"the training clips have {_words(layout.n_units, layout.dense)}, and the others "
                f"{_words(*self.kind)}; if their sample rates differ, set data.sample_rate"
            )
        if len(rows) * layout.n_bins * layout.n_units > _MAX_BATCH_VALUES:
            raise CostLimitError(
                f"a batch of {len(rows)} clips x {layout.n_bins:,} bins x {layout.n_units:,} units "
                "is past 1 GiB; lower task.batch, raise task.bin_ms, or cut clips with data.seconds"
            )
        shifts = np.zeros_like(rows) if shifts is None else shifts
        binned = (self._frames if layout.dense else self._counts)(rows, layout, device, shifts)
        return binned.transpose(0, 1)

    def _counts(
        self, rows: Integers, layout: InputFormat, device: torch.device, shifts: Integers
    ) -> Tensor:
        spikes, sizes = self._read(rows, _SPIKE)
        bins = spikes["tick"] // np.uint32(round(layout.bin_seconds * TICKS_PER_SECOND))
        inside = bins < layout.n_bins
        places = bins + np.repeat(shifts % layout.n_bins, sizes)
        places -= layout.n_bins * (places >= layout.n_bins)
        places += np.repeat(np.arange(len(rows)) * layout.n_bins, sizes)
        index = torch.from_numpy((places * layout.n_units + spikes["unit"])[inside]).to(device)
        shape = (len(rows), layout.n_bins, layout.n_units)
        counts = torch.zeros(math.prod(shape), dtype=torch.float32, device=device)
        return counts.index_add_(0, index, counts.new_ones(len(index))).view(shape)

    def _frames(
        self, rows: Integers, layout: InputFormat, device: torch.device, shifts: Integers
    ) -> Tensor:
        values, sizes = self._read(rows, _FEATURE)
        values = np.append(values, np.full(layout.n_units, layout.lowest, _FEATURE))
        frames = torch.from_numpy(values).to(device).view(-1, layout.n_units)
        frames = (frames - layout.mean) / layout.deviation
        lengths = (sizes // layout.n_units)[:, None, None]
        periods = np.array([self.clips[row].frame_period or math.inf for row in rows])
        # A bin is the mean of the frames in force at evenly spaced moments within it.
        moments = (np.arange(self._moments(layout)) + 0.5) / self._moments(layout)
        bins = (np.arange(layout.n_bins) - shifts[:, None]) % layout.n_bins
        times = (bins[:, :, None] + moments) * layout.bin_seconds
        index = (times / periods[:, None, None]).astype(np.int64)
        index = np.where(index < lengths, index + lengths.cumsum(0) - lengths, len(frames) - 1)
        bags = torch.from_numpy(index.reshape(-1, len(moments))).to(device)
        means = torch.nn.functional.embedding_bag(bags, frames, mode="mean")
        return means.view(len(rows), layout.n_bins, layout.n_units)

    def _moments(self, layout: InputFormat) -> int:
        return max(1, math.ceil(layout.bin_seconds / self._shortest_period - 0.05))

    @cached_property
    def _shortest_period(self) -> float:
        return min(clip.frame_period for clip in self.clips if not clip.failure)

    @cached_property
    def _statistics(self) -> tuple[float, float, float]:
        count, total, squares, lowest = 0, 0.0, 0.0, math.inf
        for rows in np.array_split(np.arange(len(self)), math.ceil(len(self) / 16)):
            values = self._read(rows, _FEATURE)[0].astype(np.float64)
            count, total = count + len(values), total + float(values.sum())
            squares += float(np.square(values).sum())
            lowest = float(values.min(initial=lowest))
        mean = total / count
        return mean, math.sqrt(max(squares / count - mean**2, 0)) or 1.0, lowest

    def _read(self, rows: Integers, dtype: np.dtype[Any]) -> tuple[NDArray[Any], Integers]:
        """The rows' items end to end, and how many each has.

        Read, and not mapped, so that the process does not grow with the data set.
        """
        sizes = np.array([self.clips[row].size for row in rows])
        ends, parts = sizes.cumsum().tolist(), self._parts[rows]
        buffer = memoryview(bytearray(ends[-1]))
        for part in np.unique(parts):
            with open(self._paths[part], "rb", buffering=0) as file:
                for place in np.flatnonzero(parts == part):
                    clip = self.clips[rows[place]]
                    file.seek(clip.start)
                    if file.readinto(buffer[ends[place] - clip.size : ends[place]]) != clip.size:
                        raise InputError(f"{self._paths[part]} was cut short; run again to redo it")
        return np.frombuffer(buffer, dtype), sizes // dtype.itemsize


def _words(n_units: int, dense: bool) -> str:
    return f"{n_units} {'dense features' if dense else 'units'}"
