"""`method=cochlea`: the cochlea preset, at its own settings or at a requested rate or SNR."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from ..._presets.cochlea import FLOOR_DB, LEAK, STEP_DB, check_options
from ..._presets.family import Target
from ..._presets.signals import Clips
from ..._presets.targets import Code, find_code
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

    def find(self, signal: Clips, targets: Sequence[Target]) -> Iterable[Code]:
        options = {key: getattr(self, key) for key in ("floor_db", "step_db", "leak", "level")}
        return (
            find_code(signal, self.preset, target, compact=self.compact, **options)
            for target in targets
        )


METHOD = Cochlea
