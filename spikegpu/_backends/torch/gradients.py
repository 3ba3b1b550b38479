"""The gradients of spike counts: from the counts to the bins' peaks, and from those to the audio.

Counts are whole numbers, so their own gradient is zero. Ours is that of a smooth model, in which a
unit fires in each bin until its threshold has reached the bin's peak. The model's loads are fed
with the real counts, so it does not drift from the real code.
"""

from functools import partial

import torch
from torch import Tensor

from ..._model.atoms import Atoms
from ..._model.kernels import KernelBank
from .synthesis import synthesise

# How far, in spikes, the corner between silence and firing is rounded.
SOFTNESS = 0.25
# A peak is taken as at least this share of the baseline. So a silent unit can still learn, and
# sound far below its threshold gets no gradient.
FAINTEST = 0.05


def modelled_counts(rule: str, model: Tensor, heights: Tensor, counts: Tensor) -> Tensor:
    """The values of `counts`, with the gradients of the smooth model.

    Args:
        model: [6, lanes]. The baseline; for the fast load and then the slow load, what a spike
            adds by the end of its bin and what share a bin keeps; and the slow load at the start.
            Loads are in nepers for the ratio rule, and in the signal's units for the additive.
        heights, counts: [lanes, bins].
    """
    baseline, fast_rise, fast_keep, slow_rise, slow_keep, slow = model
    fast, rise, modelled = torch.zeros_like(slow), fast_rise + slow_rise, []
    for height, count in zip(heights.unbind(1), counts.unbind(1), strict=True):
        level = torch.hypot(height, FAINTEST * baseline.detach())
        # A unit that fires overshoots the peak by half a spike, on average.
        if rule == "ratio":
            wanted, overshoot = (level / baseline).log(), torch.full_like(level, 0.5)
        else:
            is_firing = 1 - 2 / (1 + (height / baseline).square())  # From -1 to 1.
            wanted, overshoot = level - baseline, is_firing / (2 * fast_keep)
        fast, slow = fast * fast_keep, slow * slow_keep
        gap = wanted - fast - slow
        # The size of a step says nothing of how near a silent unit is to firing.
        missing = gap / torch.where(gap > 0, rise, rise.detach()) + overshoot
        soft = (missing + (missing.square() + SOFTNESS**2).sqrt()) / 2
        count = count + (soft - soft.detach())
        fast, slow = fast + count * fast_rise, slow + count * slow_rise
        modelled.append(count)
    return torch.stack(modelled, 1)


def count_gradients(
    rule: str, model: Tensor, heights: Tensor, counts: Tensor, gradient: Tensor
) -> tuple[Tensor, Tensor]:
    """The gradients of `model` and `heights`, from that of the float32 counts."""
    pull_back = torch.func.vjp(partial(modelled_counts, rule, counts=counts), model, heights)[1]
    of_model, of_heights = pull_back(gradient.double())
    return of_model, of_heights


def spread(bank: KernelBank, places: Tensor, weights: Tensor, out: Tensor) -> None:
    """The adjoint of reading the responses at `places`.

    `places` and `weights` are [rows, kernels, n]. It fills `out`, which is [rows, samples].
    """
    row, kernel, column = weights.nonzero().unbind(1)
    chosen = weights[row, kernel, column]
    atoms = Atoms(places[row, kernel, column], torch.zeros_like(chosen), kernel, row)
    out.copy_(synthesise(bank, atoms, chosen, *out.shape))
