"""Refining a batch of short stretches: try the priors without some spikes, then mix them."""

import math
from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from ..._backends import backend
from ..._backends.threads import own_threads, run_tasks, thread_count
from ..measurements import Measurements
from .mixing import Mixer
from .priors import Descent, Prior, descend

PRIORS = (Prior(16), Prior(512), Prior(2048, 0.7), Prior(8192, 0.35), Prior(8192, 0.6))
TRIALS = 2
_SHARES = 8  # A trial holds out one of this many shares of the spikes.
_CELLS = (1, 64)
# The cuts of the steps in a trial, and of those that go on from the last trial with every spike.
_TRIAL_CUTS = np.geomspace(1.0, 0.06, 12).tolist()
_FINAL_CUTS = np.geomspace(0.25, 0.015, 14).tolist()
PROJECTIONS = len(PRIORS) * (TRIALS * (len(_TRIAL_CUTS) + 1) + len(_FINAL_CUTS))


def refined(system: Measurements, least: Tensor) -> Tensor:
    """[rows, samples], from the system's signal of least energy."""
    # Spectrograms are float32, which holds neither very faint nor very loud audio.
    scale = least.abs().amax(-1, keepdim=True)
    scale = scale.masked_fill(scale < 1e-200, 1)
    system, least = system._scaled(1 / scale[:, 0]), least / scale
    rate = system._bank.sample_rate
    mixer, evidence, doubts = Mixer(rate, least.device), [], []
    for trial in range(TRIALS):
        rest = system._subset(_shares(system, trial) != trial)
        start = rest._least_energy()
        # This is what the held-out spikes add. With no prior, the guess at it is zero.
        doubts.append(truth := least - start)
        doubt = torch.stack(doubts).sum(0) / math.sqrt(len(doubts))
        descents = [Descent(prior, rate, start, doubt) for prior in PRIORS]
        corrections = _descend_all(rest, descents, _TRIAL_CUTS) - start
        # The part of each correction that the held-out spikes can see.
        guesses = corrections + least - system.project(corrections)
        evidence.append(mixer.evidence(guesses, truth))
    corrections = _descend_all(system, descents, _FINAL_CUTS) - least
    return scale * system.project(
        mixer.mixed(corrections, torch.stack(evidence).sum(0), system._counts())
    )


def _shares(system: Measurements, trial: int) -> Tensor:
    """Each spike's share. A burst stays together, since its spikes would predict one another."""
    atoms = system._atoms
    length = system._bank._lengths(atoms.sample.device).take(atoms.kernel)
    mixed = atoms.sample * 4 // (length * _CELLS[trial]) + 1_000_003 * (atoms.kernel + 1)
    # A hash, so that nothing depends on a random generator or on the other rows.
    for _ in range(3):
        mixed = mixed % 2**32 * 73_244_475 % 2**32
        mixed = mixed ^ (mixed >> 16)
    return mixed % _SHARES


def _descend_all(system: Measurements, descents: Sequence[Descent], cuts: list[float]) -> Tensor:
    """On a CPU each thread takes some of the priors."""
    if backend(system._device).is_batched:
        return descend(system, descents, cuts)
    groups = np.array_split(np.arange(len(descents)), min(thread_count(), len(descents)))

    @own_threads()
    def descend_group(index: int) -> Tensor:
        return descend(system, [descents[i] for i in groups[index]], cuts)

    return torch.cat(run_tasks(descend_group, len(groups)))
