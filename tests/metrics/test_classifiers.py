import math

import pytest
import torch
from scipy import stats

from spikegpu import InputError
from spikegpu._data.clip_code import ClipCode
from spikegpu._metrics.classify.intervals import interval
from spikegpu._metrics.classify.networks import CLASSIFIERS, Neurons
from spikegpu._metrics.classify.training import Trainer

from .test_inputs import CPU, labelled

pytest.importorskip("snntorch")


@pytest.fixture
def codes():
    """Two classes with the same spikes on each unit, told apart only by their order."""
    times = torch.linspace(0.1, 0.3, 40, dtype=torch.float64)
    rising = torch.arange(40) // 20
    clips = [(times + n / 1000, 1 - rising if n % 2 else rising) for n in range(17)]
    return labelled([ClipCode(times.numpy(), units.numpy(), 3, 0.4) for times, units in clips])


def test_training_has_the_spikes_and_gradients_of_snntorch():
    torch.manual_seed(0)
    currents = (2 * torch.randn(4, 5, 1, 30, dtype=torch.float64)).requires_grad_()
    neurons, weights = Neurons(), torch.randn_like(currents)
    fast, defined = neurons.train()(currents), neurons.eval()(currents)
    assert torch.equal(fast, defined.double()) and 0.1 < fast.mean() < 0.5
    gradients = [torch.autograd.grad((s * weights).sum(), currents)[0] for s in (fast, defined)]
    torch.testing.assert_close(*gradients, rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize("name", CLASSIFIERS)
@pytest.mark.parametrize("bin_seconds", [0.001, 0.02])
def test_both_learn_an_order_in_time_a_batch_at_a_time(codes, name, bin_seconds, monkeypatch):
    held, bins = [], codes.bins
    monkeypatch.setattr(codes, "bins", lambda rows, *a: held.append(len(rows)) or bins(rows, *a))
    trainer = Trainer(
        CLASSIFIERS[name], codes.input_format(bin_seconds), 2, CPU, epochs=12, batch=8
    )
    assert trainer.score(trainer.train(codes, 0), codes)["accuracy"] == 1
    assert max(held) <= 8


@pytest.mark.parametrize("name", CLASSIFIERS)
def test_the_seed_alone_decides_the_model(codes, name):
    trainer = Trainer(CLASSIFIERS[name], codes.input_format(0.01), 2, CPU, epochs=1)
    before = torch.get_rng_state()
    first, again, other = (trainer.train(codes, seed).readout.weight for seed in (0, 0, 1))
    assert torch.equal(first, again) and not torch.equal(first, other)
    assert torch.equal(before, torch.get_rng_state())


@pytest.mark.parametrize("name", CLASSIFIERS)
def test_training_and_scoring_stay_on_the_device(codes, name, device):
    trainer = Trainer(CLASSIFIERS[name], codes.input_format(0.02), 2, device, epochs=1)
    model = trainer.train(codes, 0)
    assert {weights.device.type for weights in model.parameters()} == {device.type}
    assert trainer.score(model, codes)["synops_dense"] > 0


@pytest.mark.parametrize("name", CLASSIFIERS)
def test_the_default_type_does_not_change_our_models(codes, name):
    trainer = Trainer(CLASSIFIERS[name], codes.input_format(0.02), 2, CPU, epochs=1)
    usual = trainer.train(codes, 0)
    torch.set_default_dtype(torch.float64)
    try:
        model = trainer.train(codes, 0)
        score = trainer.score(model, codes)
    finally:
        torch.set_default_dtype(torch.float32)
    assert torch.equal(model.readout.weight, usual.readout.weight)
    assert score == trainer.score(usual, codes)


@pytest.mark.parametrize("kind", [torch.float64, torch.complex64, torch.complex128])
def test_a_users_model_may_have_other_number_types(codes, kind):
    class Early(torch.nn.Linear):
        def __init__(self, n_units, n_classes):
            super().__init__(n_units, n_classes, dtype=kind)

        def forward(self, bins):
            assert torch.backends.cudnn.deterministic and bins.dtype == kind.to_real()
            return super().forward(bins[:20].to(kind)).sum(0).real

    trainer = Trainer(Early, codes.input_format(0.01), 2, CPU, epochs=60, batch=4)
    assert trainer.score(trainer.train(codes, 0), codes)["accuracy"] == 1
    assert not torch.backends.cudnn.deterministic


def test_a_diverging_classifier_is_an_error(codes):
    class Diverging(torch.nn.Linear):
        def forward(self, bins):
            return super().forward(bins).sum(0) * math.inf

    with pytest.raises(InputError, match="loss is not finite"):
        Trainer(Diverging, codes.input_format(0.01), 2, CPU).train(codes, 0)


def test_the_interval_is_students():
    values = [0.90, 0.92, 0.93]
    expected = stats.ttest_1samp(values, 0).confidence_interval(0.95)
    assert interval(values) == pytest.approx(tuple(expected))
    assert all(map(math.isnan, interval([0.9])))
