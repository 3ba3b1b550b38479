"""Banks that a formula made can be stored as that formula's arguments."""

import json
from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

from .._errors import InputError
from .cosines import SCALES, lean_bank
from .gammatone import gammatone_bank
from .kernels import KernelBank
from .signal_bank import signal_bank

# Stored files name these kinds, so what a kind builds from given arguments must never change.
_MAKERS: dict[str, Callable[..., KernelBank]] = {
    "gammatone": gammatone_bank,
    **{kind: partial(lean_bank, kind) for kind in SCALES},
    "signal": signal_bank,
}


def bank_from_recipe(recipe: dict[str, Any], sample_rate: int) -> KernelBank:
    """Make the bank whose `_recipe` this is. Recent banks are shared, and so are their tables."""
    return _make(json.dumps(recipe, sort_keys=True), sample_rate)


@lru_cache(maxsize=3)
def _make(recipe: str, sample_rate: int) -> KernelBank:
    try:
        arguments = json.loads(recipe)
        return _MAKERS[arguments.pop("kind")](sample_rate=sample_rate, **arguments)
    except (KeyError, TypeError, AttributeError):
        raise InputError(f"unknown kernel recipe: {recipe[:200]}") from None
