"""The `cochlea` preset's settings: its two tuned sets, and a user's changes to them."""

from typing import NamedTuple

from .._checks import finite, positive
from .._errors import InputError
from .._model.threshold import SLOW_LEAK
from .family import Target


class CochleaSettings(NamedTuple):
    """The floor, and then the values that `RatioThreshold` takes after its baseline."""

    floor_db: float
    step_db: float
    leak: float
    slow_share: float
    slow_leak: float


PLAIN = CochleaSettings(-80.0, 8.0, 0.25, 0.0, SLOW_LEAK)
# The stage adapting of experiments/keywords.py chose these. The floor lies under a quiet
# recording's own background, so the level of a recording hardly changes its spikes.
ADAPTIVE = CochleaSettings(-100.0, 9.0, 0.1, 0.1, 5.0)


class _Untouched(float):
    """A default that a signature shows as a number, and that `adapt` may replace."""


FLOOR_DB, STEP_DB, LEAK = map(_Untouched, PLAIN[:3])


def chosen_settings(
    target: Target | None = None, *, adapt: bool = False, level: bool = False, **given: float | None
) -> CochleaSettings:
    """The tuned settings, with those of `given` that are neither None nor an untouched default."""
    if not isinstance(adapt, bool):
        raise InputError(f"adapt must be True or False, got {adapt!r}")
    changes = {
        name: finite(name, value)
        for name, value in given.items()
        if value is not None and not isinstance(value, _Untouched)
    }
    settings = (ADAPTIVE if adapt else PLAIN)._replace(**changes)
    _check_values(settings)
    if target not in (None, Target()):
        if adapt:
            raise InputError(
                "adapt has settings of its own, and the search for a rate or snr finds others; "
                "set only one of them"
            )
        if changed := [name for name in changes if changes[name] != getattr(PLAIN, name)]:
            raise InputError(
                f"{changed[0]} is what the search for a rate or snr finds; set only one of them"
            )
    if adapt and level:
        raise InputError("level is not for adapt, whose thresholds already follow the level")
    if adapt and not settings.slow_share:
        raise InputError("slow_share must be above 0 with adapt, which works by the slow load")
    if settings.slow_leak != SLOW_LEAK and given.get("slow_share") is None and not adapt:
        raise InputError("slow_leak has no effect without adapt or a slow_share")
    return settings


def _check_values(settings: CochleaSettings) -> None:
    if abs(settings.floor_db) > 300:
        raise InputError(f"floor_db is in dB and must be from -300 to 300, got {settings.floor_db}")
    for name in ("step_db", "leak", "slow_leak"):
        positive(name, getattr(settings, name))
    if not 0 <= settings.slow_share <= 1:
        raise InputError(f"slow_share must be from 0 to 1, got {settings.slow_share:g}")
