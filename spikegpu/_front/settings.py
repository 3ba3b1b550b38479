"""A threshold's settings as a differentiable function of what a front end learns.

A table is float64 [settings, rows, kernels], in the order of the rule's fields. `offsets` is
[settings that are learned, kernels], and zeros leave a table as it is, to the bit.
"""

import math
from dataclasses import fields

import torch
from torch import Tensor

from .._model.threshold import RULES, Rule
from .._presets.background import starting_load

# No setting moves by more than e to this power, so that none overflows or reaches zero.
_FURTHEST = 30.0
_TIMES = ("leak", "slow_leak")
_NAMES = {kind: tuple(field.name for field in fields(rule)) for kind, rule in RULES.items()}


def learned_names(rule: str, has_slow_load: bool) -> tuple[str, ...]:
    return _NAMES[rule][: 5 if has_slow_load else 3]


def moved(rule: str, table: Tensor, offsets: Tensor, sample_rate: int) -> Tensor:
    """Scale the baseline by 10^offset, and the others, or the odds of a share, by e^offset."""
    planes = list(table.unbind())
    for index, offset in enumerate(offsets.double().unbind()):
        name, value = _NAMES[rule][index], planes[index]
        exponent = math.log(10) * offset if name == "baseline" else offset
        factor = exponent.clamp(-_FURTHEST, _FURTHEST).exp()
        if name == "slow_share":
            planes[index] = (value * factor / (value * factor + (1 - value))).clamp(max=1)
        elif name in _TIMES:
            planes[index] = (value * factor).clamp(min=1 / sample_rate)
        else:
            planes[index] = value * factor
    return torch.stack(planes)


def settled(table: Tensor, background: Tensor) -> Tensor:
    """A ratio rule's table, with the slow load that these peaks [rows, kernels] would have left."""
    return torch.cat([table[:5], starting_load(background, *table[:5].unbind())[None]])


def in_proportion_to(sizes: Tensor) -> Tensor:
    """Ones [rows, 1], which give what they multiply the gradient of a share of these sizes."""
    levels = sizes.clamp(min=1e-300).log()[:, None]
    return (levels - levels.detach()).exp()


def as_threshold(rule: str, table: Tensor) -> Rule:
    """Settings that all rows or all kernels share are given once, which keeps files small."""
    values = []
    for plane in table.detach().cpu():
        if plane.ndim == 2 and (plane == plane[0]).all():
            plane = plane[0]
        if (plane == plane[..., :1]).all():
            plane = plane[..., :1] if plane.ndim == 2 else plane[0]
        values.append(plane)
    return RULES[rule](*values)


def bin_model(rule: str, table: Tensor, bin_seconds: float) -> Tensor:
    """The table as the back ends' `count_gradients` take it.

    A bin keeps 1 / (1 + bin / leak) of a load. Then a steady load costs the right number of spikes
    even where the leak is shorter than a bin.
    """
    if rule == "additive":
        baseline, jump, refractory = table.unbind()
        # A load that leaks over half the refractory period has the area of the straight fall.
        keep, none = refractory / (refractory + 2 * bin_seconds), torch.zeros_like(jump)
        return torch.stack([baseline, jump * keep, keep, none, none, none])
    baseline, step_db, leak, share, slow_leak, start = table.unbind()
    step = step_db * (math.log(10) / 20)
    keep, slow_keep = leak / (leak + bin_seconds), slow_leak / (slow_leak + bin_seconds)
    fast, slow = step * (1 - share) * keep, step * share * slow_keep
    return torch.stack([baseline, fast, keep, slow, slow_keep, step * start])
