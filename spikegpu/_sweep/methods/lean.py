"""`method=lean`: the lean preset at a requested rate or SNR."""

from dataclasses import dataclass

from ..._checks import positive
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


METHOD = Lean
