"""The bank's responses to a batch, in tiles that fit a memory budget."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import TypeVar

import torch
from torch import Tensor

from .._backends import backend
from .._backends.devices import Device
from .._backends.memory import in_chunks, usable_memory
from .._backends.primitives import LONGEST_HOP
from .._backends.threads import own_threads
from .._checks import whole
from .._errors import CostLimitError, InputError
from .._model.kernels import KernelBank
from .batch import Audio, as_batch

T = TypeVar("T")

# A tile needs room for itself, and for a spectrum and an inverse transform of a part of it.
_BYTES_PER_VALUE = 24
_CPU_BUDGET = 2**30
_SHORT_CLIPS_TILE = 2**22  # Values.


def convolve(audio: Tensor, bank: KernelBank, start: int, out: Tensor, hop: int) -> None:
    """Fill `out` [rows, kernels, n] with the responses at samples start .. start + n - 1."""
    backend(audio.device).convolve(audio, bank, start, out, hop)


@own_threads()
def responses(audio: Audio, bank: KernelBank, *, device: Device | None = None) -> Tensor:
    """Each kernel's response to the audio, which is what `encode` compares with the thresholds.

    Between two samples a response is a straight line. It goes on after the audio has ended, until
    the longest kernel has rung out.

    Args:
        audio, bank, device: as for `encode`.

    Returns:
        float64 [kernels, samples + longest kernel], with a row axis first if the audio has one.

    Example:
        >>> import torch, spikegpu
        >>> bank = spikegpu.KernelBank([[0.0, 1.0, 0.0]], 8000)
        >>> spikegpu.responses(torch.tensor([3.0, 4.0]), bank).round().abs()
        tensor([[0., 3., 4., 0., 0.]], dtype=torch.float64)
    """
    source = Responses(audio, bank, device=device, keep=False)
    shape = (len(source.lengths), len(bank), source._extent(slice(None)))
    if (size := 8 * math.prod(shape)) > (room := usable_memory(source.device)):
        raise CostLimitError(
            f"the responses need {size / 2**30:.1f} GiB, past the cost limit of "
            f"{room / 2**30:.1f} GiB; take fewer or shorter clips at a time"
        )
    out = source.audio.new_zeros(shape)

    def fill(rows: slice) -> None:
        for start, tile in source.tiles(rows):
            out[rows, :, start + 1 : start + tile.shape[-1]] = tile[..., 1:]

    source.by_rows(fill)
    return out if source.batched else out[0]


class Responses:
    """`audio * kernel` for every row and kernel, computed on demand.

    Args:
        memory_budget: bytes. The least that is used is one row by 32,768 samples.
        keep: hold on to the tiles, if they all fit the budget, so that later passes are free.
    """

    def __init__(
        self,
        audio: Audio,
        bank: KernelBank,
        *,
        lengths: Sequence[int] | Tensor | None = None,
        device: Device | None = None,
        memory_budget: int | None = None,
        keep: bool = True,
    ) -> None:
        if not isinstance(bank, KernelBank):
            raise InputError(f"bank must be a KernelBank, got {type(bank).__name__}")
        self.audio, self.lengths, self.batched = as_batch(audio, lengths, device)
        self.bank, self.device = bank, self.audio.device
        on_cpu = not backend(self.device).is_batched
        if memory_budget is None:
            memory_budget = _CPU_BUDGET if on_cpu else usable_memory(self.device) // 2
        budget = whole("memory_budget", memory_budget)
        blocks = -(-self._extent(slice(None)) // LONGEST_HOP)
        block_bytes = len(bank) * LONGEST_HOP * _BYTES_PER_VALUE
        room = max(1, budget // block_bytes)
        # A GPU is fastest on as many lanes as fit, and a CPU on a tile that stays in its cache;
        # but a short clip alone is too little work to pay for the calls that its tile takes.
        if on_cpu:
            clips = _SHORT_CLIPS_TILE // (len(bank) * self._extent(slice(None)))
            room = min(room, max(1, clips)) if blocks == 1 else 1
        self.rows_per_tile = min(room, len(self.lengths))
        self._span = LONGEST_HOP * min(blocks, room // self.rows_per_tile)
        total = 8 * len(bank) * len(self.lengths) * self._extent(slice(None))
        self._kept: dict[tuple[int, int, int], Tensor] | None = (
            {} if keep and total <= budget else None
        )
        self._spares: list[Tensor] = []
        self.keep = keep

    def tiles(self, rows: slice) -> Iterator[tuple[int, Tensor]]:
        """Yield (start, [rows, kernels, n]); each tile repeats the last sample of the one before.

        A tile is only good until the next is asked for.
        """
        audio, extent = self.audio[rows], self._extent(rows)
        last = audio.new_zeros(len(audio), len(self.bank))
        tile = memory = None
        for start in range(0, extent, self._span):
            key, count = (rows.start, rows.stop, start), min(self._span, extent - start)
            if self._kept is not None and key in self._kept:
                tile = self._kept[key]
            else:
                if self._kept is not None or tile is None:
                    # Padded, so that each kernel's response starts a cache line.
                    size = last.numel() * (count + 8 - count % 8)
                    memory = self._memory(size)
                    tile = memory[:size].view(*last.shape, -1)
                tile = tile[..., : count + 1]
                tile[..., 0] = last
                convolve(audio, self.bank, start, tile[..., 1:], LONGEST_HOP)
                if self._kept is not None:
                    self._kept[key] = tile
            last = tile[..., -1].clone()
            yield start - 1, tile
        if self._kept is None and memory is not None:
            self._spares.append(memory)

    def _memory(self, size: int) -> Tensor:
        """A finished tile's, if it is large enough: fresh pages cost more than scanning them."""
        with suppress(IndexError):
            if len(spare := self._spares.pop()) >= size:
                return spare
            del spare
        return self.audio.new_empty(size)

    @own_threads()
    def peaks(self) -> Tensor:
        """The largest response of each row, over all kernels and times: [rows]."""

        def peak(rows: slice) -> Tensor:
            return torch.stack([tile.amax((1, 2)) for _, tile in self.tiles(rows)]).amax(0)

        return torch.cat(self.by_rows(peak))

    def by_rows(self, work: Callable[[slice], T]) -> list[T]:
        """Run `work` on as many rows at a time as fit."""
        results = list(in_chunks(len(self.lengths), self.rows_per_tile, work, self._release))
        self._spares.clear()
        return results

    def _release(self) -> bool:
        """After running out of memory: keep no tiles, and make the shortest."""
        had_more = bool(self._kept) or self._span > LONGEST_HOP
        self._kept, self._spares, self._span = None, [], LONGEST_HOP
        return had_more

    def _extent(self, rows: slice) -> int:
        return max(self.lengths[rows]) + max(self.bank.lengths)
