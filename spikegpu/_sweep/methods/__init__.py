"""The interface that every way to code a clip has, ours and a user's alike.

One of ours is a module here that sets `METHOD`, and a `conf/method/*.yaml` that lists every key.
The yaml's `name` fills the table's `method` column. The module is that name up to its first
underscore, so `cbpdn.py` serves both `cbpdn` and `cbpdn_best`. Import optional or slow packages
where they are used, and raise InputError from `check` if one is missing.
"""

import hashlib
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import torch
from torch import Tensor

from ..._errors import InputError
from ..._seeding import seeded
from ..config.decoder import Decoder
from ..config.groups import Kernels, RatioRule, ThresholdRule
from ..config.schema import Schema
from ._coded import Coded, as_coded


@dataclass(frozen=True)
class Setting:
    """One point of the grid. A group that the method does not list in `USES` holds defaults.

    Attributes:
        method: an instance of the method's own class.
        kernels: `setting.kernels.bank(batch.sample_rate)` is the bank.
    """

    method: Any
    kernels: Kernels = field(default_factory=Kernels)
    threshold: ThresholdRule | RatioRule = field(default_factory=ThresholdRule)
    decoder: Decoder = field(default_factory=Decoder)


CodedRows = Iterator[tuple[int, Setting, Coded]]


@dataclass(frozen=True, eq=False)
class Batch:
    """Mono clips at one sample rate, as a `Method` gets them.

    Attributes:
        audio: float64 [rows, samples] on the job's device, with zeros after each row's end.
        lengths: samples in each row; at least 1.
        sample_rate: in Hz.
        rebuild: False if only spikes or features will be read, so that decoding can be skipped.

    Example:
        >>> import spikegpu, torch
        >>> audio = torch.tensor([[1.0, 2.0, 3.0], [4.0, 0.0, 0.0]], dtype=torch.float64)
        >>> batch = spikegpu.Batch(audio, lengths=(3, 1), sample_rate=16000)
        >>> [row.tolist() for row in batch.unpad(2 * batch.audio)]
        [[2.0, 4.0, 6.0], [8.0]]
    """

    audio: Tensor
    lengths: tuple[int, ...]
    sample_rate: int
    _digests: tuple[str, ...] = ()
    rebuild: bool = True
    _scan: str = "auto"
    _memory_budget: int | None = None

    def __len__(self) -> int:
        return len(self.lengths)

    @property
    def device(self) -> torch.device:
        """Where the audio is."""
        return self.audio.device

    def clip(self, row: int) -> Tensor:
        """One row without its padding, as [samples]."""
        return self.audio[row, : self.lengths[row]]

    def unpad(self, padded: Tensor) -> list[Tensor]:
        """Each row of a [rows, samples] tensor, cut to its clip's length."""
        width = padded.shape[1]
        sizes = [size for n in self.lengths for size in (n, width - n)]
        return list(padded.flatten().split(sizes)[::2])

    def seed(self, row: int, *salt: object) -> int:
        """A seed that depends on the row's content and on `salt`, but not on the batch."""
        return _seed(self._digests[row], *salt)

    def clock(self) -> float:
        """Seconds, read once the device has finished its queued work."""
        if self.device.type == "cuda":
            torch.cuda.synchronize(self.device)
        return time.perf_counter()

    def share(self, row: int) -> float:
        """The row's part of the batch's samples, for dividing a time among the rows."""
        return self.lengths[row] / sum(self.lengths)


@dataclass(frozen=True)
class Method(Schema):
    """The base class of a method that codes a whole batch of clips at once.

    Subclass it and write `code`. The subclass becomes a frozen dataclass. Each field is a key of
    the sweep and a column of its table, and is a bool, int, float or str, or one of those or None.
    A clip's code must not depend on the other clips or settings.

    Attributes:
        name: what the table calls the method. A sweep fills it in.
        USES: the other config groups that affect the result, such as `("kernels",)`. Their keys
            become columns, and their lists multiply the grid.
        VERSION: raise it when the same setting starts to give other results, so that stored rows
            are computed again.
        MAX_BATCH: the most clips in a batch, for a method that gains nothing from batches.
        ON_HOST: True for a method that works on the CPU whatever the job's device. It then gets
            its batches there.

    Example:
        In a sweep, `"method.bits": [4, 8]` would make two settings of this method.

        >>> import spikegpu, torch
        >>> class Quantise(spikegpu.Method):
        ...     bits: int = 8
        ...
        ...     def code(self, batch):
        ...         steps = 2 ** (self.bits - 1)
        ...         rebuilt = batch.unpad((batch.audio * steps).round() / steps)
        ...         return [spikegpu.Coded(audio=row, n_events=len(row)) for row in rebuilt]
        >>> batch = spikegpu.Batch(torch.tensor([[0.1, 0.6]]), lengths=(2,), sample_rate=16000)
        >>> Quantise().code(batch)[0].audio.tolist()
        [0.1015625, 0.6015625]
    """

    name: str = ""

    USES: ClassVar[tuple[str, ...]] = ()
    VERSION: ClassVar[int] = 1
    MAX_BATCH: ClassVar[int | None] = None
    ON_HOST: ClassVar[bool] = False

    def _groups(self, decoders: Sequence[Decoder]) -> tuple[str, ...]:
        """The other groups that it takes in a job with these decoders."""
        return tuple(self.USES)

    def content(self) -> str | None:
        """Return a digest of any file that a field names. When it changes, rows are redone."""
        return None

    def code(self, batch: Batch) -> Sequence[Coded]:
        """Return a list with one `Coded` for each row of the `Batch`."""
        raise NotImplementedError(f"{type(self).__name__} has no method code(self, batch)")

    @classmethod
    def run(cls, batch: Batch, settings: Sequence[Setting]) -> CodedRows:
        """Yield (row, setting, Coded) for each row and setting, in any order.

        Override it, in place of `code`, to share work among the settings. They have the same
        `kernels`. If this raises, what is left is tried again in smaller parts, and only the
        single rows that still raise are recorded as failed.
        """
        for setting in settings:
            # A method that works in place must not spoil the next setting's audio.
            copy = replace(batch, audio=batch.audio.clone())
            values = {key: v for key, v in setting.method._values().items() if key != "name"}
            with seeded(_seed(batch._digests, sorted(values.items())), batch.device):
                start = batch.clock()
                codes = setting.method.code(copy)
                codes = list(codes) if isinstance(codes, Iterator) else codes
                seconds = batch.clock() - start
            if not isinstance(codes, list | tuple) or len(codes) != len(batch):
                got = len(codes) if isinstance(codes, list | tuple) else type(codes).__name__
                raise InputError(f"code must return a list of {len(batch)} Coded, got {got}")
            for row, coded in enumerate(map(as_coded, codes)):
                if coded.encode_s is None:
                    coded = replace(coded, encode_s=seconds * batch.share(row))
                yield row, setting, coded


def _seed(*values: object) -> int:
    return int.from_bytes(hashlib.sha256(repr(values).encode()).digest()[:7])
