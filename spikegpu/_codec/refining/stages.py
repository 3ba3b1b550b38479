"""Refining a batch of short stretches: try the priors, mix them, and keep to the thresholds."""

import numpy as np
from torch import Tensor

from ..measurements import Measurements
from .bounding import Bounds
from .ceilings import Ceilings
from .descent import STEPS_A_READING
from .mixing import Mixer, leaning, trusted_weights
from .priors import PRIORS
from .sampling import white_noise
from .trial import TRIAL_FLOORS, try_priors

# How far each step's floor has gone from the trial's last one to the prior's own last one.
_DRAFT, _REDRAFT = np.linspace(0.0, 1.0, 9).tolist(), [1.0] * 6
_ROUNDS = (1, 1, 3)  # Of lowering overshoots, after the draft and after each redraft.
# Where values are not exact, a low floor would let the signal fit their errors.
_ROUNDED_CAUTION = 2.0

_REDRAFTS = len(_ROUNDS) - 1
STEPS = len(TRIAL_FLOORS) + len(_DRAFT) + _REDRAFTS * len(_REDRAFT)
FILTERINGS = sum(_ROUNDS)
# All the spikes and those of the trial; each redraft and its steepening; and each round.
FACTORISATIONS = 2 + 2 * _REDRAFTS + sum(_ROUNDS)


def refined(system: Measurements, ceilings: Ceilings, *, for_the_ear: bool) -> Tensor:
    """[rows, samples]: the signal of least energy, plus the corrections that are trusted."""
    # Spectrograms are float32, which holds neither very faint nor very loud audio.
    scale = system._least_energy().abs().amax(-1, keepdim=True)
    scale = scale.masked_fill(scale < 1e-200, 1)
    system, is_rounded = system._scaled(1 / scale[:, 0]), bool(system._noise.any())
    noise = white_noise(system)
    unseen = system._silenced().project(noise)

    caution = _ROUNDED_CAUTION if is_rounded else 0.0
    trial = try_priors(system, noise - unseen, caution)
    mixer = Mixer(system._bank.sample_rate, system._device)
    evidence = mixer.evidence(trial.guesses, trial.truth)
    weights = trusted_weights(evidence, is_rounded)
    if for_the_ear:
        weights = leaning(weights, evidence)
    is_heard = ceilings.is_heard(noise.shape[-1])
    last_floors = trial.doubt.new_tensor([[prior.last_floor] for prior in PRIORS])

    def mix(known: Measurements, progress: list[float]) -> Tensor:
        floors = [trial.doubt + part * last_floors for part in progress]
        # The first steps only settle to the new measurements.
        trial.descent.steps(known, floors[:STEPS_A_READING])
        signals = trial.descent.steps(known, floors[STEPS_A_READING:])
        correction = mixer.mixed(signals - known._least_energy(), weights)
        # Long windows spill into the silence before a sound, where no spike objects.
        return known.project(correction * is_heard)

    error = ((trial.doubt.amin(0).double() - caution) / 2).exp()
    bounds = Bounds(system, ceilings, scale, unseen, error)
    audio = bounds.lowered(mix(system, _DRAFT), _ROUNDS[0])
    for rounds in _ROUNDS[1:]:
        audio = bounds.steepened(bounds.lowered(mix(bounds.pinned(audio), _REDRAFT), rounds))
    return scale * audio
