"""The presets by name. Each is imported on first use."""

from importlib import import_module

from .._checks import one_of, whole
from .._model.kernels import KernelBank
from . import PRESETS
from .family import Family
from .family import Target as Target


def family_of(preset: str) -> type[Family]:
    module, name = PRESETS[one_of("preset", preset, tuple(PRESETS))].rsplit(".", 1)
    family: type[Family] = getattr(import_module(f"{__package__}.{module}"), name)
    return family


def preset_bank(preset: str, sample_rate: int) -> KernelBank:
    return family_of(preset).bank(whole("sample_rate", sample_rate))
