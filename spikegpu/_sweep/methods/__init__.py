"""Ways to code a clip, chosen with `method=`; all write to the same table.

A method is one module here and one `conf/method/*.yaml`. The yaml lists every key, and its
`name` fills the table's `method` column. The module is that name up to its first underscore, so
`cbpdn.py` serves both `cbpdn` and `cbpdn_best`. The module sets `METHOD`::

    @dataclass(frozen=True)
    class Quantise(Method):
        bits: int = 8                   # `method.bits=[4,8]` makes two settings
        USES = ()                       # or any of "kernels", "threshold", "decoder"

        def check(self) -> None:        # runs before any work
            whole("bits", self.bits)

        @classmethod
        def run(cls, batch: Batch, settings: Sequence[Setting]) -> Iterator[Outcome]:
            for setting in settings:
                start = batch.clock()
                rebuilt = ...           # from batch.audio and setting.method.bits
                seconds = batch.clock() - start
                for row, snr in enumerate(snr_db(batch.audio, rebuilt).tolist()):
                    yield Outcome(row, setting, {"n_spikes": ..., "snr_db": snr, ...})

    METHOD = Quantise

Fields are bool, int, float or str, or one of those `| None`. Each becomes a column, named like
its override (`method.bits`). Import optional or slow packages inside `run`; raise InputError
from `check` if one is missing.
"""

import hashlib
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

import torch
from torch import Tensor

from ..groups import Decoder, Kernels, ThresholdRule
from ..schema import Schema


@dataclass(frozen=True)
class Setting:
    """One point of the grid. A group that the method does not list in `USES` holds defaults.

    Attributes:
        method: an instance of the method's own class.
        kernels: `setting.kernels.bank(batch.sample_rate)` is the bank.
    """

    method: Any
    kernels: Kernels = field(default_factory=Kernels)
    threshold: ThresholdRule = field(default_factory=ThresholdRule)
    decoder: Decoder = field(default_factory=Decoder)


@dataclass(frozen=True, eq=False)
class Batch:
    """Mono clips at one sample rate.

    Attributes:
        audio: float64 [rows, samples] on the job's device, with zeros after each row's end.
        lengths: samples in each row; at least 1.
        digests: of each row's content.
        scan: the configured `device.scan`, for `encode`.
        memory_budget: the configured `device.memory_budget` in bytes, for `encode`.
    """

    audio: Tensor
    lengths: tuple[int, ...]
    sample_rate: int
    digests: tuple[str, ...]
    scan: str = "auto"
    memory_budget: int | None = None

    def __len__(self) -> int:
        return len(self.lengths)

    @property
    def device(self) -> torch.device:
        return self.audio.device

    def clip(self, row: int) -> Tensor:
        """One row without its padding: [samples]."""
        return self.audio[row, : self.lengths[row]]

    def rms(self) -> Tensor:
        """[rows]. Summed in order, so that a batch's padding does not change the rounding."""
        energies = self.audio.square().cumsum(1)[:, -1]
        return (energies / energies.new_tensor(self.lengths)).sqrt()

    def seed(self, row: int, *salt: object) -> int:
        """A seed that depends on the row's content and on `salt`, but not on the batch."""
        digest = hashlib.sha256(repr((self.digests[row], *salt)).encode()).digest()
        return int.from_bytes(digest[:7])

    def clock(self) -> float:
        """Seconds, read once the device has finished its queued work."""
        if self.device.type == "cuda":
            torch.cuda.synchronize(self.device)
        return time.perf_counter()

    def share(self, row: int) -> float:
        """The row's part of the batch's samples, for dividing a time among the rows."""
        return self.lengths[row] / sum(self.lengths)


@dataclass(frozen=True)
class Outcome:
    """What one setting did to one row of the batch.

    Attributes:
        values: plain Python values by column: `n_spikes` (the method's count of events),
            `snr_db`, `encode_s` and `decode_s`. Any other key, such as `n_kernels` or
            `bits_per_second`, becomes a column too. `spike_rate` is worked out from `n_spikes`.
        error: why the row failed, if it did. `values` then holds whatever is known.
    """

    row: int
    setting: Setting
    values: Mapping[str, Any]
    error: Exception | None = None


@dataclass(frozen=True)
class Method(Schema):
    """The schema of a method's config, and the code that runs it."""

    name: str = ""

    # The other groups that affect the result. Their keys join the row's identity and columns,
    # and their lists multiply the grid.
    USES: ClassVar[tuple[str, ...]] = ()
    # Raise it when the same setting starts to give other results, so that old rows are redone.
    VERSION: ClassVar[int] = 1
    # The most clips in a batch, for a method that gains nothing from batches.
    MAX_BATCH: ClassVar[int | None] = None

    def content(self) -> str | None:
        """A digest of any file that this config names; it joins the row's identity."""
        return None

    @classmethod
    def run(cls, batch: Batch, settings: Sequence[Setting]) -> Iterator[Outcome]:
        """Yield one outcome for each row and setting, in any order, as soon as it is known.

        Each is on disk before the next is asked for. The settings share their `kernels`, and
        none is done yet for any row. An outcome must not depend on the other rows or settings.
        If this raises, what is left is tried again in smaller parts, and only the single rows
        that still raise are recorded as failed.
        """
        raise NotImplementedError
