"""The code: spike times and kernel indexes, with the settings that made them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import torch
from torch import Tensor

from .._checks import whole
from .._errors import InputError
from .arrays import as_numbers, on_host, quickest
from .kernels import KernelBank
from .threshold import Rule, UnknownRule


@dataclass(frozen=True, eq=False, repr=False)
class Spikes:
    """A code: the time and the kernel of each spike, with the settings that made them.

    A row is one clip or one channel. The spikes of all rows lie in flat tensors, ordered by row and
    then by time, and `len(spikes)` counts them. They have no amplitudes. Use
    `dataclasses.replace` to make an altered copy.

    Attributes:
        times: float64 [spikes], in seconds. Kernels look backward, so a spike may come up to its
            kernel's length after the end of the audio.
        kernels: int64 [spikes], indexes into `bank`.
        rows: int64 [spikes], the row that each spike belongs to.
        bank: the `KernelBank`.
        threshold: the `Threshold` or `RatioThreshold`.
        lengths: samples in each row. In a piece of a stream, the samples taken in so far.
        batched: whether the audio had a row axis.
        time_steps: for a compact code, each kernel's time grid in samples; otherwise None.

    Example:
        >>> import spikegpu, torch
        >>> tone = 0.1 * torch.sin(0.3 * torch.arange(800))
        >>> spikes = spikegpu.encode_preset([tone, torch.zeros(400)], 8000, preset="cochlea")
        >>> spikes.lengths, spikes.counts.tolist() == [len(spikes), 0]
        ((800, 400), True)
        >>> spikegpu.decode(spikes.row(0)).shape
        torch.Size([800])
    """

    times: Tensor
    kernels: Tensor
    rows: Tensor
    bank: KernelBank
    threshold: Rule
    lengths: tuple[int, ...]
    batched: bool = True
    time_steps: tuple[float, ...] | None = None

    def __len__(self) -> int:
        return len(self.times)

    def __repr__(self) -> str:
        return f"Spikes({len(self)} spikes, {len(self.lengths)} rows, {self.bank})"

    @property
    def sample_rate(self) -> int:
        """The audio's sample rate, in Hz."""
        return self.bank.sample_rate

    @property
    def counts(self) -> Tensor:
        """The number of spikes in each row, as int64 [rows]."""
        counts = self.rows.new_zeros(len(self.lengths))
        return counts.index_add_(0, self.rows, torch.ones_like(self.rows))

    @property
    def rates(self) -> Tensor:
        """The spikes per audio sample in each row, as float64 [rows]."""
        return self.counts / self.times.new_tensor(self.lengths).clamp(min=1)

    def row(self, index: int) -> "Spikes":
        """One row's spikes, which decode to [samples]."""
        if not -len(self.lengths) <= index < len(self.lengths):
            raise InputError(f"there is no row {index} among {len(self.lengths)} rows")
        index %= len(self.lengths)
        part = self._take(self.rows == index)
        return replace(
            part,
            rows=torch.zeros_like(part.rows),
            threshold=self.threshold._select([index]),
            lengths=(self.lengths[index],),
            batched=False,
        )

    def to(self, device: torch.device | str) -> "Spikes":
        """The same spikes on another device."""
        times, kernels, rows = (part.to(device) for part in (self.times, self.kernels, self.rows))
        return replace(self, times=times, kernels=kernels, rows=rows)

    @staticmethod
    def from_times(
        times: Any, kernels: Any, bank: KernelBank, lengths: int | Sequence[int], rows: Any = None
    ) -> "Spikes":
        """The spikes of a threshold rule of your own, in the order given.

        The library cannot work out their thresholds, so `decode` and `save_spikes` refuse them.
        Give the thresholds to `Measurements` as its `values`.

        Args:
            times: in seconds. Sample n of `responses` is at n / sample_rate.
            kernels: each spike's index into `bank`.
            lengths: the samples in the clip, or in each row of a batch.
            rows: each spike's row, for a batch.

        Example:
            >>> import spikegpu
            >>> bank = spikegpu.gammatone_bank(8, 16000)
            >>> spikes = spikegpu.Spikes.from_times([0.01, 0.02], [7, 5], bank, 400)
            >>> spikegpu.Measurements(spikes, values=[0.5, 0.25]).project([0.0] * 400).shape
            torch.Size([400])
        """
        if not isinstance(bank, KernelBank):
            raise InputError(f"bank must be a KernelBank, got {type(bank).__name__}")
        sizes = as_numbers("lengths", lengths)
        if sizes.ndim != int(rows is not None) or sizes.numel() == 0:
            raise InputError("give one number as lengths, or give rows and a length for each row")
        seconds = as_numbers("times", times).detach().double()
        columns = _indexes("kernels", kernels).to(seconds.device)
        spikes = Spikes(
            seconds,
            columns,
            torch.zeros_like(columns) if rows is None else _indexes("rows", rows).to(columns),
            bank,
            UnknownRule(),
            tuple(whole("lengths", size) for size in sizes.flatten().tolist()),
            batched=rows is not None,
        )
        spikes._check()
        return spikes

    @staticmethod
    def join(pieces: Sequence["Spikes"]) -> "Spikes":
        """Join the successive pieces of one stream."""
        if not pieces:
            raise InputError("there are no pieces to join")
        return replace(
            pieces[-1],
            times=torch.cat([piece.times for piece in pieces]),
            kernels=torch.cat([piece.kernels for piece in pieces]),
            rows=torch.cat([piece.rows for piece in pieces]),
        )._sorted()

    def _take(self, index: Tensor) -> "Spikes":
        return replace(
            self, times=self.times[index], kernels=self.kernels[index], rows=self.rows[index]
        )

    def _sorted(self) -> "Spikes":
        order = self._order()
        return self if order is None else self._take(order)

    def _order(self) -> Tensor | None:
        """The indexes that sort the spikes by row and time; None if they are sorted."""
        rows, times = quickest(self.rows), quickest(self.times)
        step = rows[1:] - rows[:-1]
        if not ((step < 0) | ((step == 0) & (times[1:] < times[:-1]))).any():
            return None
        order = self.times.argsort(stable=True)
        return order[self.rows[order].argsort(stable=True)]

    def _check(self) -> None:
        """Refuse arrays that do not fit the settings; users may have built or altered them."""
        shapes = [tuple(part.shape) for part in (self.times, self.kernels, self.rows)]
        if len(set(shapes)) != 1 or self.times.ndim != 1:
            raise InputError(f"times, kernels and rows must be 1-D and equally long, got {shapes}")
        types = (self.times.dtype, self.kernels.dtype, self.rows.dtype)
        if types != (torch.float64, torch.int64, torch.int64):
            raise InputError(f"times must be float64, and kernels and rows int64; got {types}")
        slack = max(self.bank.lengths) / self.sample_rate + 1
        end = max(self.lengths) / self.sample_rate + slack
        limits = (
            (-slack, end, f"times must be finite and between {-slack:g} and {end:g} s"),
            (0, len(self.bank) - 1, f"kernel indexes must be from 0 to {len(self.bank) - 1}"),
            (0, len(self.lengths) - 1, f"row indexes must be from 0 to {len(self.lengths) - 1}"),
        )
        if len(self) == 0:
            return
        parts = map(quickest, (self.times, self.kernels, self.rows))
        ranges = on_host([end for part in parts for end in (part.min(), part.max())]).reshape(3, 2)
        for (low, high), (least, most, message) in zip(ranges.tolist(), limits, strict=True):
            if not least <= low <= high <= most:
                raise InputError(f"spike {message}")


def _indexes(name: str, given: Any) -> Tensor:
    numbers = as_numbers(name, given).detach()
    if numbers.is_floating_point() and (numbers != numbers.round()).any():
        raise InputError(f"{name} must be whole numbers")
    return numbers.long()
