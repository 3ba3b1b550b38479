"""Running the priors without some of the spikes, to see how well they predict those."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from ..measurements import Measurements
from .descent import STEPS_A_READING, Descent
from .priors import PRIORS
from .sampling import is_held_out
from .spectrogram import Spectrogram, blurred

# Each step's floor, as the logarithm of its ratio to the doubt.
TRIAL_FLOORS = np.linspace(3.0, 0.0, 12).tolist()
_MOST_FALL = 1.2  # Of the doubt at a time. The steps swing widely under a floor that falls faster.
_WINDOW = 2048
_TINY = 1e-18


class Trial(NamedTuple):
    """What the held-out spikes said of the priors."""

    descent: Descent  # As the last step left it.
    truth: Tensor  # [rows, samples]: what those spikes add to the signal of least energy.
    guesses: Tensor  # [priors, rows, samples]: how much of that each prior had found without them.
    doubt: Tensor  # [priors, rows]: the logarithm of the power of a cell that is still wrong.


def try_priors(system: Measurements, probes: Tensor, caution: float) -> Trial:
    """The floors follow the doubt, so the shrinking gets finer as a signal gets better.

    The number of steps therefore does not depend on the code's SNR.

    Args:
        probes: as for `Layer`.
        caution: added to the doubt.
    """
    rate, rest = system._bank.sample_rate, system._subset(~is_held_out(system))
    start = rest._least_energy()
    descent, truth = Descent(rate, start, probes), system._least_energy() - start
    doubt = (_log_power(truth, rate) + caution).expand(len(PRIORS), -1)
    for step in range(0, len(TRIAL_FLOORS), STEPS_A_READING):
        floors = TRIAL_FLOORS[step : step + STEPS_A_READING]
        signals = descent.steps(rest, [doubt + floor for floor in floors])
        misses = system.project(signals) - signals
        doubt = torch.maximum(_log_power(misses, rate) + caution, doubt - _MOST_FALL)
    return Trial(descent, truth, truth - misses, doubt)


def _log_power(audio: Tensor, sample_rate: int) -> Tensor:
    """Of a typical cell. Each counts by its own power, so that silence does not dilute the mean."""
    spectrogram = Spectrogram(_WINDOW, sample_rate, audio.device)
    power = blurred(spectrogram.power(spectrogram.of(audio)), -2, 0.3, 0.3).double().flatten(-2)
    return (power.square().sum(-1) / (power.sum(-1) + _TINY**2) + _TINY).log().float()
