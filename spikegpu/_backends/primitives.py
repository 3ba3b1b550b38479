"""What a back end provides. The functions of the same names in `torch` are the definitions."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from torch import Tensor

from .._model.atoms import Atoms
from .._model.kernels import KernelBank
from .history import LaneHistory
from .lanes import FoundSpikes, Lanes
from .peaks import Peaks
from .pursuit import AudioPlace, ChosenSpikes, PursuitTask
from .system import Solution, Spans, System

# Spans that start at its multiples give the same bits: each block size of the torch convolution
# divides it, and the compiled one is given one such span at a time.
LONGEST_HOP = 2**15

Scan = Callable[[Tensor, int, Lanes], None]


class Backend(NamedTuple):
    """One version of each primitive."""

    name: str
    # Whether it is fastest on as many rows as fit in memory, or on one that stays in the cache.
    is_batched: bool

    convolve: Callable[[Tensor, KernelBank, int, Tensor, int], None]
    unread: Callable[[Tensor, Tensor, Tensor], Tensor]
    in_order: Callable[[list[tuple[Tensor, Tensor]], int, int], FoundSpikes]
    replay: Callable[[str, Tensor, Tensor, Tensor], tuple[Tensor, Tensor]]
    levels: Callable[[str, Tensor, LaneHistory, Tensor, Tensor, Tensor], Tensor]
    overlaps: Callable[[Tensor, Tensor], Tensor]
    solve: Callable[[System, Spans, bool, bool], Solution]
    measure: Callable[[KernelBank, Atoms, Tensor], Tensor]
    synthesise: Callable[[KernelBank, Atoms, Tensor, int, int], Tensor]
    peak_energies: Callable[[KernelBank, Tensor], Tensor]
    pursue: Callable[[KernelBank, Tensor, AudioPlace, Sequence[PursuitTask]], list[ChosenSpikes]]
    stores_responses: Callable[[KernelBank, str], bool]
    scan_audio: Callable[[Tensor, KernelBank, range, Lanes, Scan, Peaks], None]
    count_gradients: Callable[[str, Tensor, Tensor, Tensor, Tensor], tuple[Tensor, Tensor]]
    spread: Callable[[KernelBank, Tensor, Tensor, Tensor], None]
