"""What the decoder knows of each spike's threshold."""

from torch import Tensor

from .._backends import backend
from .._model.spikes import Spikes


def spike_thresholds(spikes: Spikes) -> Tensor:
    """The threshold that each spike met, worked out from the earlier spikes of its kernel."""
    return threshold_lines(spikes)[0]


def threshold_lines(spikes: Spikes) -> tuple[Tensor, Tensor]:
    """The threshold just before each spike, and how far it was falling per sample."""
    if len(spikes) == 0:
        return spikes.times.clone(), spikes.times.clone()
    rule, n_kernels, device = spikes.threshold, len(spikes.bank), spikes.times.device
    table = rule._lane_table(len(spikes.lengths), n_kernels, spikes.sample_rate, device)
    lane, position = spikes.rows * n_kernels + spikes.kernels, spikes.times * spikes.sample_rate
    return backend(device).replay(rule._KIND, table.flatten(1), lane, position)
