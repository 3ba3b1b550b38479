"""Synaptic operations, as NeuroBench defines them (Yik et al., 2025).

An *effective* operation is a non-zero input that meets a non-zero weight in a linear or
convolutional layer. A layer's are accumulates (ACs) if all its inputs in that call are -1, 0 or 1,
and otherwise multiply-accumulates (MACs). *Dense* operations count the zeros too. Biases,
normalisation and the neurons' own updates are not counted.
"""

import math
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import torch
from torch import Tensor, nn

KINDS = ("synops_ac", "synops_mac", "synops_dense")
_COUNTED = (nn.Linear, nn.Conv1d, nn.Conv2d, nn.Conv3d)
# These have synapses that the count would miss.
_UNCOUNTED = (
    *(nn.RNNBase, nn.RNNCellBase, nn.MultiheadAttention, nn.Bilinear),
    *(nn.ConvTranspose1d, nn.ConvTranspose2d, nn.ConvTranspose3d),
)


@contextmanager
def counting(model: nn.Module) -> Iterator[dict[str, float]]:
    """Totals by kind over the model's calls in the block; NaN if it has layers of other kinds."""
    layers = [layer for layer in model.modules() if isinstance(layer, _COUNTED)]
    if not layers or any(isinstance(layer, _UNCOUNTED) for layer in model.modules()):
        yield dict.fromkeys(KINDS, math.nan)
        return
    totals = dict.fromkeys(KINDS, 0.0)

    def count(layer: Any, arguments: Any, keywords: Any, outputs: Any) -> None:
        try:
            inputs = [*arguments, *keywords.values()][0]
            active = inputs != 0
            kind = "synops_ac" if torch.equal(inputs.abs() == 1, active) else "synops_mac"
            totals[kind] += _meetings(layer, active, layer.weight != 0, outputs)
            everything = torch.ones_like(active), torch.ones_like(layer.weight, dtype=torch.bool)
            totals["synops_dense"] += _meetings(layer, *everything, outputs)
        except (RuntimeError, TypeError, ValueError, AttributeError, IndexError):
            # A subclass that does not work as its base does. That must not cost the accuracy.
            totals.update(dict.fromkeys(KINDS, math.nan))

    with ExitStack() as hooks:
        for layer in layers:
            hooks.enter_context(layer.register_forward_hook(count, with_kwargs=True))
        yield totals


def _meetings(layer: Any, inputs: Tensor, weights: Tensor, real_outputs: Tensor) -> float:
    """The sum of the layer's outputs for these inputs and weights of 0 and 1."""
    # The sum is linear, so outputs that share their inputs can be added up beforehand.
    fan_out = weights.unflatten(0, (getattr(layer, "groups", 1), -1)).sum(1).float()
    if isinstance(layer, nn.Linear):
        outputs = nn.functional.linear(inputs.float(), fan_out)
    else:
        # A layer that takes all time steps at once has more leading axes than the clips'.
        inputs = inputs.reshape(-1, *inputs.shape[1 - weights.ndim :])
        outputs = layer._conv_forward(inputs.float(), fan_out, None)
    if outputs.numel() * len(weights) != real_outputs.numel() * len(fan_out):
        raise ValueError("the layer's outputs are not those of its base class")
    return float(outputs.round().long().sum())
