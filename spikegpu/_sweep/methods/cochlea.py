"""`method=cochlea`: the cochlea preset, at its own settings or at a requested rate or SNR."""

from dataclasses import dataclass

from ..._presets.cochlea import FLOOR_DB, LEAK, STEP_DB, check_options
from ._preset import Preset


@dataclass(frozen=True)
class Cochlea(Preset):
    floor_db: float = FLOOR_DB
    step_db: float = STEP_DB
    leak: float = LEAK
    level: bool = False

    def check(self) -> None:
        super().check()
        check_options(self.target(), self.floor_db, self.step_db, self.leak)


METHOD = Cochlea
