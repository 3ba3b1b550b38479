"""What a preset is: a family of codes for one signal, with one knob that buys SNR with spikes."""

from collections.abc import Iterator, Sequence
from typing import Any, ClassVar, NamedTuple

from .._model.kernels import KernelBank
from .._model.spikes import Spikes
from .search import Knob
from .signals import Signal, Steps

# A search for an SNR gives up at this spike rate: one spike a sample is no longer a code.
HIGHEST_RATE = 1.0


class Target(NamedTuple):
    """The spike rate or the SNR that a code should reach."""

    rate: float | None = None
    snr: float | None = None


class Family:
    """A preset's codes for one signal, from sparse to dense.

    A preset's own options are further keywords of its constructor.

    Args:
        steps: each kernel's time grid, for a compact code.
        target: what it will be asked for.
    """

    # What a user gets who names no target. `Target()` stands for the knob `DEFAULT`.
    TARGET: ClassVar[Target] = Target()
    DEFAULT: ClassVar[float] = 0.0

    def __init__(self, signal: Signal, steps: Steps, target: Target) -> None:
        self._signal, self._steps, self._target = signal, steps, target

    @staticmethod
    def bank(sample_rate: int, target: Target) -> KernelBank:
        """The kernels for this target."""
        raise NotImplementedError

    @staticmethod
    def check_options(target: Target, **options: Any) -> None:
        """Refuse bad options before any audio is read, as far as that can be done."""

    @staticmethod
    def scans_once(target: Target, **options: Any) -> bool:
        """Whether the responses are read only once, so that keeping them would be a waste."""
        return False

    def knob(self, row: int) -> Knob:
        raise NotImplementedError

    def pieces(self, knobs: Sequence[float | None]) -> Iterator[Spikes]:
        """The code at each row's knob; a row whose knob is None has no spikes."""
        raise NotImplementedError

    def wider(self) -> "Family | None":
        """A dearer family that may meet a target which this one missed."""
        return None

    def fineness(self, knobs: Sequence[float | None]) -> int | None:
        """The time grid for a compact form of this code; None to have it found by trial."""
        return None
