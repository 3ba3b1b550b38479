import itertools
import math

import pytest
import torch
from torch import nn

from spikegpu._metrics.classify.networks import CNN, SNN
from spikegpu._metrics.classify.synops import counting


def count(model, inputs):
    with torch.no_grad(), counting(model) as totals:
        model(inputs)
    return totals


def test_a_linear_layer_worked_out_on_paper():
    layer = nn.Linear(3, 2)
    layer.weight.data = torch.tensor([[1.0, 0.0, 2.0], [-3.0, 4.0, 0.0]])
    spikes = torch.tensor([[1.0, -1.0, 0.0], [0.0, 0.0, 1.0]])
    assert count(layer, spikes) == {"synops_ac": 4, "synops_mac": 0, "synops_dense": 12}
    assert count(layer, 2 * spikes) == {"synops_ac": 0, "synops_mac": 4, "synops_dense": 12}
    assert not layer._forward_hooks


def test_a_convolution_that_takes_all_steps_at_once():
    class AllSteps(nn.Conv1d):
        def forward(self, steps):
            return super().forward(steps.flatten(0, 1)).unflatten(0, steps.shape[:2])

    plain, spikes = nn.Conv1d(2, 4, 3), (torch.rand(5, 3, 2, 9) < 0.3).float()
    (stepped := AllSteps(2, 4, 3)).load_state_dict(plain.state_dict())
    assert count(stepped, spikes) == count(plain, spikes.flatten(0, 1))


@pytest.mark.parametrize("change", [lambda x: x.mT, lambda x: nn.functional.pad(x.mT, (2, 0))])
@pytest.mark.parametrize("steps", [9, 12])
def test_a_subclass_that_works_another_way_is_left_uncounted(change, steps):
    class Other(nn.Conv1d):
        def forward(self, inputs):
            return super().forward(change(inputs))

    assert all(map(math.isnan, count(Other(3, 4, 3), torch.ones(2, steps, 3)).values()))


@pytest.mark.parametrize("stride, padding, groups", [(1, 0, 1), (2, 2, 1), (3, 1, 2)])
def test_a_convolution_against_every_pair_of_input_and_weight(stride, padding, groups):
    torch.manual_seed(0)
    layer = nn.Conv1d(4, 6, 3, stride, padding, groups=groups)
    layer.weight.data *= torch.rand_like(layer.weight) < 0.6
    inputs = torch.randn(2, 4, 11) * (torch.rand(2, 4, 11) < 0.4)
    effective = dense = 0
    steps = layer(inputs).shape[2]
    for clip, step, output, unit, tap in itertools.product(
        *map(range, (2, steps, *layer.weight.shape))
    ):
        if 0 <= (time := step * stride + tap - padding) < 11:
            source = output // (6 // groups) * (4 // groups) + unit
            dense += 1
            effective += bool(inputs[clip, source, time] and layer.weight[output, unit, tap])
    assert count(layer, inputs) == {"synops_ac": 0, "synops_mac": effective, "synops_dense": dense}


def test_synapses_that_cannot_be_counted_give_no_number():
    model = nn.Sequential(nn.Linear(3, 3), nn.LSTM(3, 2))
    assert all(map(math.isnan, count(model, torch.ones(5, 1, 3)).values()))


@pytest.mark.parametrize("kind", [CNN, SNN])
def test_the_counts_are_neurobenchs(kind):
    from neurobench.metrics.workload import SynapticOperations
    from neurobench.models import TorchModel

    torch.manual_seed(0)
    model, bins = kind(6, 4), (torch.rand(40, 1, 6) < 0.3).float()
    with torch.no_grad():
        # Batch norm learns the inputs' scale, without which no neuron would fire.
        for _ in range(30):
            model(bins)
        ours = count(model.eval(), bins)
        wrapped = TorchModel(model)
        wrapped.register_hooks()
        theirs = SynapticOperations()(wrapped, wrapped(bins), (torch.zeros(1),))
    assert ours["synops_ac"] > 0
    assert [*ours.values()] == [theirs[key] for key in ("Effective_ACs", "Effective_MACs", "Dense")]
