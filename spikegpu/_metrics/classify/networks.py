"""The two reference classifiers. Each maps [bins, clips, units] to scores [clips, classes].

Their first layer spans 50 ms and moves 20 ms at a step, whatever the bin width. So narrower bins
give a network finer timing, and leave how much of a word it sees unchanged.
"""

import math
from typing import Any

import torch
from torch import Tensor, nn

from ..._errors import InputError

# Raise it when a classifier or its training changes, so that stored models and rows are redone.
VERSION = 1
_SPAN, _STEP = 0.05, 0.02
# The share of a neuron's potential that is left after one step.
_DECAY = 0.5


class CNN(nn.Module):
    """Four convolutions over time with batch norm, the maximum over time, and a linear layer."""

    def __init__(self, n_units: int, n_classes: int, bin_seconds: float = 0.01) -> None:
        super().__init__()
        shapes = [
            (n_units, 48, *_first(bin_seconds)),
            (48, 48, 5, 2),
            (48, 64, 5, 2),
            (64, 64, 5, 1),
        ]
        self.layers = nn.Sequential(*(_layer(*shape, nn.ReLU(inplace=True)) for shape in shapes))
        self.readout = nn.Linear(64, n_classes)

    def forward(self, bins: Tensor) -> Tensor:
        return self.readout(self.layers(_as_image(bins)).amax((2, 3)))


class SNN(nn.Module):
    """Two layers of leaky integrate-and-fire neurons, and each class's greatest input over time.

    A convolution over time is a set of synapses with delays, and batch norm folds into their
    weights, so only spikes pass between layers. More layers did worse on validation clips.
    """

    def __init__(self, n_units: int, n_classes: int, bin_seconds: float = 0.01) -> None:
        super().__init__()
        shapes = [(n_units, 64, *_first(bin_seconds)), (64, 96, 7, 3)]
        self.layers = nn.Sequential(*(_layer(*shape, Neurons(0.3), gain=0.6) for shape in shapes))
        self.readout = nn.Conv2d(96, n_classes, (1, 7), padding=(0, 3))

    def forward(self, bins: Tensor) -> Tensor:
        return self.readout(self.layers(_as_image(bins))).amax((2, 3))


CLASSIFIERS = {"cnn": CNN, "snn": SNN}


class Neurons(nn.Module):
    """A layer of snnTorch's `Leaky` neurons, run over all of time: [clips, neurons, 1, steps].

    Args:
        noise: added to the currents in training only, in thresholds, against overfitting.
    """

    def __init__(self, noise: float = 0.0) -> None:
        super().__init__()
        self.noise = noise
        snntorch = import_snntorch()
        self.leaky = snntorch.Leaky(beta=_DECAY)
        # snnTorch lists every neuron ever made, which would keep each trained model's state alive.
        snntorch.SpikingNeuron.instances.remove(self.leaky)

    def forward(self, currents: Tensor) -> Tensor:
        currents = currents[:, :, 0].permute(2, 0, 1).contiguous()
        if not self.training:
            return _as_image(self.stepped(currents))
        return _as_image(
            _Unrolled.apply(currents.add(torch.randn_like(currents), alpha=self.noise))
        )

    def stepped(self, currents: Tensor) -> Tensor:
        """The definition, which every reported score comes from: [steps, clips, neurons]."""
        potential, spikes = torch.zeros_like(currents[0]), []
        for current in currents:
            fired, potential = self.leaky(current, potential)
            spikes.append(fired)
        return torch.stack(spikes)


class _Unrolled(torch.autograd.Function):
    """The spikes and gradients of `Neurons.stepped`, as one node of the graph, for training."""

    @staticmethod
    def forward(ctx: Any, currents: Tensor) -> Tensor:
        potentials, spikes = currents.clone(), torch.empty_like(currents)
        before = None
        for potential, fired in zip(potentials.unbind(), spikes.unbind(), strict=True):
            if before:
                potential.add_(before[0], alpha=_DECAY).sub_(before[1])
            before = potential, torch.gt(potential, 1, out=fired)
        ctx.save_for_backward(potentials)
        return spikes

    @staticmethod
    def backward(ctx: Any, *gradients: Tensor) -> Tensor:
        # snnTorch's default surrogate, the arctangent's slope. No gradient passes the reset.
        flatness = (ctx.saved_tensors[0] - 1).mul_(math.pi).square_().add_(1)
        result = torch.div(gradients[0], flatness, out=flatness)
        steps = result.unbind()
        for step in range(len(steps) - 1, 0, -1):
            steps[step - 1].add_(steps[step], alpha=_DECAY)
        return result


def import_snntorch() -> Any:
    try:
        import snntorch
    except ImportError:
        raise InputError("snn needs snnTorch: pip install 'spikegpu[classify]'") from None
    return snntorch


def _first(bin_seconds: float) -> tuple[int, int]:
    """The first layer's width and stride, in bins."""
    return math.ceil(_SPAN / bin_seconds - 1e-6), max(1, round(_STEP / bin_seconds))


def _layer(
    inputs: int, outputs: int, width: int, stride: int, cells: nn.Module, gain: float = 1.0
) -> nn.Module:
    synapses = nn.Conv2d(inputs, outputs, (1, width), (1, stride), (0, width // 2), bias=False)
    norm = nn.BatchNorm2d(outputs)
    nn.init.constant_(norm.weight, gain)
    return nn.Sequential(synapses, norm, cells)


def _as_image(bins: Tensor) -> Tensor:
    """[clips, units, 1, bins] with the units last in memory, which only 2-D layers can exploit."""
    return bins.transpose(0, 1).contiguous()[:, None].permute(0, 3, 1, 2)
