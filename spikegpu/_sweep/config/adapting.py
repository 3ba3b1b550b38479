"""Which of `method=cochlea`'s keys a user has set, where `method.adapt` tunes the others.

Its config holds the numbers of the plain preset, and a composed config does not say where a value
came from. So such a number counts as set only if it is in a list, or an override names its key.
"""

from collections.abc import Iterable
from typing import Any

from .defaults import default_values

SHARED_KEYS = ("floor_db", "step_db", "leak")


def with_untouched_keys_null(method: Any, overrides: Iterable[str]) -> Any:
    """The values of the group `method`, in a form that means the same without the overrides."""
    named = {each.lstrip("+").partition("=")[0] for each in overrides}
    unclear = _unclear_keys(method)
    changes = {key: [method[key]] if f"method.{key}" in named else None for key in unclear}
    return method | changes if changes else method


def with_every_key_set(method: dict[str, Any]) -> dict[str, Any]:
    """One setting's values, in a form in which `adapt` replaces none."""
    return method | {key: [method[key]] for key in _unclear_keys(method)}


def _unclear_keys(method: Any) -> list[str]:
    if not isinstance(method, dict) or "_target_" in method or not method.get("adapt"):
        return []
    plain = default_values("method", "cochlea")
    return [key for key in SHARED_KEYS if method.get(key) == plain[key]]
