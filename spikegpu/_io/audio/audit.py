"""The one place where what a file says of itself is held against what was decoded.

Containers and decoders only report: a stated length, or a `Fault`. What that means, and what the
user is told, is settled here.
"""

from collections import defaultdict
from enum import Enum
from typing import NamedTuple

from ..input import Stretches


class FaultKind(Enum):
    """Each value says what is wrong with the file."""

    CUT = "is cut short"
    SHORT = "is cut short or damaged"
    DAMAGED = "is damaged"
    GAP = "has a gap in its timestamps"
    UNSUPPORTED = "has audio that spikegpu cannot decode"
    OTHER_FORMAT = "changes its sample rate or channels"
    SURPLUS = "goes on past the length in its header"
    TRACKS = "has more than one audio track"


# These have no place in time, or are at the end.
_UNPLACED = (FaultKind.CUT, FaultKind.SHORT, FaultKind.SURPLUS, FaultKind.TRACKS)


class Fault(NamedTuple):
    """Something that keeps samples from being read."""

    kind: FaultKind
    detail: str = ""
    seconds: float = 0.0  # How much is lost, if that is known.


class AudioPart(NamedTuple):
    """Bytes that decode as a file of their own; None is the whole file."""

    stretches: Stretches | None = None


class FileOutline(NamedTuple):
    """A file as its container describes it.

    Attributes:
        items: its parts and the faults between them, in order.
        whole: the structure was checked and holds, so a decoder's refusal does not mean damage.
        sample_format: for the refusal of a file that no decoder reads.
    """

    items: tuple[AudioPart | Fault, ...] = (AudioPart(),)
    whole: bool = False
    sample_format: str = ""


EMPTY = FileOutline(items=())


class LossAudit:
    """The account of one pass over a file.

    Attributes:
        samples: read so far.
        is_finished: the pass has reached the end of the file.
        is_doubtful: a decoder gave up part-way. The next may pass over the place in silence, so
            that only the count at the end shows a loss.
    """

    def __init__(self, sample_rate: int) -> None:
        self.sample_rate, self.samples = sample_rate, 0
        self.is_doubtful = self.is_finished = False
        self._faults: list[tuple[int, Fault]] = []

    def note(self, fault: Fault) -> None:
        self._faults.append((self.samples, fault))

    def compare(self, stated: int, slack: int, found: int) -> None:
        """Hold the stated length of the part just read, good to `slack`, against what it gave."""
        own = [(at, f) for at, f in self._faults if at >= self.samples - found]
        if stated - found - sum(f.seconds for _, f in own) * self.sample_rate > slack:
            # Damage of unknown extent accounts for any shortfall.
            damage = (
                at for at, fault in own if fault.kind is FaultKind.DAMAGED and not fault.seconds
            )
            fault = Fault(FaultKind.DAMAGED, f"it states {stated:,} samples")
            self._faults.append((next(damage, self.samples), fault))

    def problems(self) -> str:
        """What is wrong with the file, as the rest of a sentence about it; empty if nothing."""
        kinds = defaultdict(list)
        is_cut = any(fault.kind is FaultKind.CUT for _, fault in self._faults)
        ending = FaultKind.CUT if is_cut else FaultKind.SHORT
        for at, fault in self._faults:
            # Damage that no sample follows may be only a missing end.
            is_end = fault.kind is FaultKind.DAMAGED and at == self.samples
            kinds[ending if is_end else fault.kind].append((at, fault))
        return ", and ".join(
            self._describe(kind, kinds[kind]) for kind in FaultKind if kind in kinds
        )

    def _describe(self, kind: FaultKind, noted: list[tuple[int, Fault]]) -> str:
        text = kind.value
        if kind not in _UNPLACED:
            if (places := len({at for at, _ in noted})) > 1:
                text += f" in {places} places, first"
            text += f" at {noted[0][0] / self.sample_rate:.3f} s"
        details = list(dict.fromkeys(fault.detail for _, fault in noted if fault.detail))[:3]
        if seconds := sum(fault.seconds for _, fault in noted):
            details.append(f"{seconds:.3f} s left out")
        return f"{text} ({'; '.join(details)})" if details else text
