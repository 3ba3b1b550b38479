"""`method=cochlea`: the cochlea preset, at its own settings or at a requested rate or SNR."""

from dataclasses import dataclass

from ..._presets.cochlea_settings import chosen_settings
from ..config.adapting import SHARED_KEYS
from ..config.schema import added
from ._preset import Preset


@dataclass(frozen=True)
class Cochlea(Preset):
    floor_db: float | None = None
    step_db: float | None = None
    leak: float | None = None
    level: bool = False
    adapt: bool = added(False)
    slow_share: float | None = added(None)
    slow_leak: float | None = added(None)

    def __post_init__(self) -> None:
        """A key that is null gets the preset's value, so that a row names what it was made with."""
        super().check()
        settings = chosen_settings(self.target(), **self.options())
        for key in settings._fields if settings.slow_share else SHARED_KEYS:
            object.__setattr__(self, key, getattr(settings, key))


METHOD = Cochlea
