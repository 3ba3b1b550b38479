"""From a front end's arguments to its code."""

from dataclasses import replace
from typing import Any, NamedTuple

import torch
from torch import Tensor

from .._codec.encoder import settings_tables
from .._codec.responses import Responses
from .._errors import InputError
from .._model.kernels import KernelBank
from .._model.threshold import RatioThreshold, Rule, Threshold
from .._presets.family import Target
from .._presets.presets import check_option_names, family_of
from .._presets.targets import checked_target, chosen_bank
from .encoding import is_searched, preset_threshold
from .recipe import Recipe, describe_bank
from .settings import learned_names

_CPU = torch.device("cpu")


class ChosenCode(NamedTuple):
    """All that a front end keeps of its arguments."""

    recipe: Recipe
    bank: KernelBank
    taps: Tensor
    settings: Tensor  # [settings, kernels]; with no settings if each clip has its own.
    learned: tuple[str, ...]
    is_levelled: bool  # Whether the baselines follow each clip's peak.


def choose_code(
    sample_rate: int,
    preset: str,
    bin_seconds: float,
    learn: bool,
    adapt: bool,
    bank: KernelBank | str | None,
    threshold: Rule | None,
    options: dict[str, Any],
) -> ChosenCode:
    options = {name: value for name, value in options.items() if value is not None}
    if threshold is not None and options:
        raise InputError(f"a threshold takes the place of {next(iter(options))}; give only one")
    target = checked_target(preset, options.pop("rate", None), options.pop("snr", None))
    if not options.get("level"):
        options.pop("level", None)
    if adapt and threshold is None:
        options["adapt"] = True
    check_option_names(preset, options)
    family_of(preset).check_options(target, **options)
    bank = chosen_bank(preset, sample_rate, bank, target)
    if not isinstance(bank, KernelBank):
        raise InputError(f"bank must be a KernelBank or a name, got {type(bank).__name__}")
    description, taps = describe_bank(bank)
    rule = RatioThreshold._KIND if preset == "cochlea" else Threshold._KIND
    recipe = Recipe(sample_rate, bin_seconds, description, rule, bool(adapt))
    own = replace(recipe, preset=preset, rate=target.rate, snr=target.snr, options=options)
    no_settings = taps.new_zeros(0, len(bank))
    is_levelled = preset == "cochlea" and (target != Target() or "level" in options)

    if threshold is None and is_searched(preset, bank, target):
        if learn:
            raise InputError(
                "learn=True needs a threshold that no search replaces: use the preset cochlea or "
                "paper, with no rate or snr, and hold the spikes down with a term in the loss"
            )
        return ChosenCode(own, bank, taps, no_settings, (), is_levelled)
    if threshold is None:
        threshold = preset_threshold(Responses(taps.new_zeros(1), bank), preset, options)
        if preset != "cochlea" or is_levelled:
            learned = learned_names(rule, threshold._has_slow_load())
            return ChosenCode(own, bank, taps, no_settings, learned, is_levelled)
    settings_tables([threshold], 1, bank, _CPU)  # It refuses what is no threshold for one clip.
    if adapt and not torch.as_tensor(getattr(threshold, "slow_share", 0), device=_CPU).any():
        raise InputError("adapt=True needs a RatioThreshold with a slow_share")
    settings = threshold._table(1, len(bank), _CPU)[:, 0]
    learned = learned_names(threshold._KIND, threshold._has_slow_load())
    return ChosenCode(replace(recipe, rule=threshold._KIND), bank, taps, settings, learned, False)
