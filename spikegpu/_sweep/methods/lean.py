"""`method=lean`: the lean preset at a requested rate or SNR."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from ..._checks import positive
from ..._presets.family import Target
from ..._presets.signals import Clips
from ..._presets.targets import Code, find_code
from ..config.schema import added
from ._preset import Preset


@dataclass(frozen=True)
class Lean(Preset):
    look_ahead: float | None = added(None)

    # Version 1 chose one spike at a time, from another bank.
    VERSION = 2

    def check(self) -> None:
        super().check()
        if self.look_ahead is not None:
            positive("look_ahead", self.look_ahead)

    def find(self, signal: Clips, targets: Sequence[Target]) -> Iterable[Code]:
        for target in targets:
            yield find_code(
                signal, "lean", target, compact=self.compact, look_ahead=self.look_ahead
            )


METHOD = Lean
