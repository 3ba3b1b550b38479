"""The presets by name. Each is imported on first use."""

import inspect
from collections.abc import Callable, Iterable
from importlib import import_module

from .._checks import one_of, whole
from .._errors import InputError
from .._model.kernels import KernelBank
from . import PRESETS
from .family import Family, Target


def family_of(preset: str) -> type[Family]:
    module, name = PRESETS[one_of("preset", preset, tuple(PRESETS))].rsplit(".", 1)
    family: type[Family] = getattr(import_module(f"{__package__}.{module}"), name)
    return family


def preset_bank(preset: str, sample_rate: int, target: Target | None = None) -> KernelBank:
    return family_of(preset).bank(whole("sample_rate", sample_rate), target or Target())


def check_option_names(
    preset: str, names: Iterable[str], spelled: Callable[..., str] = str
) -> None:
    """`spelled` gives an option's name as the user wrote it."""
    parameters = inspect.signature(family_of(preset)).parameters.values()
    known = [each.name for each in parameters if each.kind is each.KEYWORD_ONLY]
    if unknown := [name for name in names if name not in known]:
        raise InputError(f"the preset {preset} has no option {spelled(unknown[0])}")
